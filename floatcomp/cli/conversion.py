"""What `compress` and `decompress` share: skipping finished files, and removing inputs safely."""

import argparse
import functools
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from xxhash import xxh3_128

import floatcomp
from floatcomp._api import bases
from floatcomp._api.info import Info
from floatcomp._binary import Bytes
from floatcomp._text import printable
from floatcomp.cli import batch
from floatcomp.cli.batch import PIPE, Outcome, Task
from floatcomp.io import paths, targets

_ANY_NAME = Path("original")  # asks for no other format
_REWRAPPED = "restores a BAM file with"  # how the note of an unwrapped one starts
_BAM_INDEXES = (".bai", ".csi", ".pbi", ".sbi")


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
    keywords.update(threads=args.threads, overwrite=args.force, progress=progress, base=args.base)
    if args.base:  # it goes last, as --rm may move it to another folder
        pairs = sorted(pairs, key=lambda pair: bases.is_base(pair[0], args.base))
    # Like zstd, refuse to redo one named file; among many, that is a rerun.
    resume = not args.force and (args.recursive or args.rm or len(args.inputs) > 1)
    tasks = [Task(work, source, target, keywords, resume, args.rm) for source, target in pairs]
    text = functools.partial(_describe, "; " if len(tasks) > 1 else "\n  ")
    return batch.run(args, tasks, refused, text, piped=piped, to_stderr=True)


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
        info = _noting_stale_indexes(info, Path(original))
        outcome = Outcome(task.source, task.target, info=info)
    if task.remove:
        _remove_source(task, archive, original, before)
    return replace(outcome, removed=task.remove)


def _is_finished(task: Task, archive: str, original: str) -> bool:
    """The contents decide: a copy or a memory map can change a file and keep its time."""
    try:
        if not task.keywords.get("unwrap"):
            name = Path(original) if archive == task.source else _ANY_NAME
            partial = task.keywords.get("partial", False)
            return _restores(task, archive, original, name, partial)
        with tempfile.TemporaryFile(dir=Path(archive).parent) as again:
            threads = task.keywords["threads"]
            floatcomp.compress_file(original, again, level=1, unwrap=True, threads=threads)
            again.seek(0)
            return _digest(again, task) == _digest(archive, task)
    except floatcomp.FloatcompError:
        if archive == task.source:
            raise
        return False


def _remove_source(task: Task, archive: str, original: str, before: os.stat_result) -> None:
    source, target = Path(task.source), Path(str(task.target))
    with target.open("r+b" if sys.platform == "win32" else "rb") as file:
        targets.sync_file(file.fileno())  # an earlier run, or a copy, may not have
    for folder in target.resolve().parents:  # any of them may be new
        targets.sync_folder(folder)
    # A target in another format, such as bare values, lacks something that the archive has.
    if not _restores(task, archive, original):
        raise ValueError(f"{target} does not hold all that it does, so it was not removed")
    if targets.is_locked(source):  # what that program writes later would be lost
        raise ValueError("another program has it locked, so it was not removed")
    with source.open("rb") as file:
        paths.require_unchanged(file, before)
    source.unlink()


class _Different(Exception):
    pass


def _restores(
    task: Task, archive: str, original: str, name: Path = _ANY_NAME, partial: bool = False
) -> bool:
    """Whether `original` has the bytes that a target called `name` would get."""
    with Path(original).open("rb") as file:

        def compare(data: Bytes) -> None:
            if file.read(len(data)) != bytes(data):
                raise _Different

        keywords: Any = {key: task.keywords.get(key) for key in ("threads", "max_bytes", "base")}
        keywords |= {"partial": True} if partial else {}
        try:
            floatcomp.decompress_file(archive, targets.Named(compare, name), **keywords)
        except _Different:
            return False
        return not file.read(1)


def _digest(archive: Any, task: Task) -> bytes:
    digest, keywords = xxh3_128(), {key: task.keywords[key] for key in ("threads", "base")}
    floatcomp.decompress_file(archive, targets.Named(digest.update, _ANY_NAME), **keywords)
    return digest.digest()


def _noting_stale_indexes(info: Info, bam: Path) -> Info:
    """An unwrapped BAM file returns with other blocks, so offsets into the old ones are wrong."""
    is_unwrapped = any(notice.startswith(_REWRAPPED) for notice in info.notices)
    if not is_unwrapped or bam.suffix.lower() == ".sam":
        return info
    beside = (Path(f"{stem}{end}") for stem in (bam, bam.with_suffix("")) for end in _BAM_INDEXES)
    stale = [
        f"the index {path.name} will not fit the restored BAM file: run samtools index again"
        for path in dict.fromkeys(beside)
        if path.exists()
    ]
    return replace(info, notices=(*info.notices, *stale))


def _describe(separator: str, outcome: Outcome) -> str:
    info = outcome.info
    assert info
    what = info.kind if info.dtype is None else f"{info.kind}, {info.dtype} {info.shape}"
    line = f"{outcome.source} -> {outcome.target}: {batch.sizes_text(info)} ({what})"
    line += f", against {info.base}" if info.base else ""
    removed = [f"removed {outcome.source}"] if outcome.removed else []
    return separator.join(map(printable, [line, *info.notices, *removed]))
