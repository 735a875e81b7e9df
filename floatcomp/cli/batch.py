"""Runs a subcommand's task for each file, reports each outcome, and sums them up.

Tasks and outcomes can be pickled, so a task can run in another process.
"""

import argparse
import contextlib
import errno
import functools
import itertools
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from floatcomp._api.info import Info
from floatcomp._text import printable
from floatcomp.cli.messages import FAILURES, complain, explain, say, size_text, with_flags
from floatcomp.io.progress import new_bar

PIPE = "-"


@dataclass(frozen=True)
class Outcome:
    source: str
    target: str | None = None
    status: Literal["ok", "skipped", "failed"] = "ok"
    message: str = ""
    info: Info | None = None
    removed: bool = False

    @classmethod
    def failure(cls, source: str, problem: Exception | str, target: str | None = None) -> "Outcome":
        error = ValueError(problem) if isinstance(problem, str) else problem
        return cls(source, target, "failed", explain(error, source))


@dataclass(frozen=True)
class Task:
    """`work` is a module-level function, and `keywords` go to the library call that it makes.

    With `resume`, a target that is already right is skipped rather than refused.
    """

    work: Callable[["Task"], Outcome]
    source: str
    target: str | None = None
    keywords: dict[str, Any] = field(default_factory=dict)
    resume: bool = False
    remove: bool = False

    @property
    def input(self) -> Any:
        return sys.stdin.buffer if self.source == PIPE else self.source

    @property
    def output(self) -> Any:
        return sys.stdout.buffer if self.target == PIPE else self.target

    def run(self) -> Outcome:
        """A failure is an outcome, so that it does not stop the other files."""
        try:
            return self.work(self)
        except BrokenPipeError:
            raise
        except FAILURES as error:
            code = getattr(error, "errno", None)
            if sys.platform == "win32" and self.target == PIPE and code == errno.EINVAL:
                raise BrokenPipeError from None
            name = "standard input" if self.source == PIPE else self.source
            if self.target and code == errno.ENOSPC:
                name = "standard output" if self.target == PIPE else self.target
            return Outcome(self.source, self.target, "failed", explain(error, name))


def run(
    args: argparse.Namespace,
    tasks: Sequence[Task],
    refused: Iterable[Outcome],
    text: Callable[[Outcome], str],
    *,
    piped: bool = False,
    to_stderr: bool = False,
) -> int:
    """Returns the exit status. If `piped`, standard output carries data and gets no report.

    `text` words a success, and gets it with names that are safe to print.
    """
    stream = sys.stderr if to_stderr else sys.stdout
    talkative = not (args.quiet or args.json)
    outcomes = []
    with contextlib.closing(_execute(args, tasks)) as done:
        for outcome in itertools.chain(refused, done):
            message = with_flags(outcome.message, args.flags, outcome.source)
            outcomes.append(replace(outcome, message=message))
            source, target = printable(outcome.source), printable(outcome.target)
            if outcome.status == "failed":
                complain(message)
            elif talkative and outcome.status == "skipped":
                removed = ", and removed" if outcome.removed else ""
                say(f"{source}: skipped ({message}){removed}", stream)
            elif talkative:
                say(text(replace(outcome, source=source, target=target)), stream)
    if args.json:
        records = [_record(outcome) for outcome in outcomes]
        say(json.dumps(records, indent=2), sys.stderr if piped else sys.stdout)
    elif talkative and len(outcomes) != 1:
        say("\n".join(_summary(outcomes)), stream)
    return int(any(outcome.status == "failed" for outcome in outcomes))


def _execute(args: argparse.Namespace, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    """Several files share one progress bar, which counts the bytes of their sources."""
    if len(tasks) < 2 or not tasks[0].keywords.get("progress"):
        yield from _outcomes(args, tasks)
        return
    sizes = {task.source: file_size(task.source) or 0 for task in tasks}
    with new_bar(f"{len(tasks):,} files", sum(sizes.values())) as bar:
        finished = 0

        def advance(size: int, fraction: float) -> None:
            bar.update(min(fraction * size, finished + size - bar.n))

        shares = [{"progress": functools.partial(advance, sizes[task.source])} for task in tasks]
        tasks = [replace(t, keywords=t.keywords | s) for t, s in zip(tasks, shares, strict=True)]
        for outcome in _outcomes(args, tasks):
            finished += sizes[outcome.source]
            bar.update(finished - bar.n)
            bar.clear()  # for the file's line
            yield outcome
            bar.refresh()


def _outcomes(args: argparse.Namespace, tasks: Sequence[Task]) -> Iterable[Outcome]:
    if getattr(args, "scheduler", None) is None:
        return map(Task.run, tasks)
    from floatcomp.cli import cluster

    return cluster.execute(args, tasks)


def file_size(name: str) -> int | None:
    try:
        return Path(name).stat().st_size
    except OSError:
        return None


def sizes_text(*infos: Info) -> str:
    original, stored = sum(i.original_bytes for i in infos), sum(i.stored_bytes for i in infos)
    return f"{size_text(original)} in {size_text(stored)}, ratio {original / stored:.2f}"


def _summary(outcomes: list[Outcome]) -> Iterator[str]:
    """A line for each kind of file, the largest first, and one for all."""
    infos, kinds = [outcome.info for outcome in outcomes if outcome.info], defaultdict(list)
    for info in infos:
        kinds[info.kind].append(info)
    for kind in sorted(kinds, key=lambda kind: -sum(info.original_bytes for info in kinds[kind])):
        yield f"{len(kinds[kind]):>7,} {kind}: {sizes_text(*kinds[kind])}"
    counts = Counter(str(outcome.status) for outcome in outcomes)
    parts = ", ".join(f"{counts[status]:,} {status}" for status in ("ok", "skipped", "failed"))
    yield f"{len(outcomes):,} files: {parts}" + (f"; {sizes_text(*infos)}" if infos else "")


def _record(outcome: Outcome) -> dict[str, Any]:
    record = {key: value for key, value in vars(outcome).items() if key != "info"}
    if info := outcome.info:
        record |= asdict(info, dict_factory=_with_dtype_as_text) | {"ratio": info.ratio}
    return record


def _with_dtype_as_text(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """For an `Info`, and for each `Stream` in it."""
    record = dict(fields)
    return record | {"dtype": None if record["dtype"] is None else str(record["dtype"])}
