"""What `compress` and `decompress` share: skipping finished files, and removing inputs safely."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import floatcomp
from floatcomp._api.info import Info
from floatcomp._binary import Bytes
from floatcomp.cli import batch
from floatcomp.cli.tasks import PIPE, Outcome, Task
from floatcomp.container import Archive
from floatcomp.io import durability, locks, paths, targets


def run(
    args: argparse.Namespace,
    work: Callable[[Task], Outcome],
    found: tuple[list[tuple[str, str]], list[Outcome]],
    **keywords: Any,
) -> int:
    pairs, refused = found
    if args.rm and any(PIPE in pair for pair in pairs):
        args.usage_error("--rm needs files at both ends: a pipe cannot be read back and compared")
    piped = any(target == PIPE for _, target in pairs)
    if piped and sys.__stdout__ is None:
        args.usage_error("standard output is closed: name a target with -o")
    if piped and sys.stdout.isatty() and not args.force:
        args.usage_error("binary data is not written to a terminal: use -o or a pipe, or -f")
    progress = sys.stderr.isatty() and not args.quiet if args.progress is None else args.progress
    keywords.update(threads=args.threads, overwrite=args.force, progress=progress)
    # Like zstd, refuse to redo one named file; among many, that is a rerun.
    resume = not args.force and (args.recursive or args.rm or len(args.inputs) > 1)
    tasks = [Task(work, source, target, keywords, resume, args.rm) for source, target in pairs]
    return batch.run(args, tasks, refused, batch.conversion_text, piped=piped, to_stderr=True)


def convert(task: Task, call: Callable[..., Info], archive: str, original: str) -> Outcome:
    """Do a task with `call`. `archive` and `original` are its source and target, in some order."""
    assert task.target
    if PIPE in (task.source, task.target):
        return Outcome(
            task.source, task.target, info=call(task.input, task.output, **task.keywords)
        )
    source, target = Path(task.source), Path(task.target)
    before = source.stat()
    if task.remove and not (source.is_file() and (target.is_file() or not target.exists())):
        raise ValueError("--rm needs regular files at both ends, so that they can be compared")
    if task.resume and target.is_file() and not source.samefile(target):
        if not _is_finished(task, archive, original):
            raise FileExistsError(f"{target} exists and holds something else; -f replaces it")
        outcome = Outcome(task.source, task.target, "skipped", "finished earlier")
    else:
        info = call(task.source, task.target, **task.keywords)
        outcome = Outcome(task.source, task.target, info=info)
    if task.remove:
        _remove_source(task, archive, original, before)
    return replace(outcome, removed=task.remove)


def _is_finished(task: Task, archive: str, original: str) -> bool:
    """A finished target has its source's time. If the times differ, the contents decide."""
    status = Path(original).stat()
    if Path(archive).stat().st_mtime_ns == status.st_mtime_ns:
        with contextlib.suppress(floatcomp.FloatcompError), Archive(archive) as reader:
            assert reader.summary
            if task.keywords.get("unwrap") or reader.summary.original_bytes == status.st_size:
                return True
    try:
        return _restores(task, archive, original)
    except floatcomp.FloatcompError:
        if archive == task.source:
            raise
        return False


def _remove_source(task: Task, archive: str, original: str, before: os.stat_result) -> None:
    source, target = Path(task.source), Path(str(task.target))
    with target.open("r+b" if sys.platform == "win32" else "rb") as file:
        durability.sync_file(file.fileno())
    for folder in target.resolve().parents:  # any of them may be new
        durability.sync_folder(folder)
    if not _restores(task, archive, original):
        raise floatcomp.FloatcompError(f"it does not match {target}, so it was not removed")
    with source.open("rb") as file:
        if not locks.try_lock(file):  # what it writes later would be lost
            raise floatcomp.FloatcompError("another program has it locked, so it was not removed")
        paths.require_unchanged(file, before)
    source.unlink()


class _Different(Exception):
    pass


def _restores(task: Task, archive: str, original: str) -> bool:
    with Path(original).open("rb") as file:

        def compare(data: Bytes) -> None:
            if file.read(len(data)) != bytes(data):
                raise _Different

        limits: Any = {key: task.keywords.get(key) for key in ("threads", "max_bytes")}
        try:
            floatcomp.decompress_file(archive, targets.Named(compare, Path(original)), **limits)
        except _Different:
            return False
        return not file.read(1)
