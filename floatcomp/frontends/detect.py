"""Offers a file to the front ends, and looks through a gzip or BAM wrapper."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from floatcomp._kinds import KINDS, WRAPPER
from floatcomp.container import Header
from floatcomp.container.header import Inflated
from floatcomp.frontends.contract import HEAD_BYTES, Hints, Options, Plan, UnreadableError, hook
from floatcomp.io.inputs import Blocks, Input, spooled


class Detected(NamedTuple):
    """`stream` is what gets cut into frames."""

    stream: Input
    plan: Plan
    header: Header


@contextlib.contextmanager
def detect(source: Input, options: Options, hints: Hints, unwrap: bool) -> Iterator[Detected]:
    notes, plan, wrapper_bytes = list[str](), None, 0
    with contextlib.ExitStack() as stack:
        for kind in _matching(source) if unwrap else ():
            if unwrapper := hook(kind, "unwrap"):
                if kind != WRAPPER and source.origin is None:  # its size and end come first
                    source = Input(spooled(source, stack))
                size, (source, plan) = source.size or 0, unwrapper(source, options)
                wrapper_bytes = size if plan else 0
                notes.append(hook(kind, "UNWRAPPED"))
                break
        if not plan:
            source, plan = _plan(source, options, hints, notes, stack)
        inflated = None
        if streams := plan.streams:
            inflated = Inflated(streams.is_gzip, wrapper_bytes := source.size or 0)
            source = Input(Blocks(streams.contents()), streams.size)
        if plan.kind == WRAPPER:
            wrapper_notes = plan.notes
            source, plan = _plan(source, options, hints, notes, stack, inflates=False)
            notes[:0] = wrapper_notes if plan.kind != "bam" else []  # users know no gzip in a BAM
            plan.streams = streams
        arrays, stated = tuple(plan.arrays), None
        if KINDS[plan.kind].is_dump and not hints.stated.is_blank:
            stated = hints.stated._replace(dtype=hints.dtype if arrays else None)
        if hints.stated.describes_values and not (stated and arrays):
            notes.append(f"the dtype and shape given were not used: the file is {plan.kind}")
        note = "\n".join(notes + plan.notes)
        header = Header(
            plan.kind,
            arrays,
            None,
            (),
            source.size,
            note,
            stated,
            inflated,
            plan.array_map,
            tuple(plan.names),
            wrapper_bytes=wrapper_bytes if plan.kind == "bam" else None,
        )
        yield Detected(source, plan, header)


def _matching(source: Input) -> Iterator[str]:
    head = source.peek(HEAD_BYTES)
    return (kind for kind in KINDS if (matches := hook(kind, "matches")) and matches(head))


def _plan(
    source: Input,
    options: Options,
    hints: Hints,
    notes: list[str],
    spools: contextlib.ExitStack,
    inflates: bool = True,
) -> tuple[Input, Plan]:
    """Only one layer of deflate is inflated. An offset makes any file a dump."""
    for kind in _matching(source):
        if hints.offset is not None and not KINDS[kind].is_dump:
            continue
        if KINDS[kind].seeks and source.origin is None:
            source = Input(spooled(source, spools))
        try:
            plan = hook(kind, "plan")(source, options, hints)
        except UnreadableError as why:
            notes.append(f"compressed as an unknown file: {why}")
            continue
        if plan and (inflates or not plan.streams):
            return source, plan
    raise AssertionError("the last front end takes any file")
