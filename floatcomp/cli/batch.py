"""Runs the tasks of a subcommand, reports each outcome, and sums them up."""

import argparse
import dataclasses
import itertools
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from floatcomp.cli.messages import complain, say, size_text
from floatcomp.cli.tasks import Outcome, Task


def run(
    args: argparse.Namespace,
    tasks: Sequence[Task],
    refused: Iterable[Outcome],
    text: Callable[[Outcome], str],
    *,
    piped: bool = False,
    to_stderr: bool = False,
) -> int:
    """Returns the exit status. If `piped`, standard output carries data and gets no report."""
    stream = sys.stderr if to_stderr else sys.stdout
    talkative = not (args.quiet or args.json)
    outcomes = []
    for outcome in itertools.chain(refused, _execute(args, tasks)):
        outcomes.append(outcome)
        if outcome.status == "failed":
            complain(outcome.message)
        elif talkative and outcome.status == "skipped":
            removed = ", and removed" if outcome.removed else ""
            say(f"{outcome.source}: skipped ({outcome.message}){removed}", stream)
        elif talkative:
            say(text(outcome), stream)
    if args.json:
        records = [_record(outcome) for outcome in outcomes]
        say(json.dumps(records, indent=2), sys.stderr if piped else sys.stdout)
    elif talkative and len(outcomes) != 1:
        say(_summary(outcomes), stream)
    return int(any(outcome.status == "failed" for outcome in outcomes))


def _execute(args: argparse.Namespace, tasks: Sequence[Task]) -> Iterable[Outcome]:
    if getattr(args, "scheduler", None) is None:
        return map(Task.run, tasks)
    from floatcomp.cli import cluster

    return cluster.execute(args, tasks)


def conversion_text(outcome: Outcome) -> str:
    info = outcome.info
    assert info
    what = info.kind if info.dtype is None else f"{info.kind}, {info.dtype} {info.shape}"
    sizes = _sizes(info.original_bytes, info.stored_bytes)
    lines = [f"{outcome.source} -> {outcome.target}: {sizes} ({what})"]
    lines += [f"  {notice}" for notice in info.notices]
    return "\n".join([*lines, f"  removed {outcome.source}"] if outcome.removed else lines)


def _sizes(original: int, stored: int) -> str:
    return f"{size_text(original)} in {size_text(stored)}, ratio {original / stored:.2f}"


def _summary(outcomes: list[Outcome]) -> str:
    counts = Counter(str(outcome.status) for outcome in outcomes)
    parts = ", ".join(f"{counts[status]:,} {status}" for status in ("ok", "skipped", "failed"))
    text = f"{len(outcomes):,} files: {parts}"
    if infos := [outcome.info for outcome in outcomes if outcome.info]:
        original = sum(info.original_bytes for info in infos)
        text += f"; {_sizes(original, sum(info.stored_bytes for info in infos))}"
    return text


def _record(outcome: Outcome) -> dict[str, Any]:
    record = {key: value for key, value in vars(outcome).items() if key != "info"}
    if info := outcome.info:
        record |= dataclasses.asdict(info)
        record |= {"dtype": None if info.dtype is None else str(info.dtype), "ratio": info.ratio}
    return record
