"""Decides how to treat a file: which wrapper to look through, and which front end to use."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

from floatcomp.container import Header
from floatcomp.container.header import Deflated
from floatcomp.frontends import deflated, fallback, gzipped, npy, npz, raw, registry
from floatcomp.frontends.plan import Hints, Plan
from floatcomp.frontends.protocol import HEAD_BYTES, Options
from floatcomp.io.inputs import Blocks, Input


class Detected(NamedTuple):
    """`stream` is what gets cut into frames."""

    stream: Input
    plan: Plan
    header: Header


@contextlib.contextmanager
def detect(source: Input, options: Options, hints: Hints, unwrap: bool) -> Iterator[Detected]:
    notes, spans, plan = list[str](), list[Deflated](), None
    if unwrap and (unwrapper := registry.unwrapper(source.peek(HEAD_BYTES))):
        notes.append(unwrapper.UNWRAPPED)
        source = Input(unwrapper.unwrap(source))
        plan = Plan(unwrapper.KIND, frontend=unwrapper) if hasattr(unwrapper, "KIND") else None
    head = source.peek(HEAD_BYTES) if hints.offset is None and not plan else b""
    with contextlib.ExitStack() as stack:
        if head.startswith((gzipped.MAGIC, npz.MAGIC)) and source.origin is None:
            # Both are read twice: once to learn what is inside, and once to code it.
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, spool, 1 << 20)
            spool.seek(0)
            source = Input(spool)
        if head.startswith(gzipped.MAGIC):
            spans = gzipped.members(source)
            if (special := registry.unwrapper(head)) is not gzipped and special:
                notes.append(
                    f"unwrap (--unwrap) stores the records of a {special.KIND} file, smaller"
                )
            if spans or not hints.stated.describes_values or gzipped.inflates(head):
                notes.append(gzipped.REBUILT if spans else gzipped.KEPT)
                plan = None if spans else _as_bytes(options)
        elif head.startswith(npz.MAGIC):
            plan, spans = npz.plan(source, options, hints) or (None, [])
        if spans:
            assert source.size is not None
            size = source.size + Header(deflated=tuple(spans)).growth
            source = Input(Blocks(deflated.expand(source, spans)), size)
        plan = plan or _plan(source, options, hints)
        if plan.kind not in ("raw", "fortran") and hints.stated.describes_values:
            notes.append(f"the dtype and shape given were not used: the file is {plan.kind}")
        note = "\n".join(notes + plan.notes)
        arrays = tuple(plan.arrays)
        is_dump = plan.kind in ("raw", "fortran", "file") and not hints.stated.is_blank
        stated = hints.stated._replace(dtype=hints.dtype if arrays else None) if is_dump else None
        header = Header(plan.kind, arrays, None, tuple(spans), source.size, note, stated)
        yield Detected(source, plan, header)


def _plan(source: Input, options: Options, hints: Hints) -> Plan:
    if hints.offset is None:
        if plan := npy.plan(source, options, hints):
            return plan
        if frontend := registry.for_file(source.peek(HEAD_BYTES)):
            return Plan(frontend.KIND, frontend=frontend)
    return raw.plan(source, options, hints) or _as_bytes(options)


def _as_bytes(options: Options) -> Plan:
    if options.codec != "auto":
        raise ValueError(
            f"the codec {options.codec!r} takes floats, and none were found in the file: "
            "give its dtype, or use the codec 'auto'"
        )
    return Plan(fallback.KIND, frontend=fallback)
