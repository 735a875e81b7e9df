"""Turns the names on the command line into files, and gives each its target."""

import argparse
import contextlib
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from floatcomp._api import locks, paths
from floatcomp.cli.messages import explain
from floatcomp.cli.tasks import PIPE, Outcome


class Found(NamedTuple):
    """`relative` is the file's place in the tree that is mirrored under a target directory."""

    source: str
    relative: Path


def find_inputs(
    args: argparse.Namespace, wanted: Callable[[Path], bool]
) -> tuple[list[Found], list[Found], list[Outcome]]:
    """The files, the directories of their trees, and the names that cannot be taken."""
    if not args.inputs:
        if sys.stdin is None or sys.stdin.isatty():
            args.usage_error("name a file, or - for standard input")
        args.inputs = [PIPE]
    files, folders, refused = list[Found](), list[Found](), list[Outcome]()
    output = getattr(args, "output", None) and os.path.realpath(args.output)
    for name in dict.fromkeys(args.inputs):
        root = Path(name)
        if name == PIPE or not root.is_dir():
            files.append(Found(name, Path(root.name)))
        elif not args.recursive:
            refused.append(Outcome.failure(name, f"{name}: is a directory; -r takes its files"))
        else:
            top = Path(root.resolve().name if len(args.inputs) > 1 else "")
            folders.append(Found(name, top))
            elsewhere = output not in (None, os.path.realpath(root))
            for path in _walk(root, output, refused):
                found = Found(str(path), top / path.relative_to(root))
                if path.is_dir():
                    folders.append(found)
                elif wanted(path):
                    files.append(found)
                elif elsewhere:  # the new tree will lack it, which must not go unsaid
                    reason = "already an archive" if paths.is_archive(path) else "not an archive"
                    refused.append(Outcome(str(path), status="skipped", message=reason))
    return files, folders, refused


def _walk(folder: Path, output: str | None, refused: list[Outcome]) -> Iterator[Path]:
    """All below `folder`, but for partial files and the directory that is being written."""
    try:
        children = sorted(folder.iterdir())
        kinds = [(path, path.is_symlink(), path.is_dir(), path.is_file()) for path in children]
    except OSError as error:
        refused.append(Outcome.failure(str(folder), explain(error)))
        return
    for path, is_link, is_folder, is_file in kinds:
        if is_link or not (is_folder or is_file):
            reason = "a symbolic link" if is_link else "not a regular file"
            refused.append(Outcome(str(path), status="skipped", message=reason))
        elif is_folder and os.path.realpath(path) != output:
            yield path
            yield from _walk(path, output, refused)
        elif is_file and not path.name.startswith(paths.TEMPORARY):
            yield path


def pair_targets(
    args: argparse.Namespace, wanted: Callable[[Path], bool], rename: Callable[[Path], Path]
) -> tuple[list[tuple[str, str]], list[Outcome]]:
    """Each source with its target. `rename` gives a file's default target."""
    files, folders, refused = find_inputs(args, wanted)
    output = _output_folder(args, len(files))
    if output:
        for source, relative in folders:
            # A private directory stays private; its owner must be able to fill it.
            mode = Path(source).stat().st_mode & 0o777 | 0o700
            (output / relative).mkdir(mode, parents=True, exist_ok=True)
        output.mkdir(parents=True, exist_ok=True)
    # No target may replace a file that this run reads or writes.
    taken = {os.path.realpath(found.source): found.source for found in files}
    pairs = []
    for source, relative in files:
        try:
            if source == PIPE or (args.output and not output):
                target = args.output or PIPE
            else:
                target = str(output / rename(relative) if output else rename(Path(source)))
            if (
                target != PIPE
                and (other := taken.setdefault(os.path.realpath(target), source)) != source
            ):
                raise ValueError(f"its target {target} is needed for {other} too")
            pairs.append((source, target))
        except ValueError as error:
            refused.append(Outcome.failure(source, explain(error, source)))
    remove_leftovers([Path(target) for _, target in pairs if target != PIPE])
    return pairs, refused


def _output_folder(args: argparse.Namespace, count: int) -> Path | None:
    """The directory that -o names, if it names one."""
    if args.output == PIPE and count > 1:
        args.usage_error("only one file at a time can go to standard output")
    if args.output in (None, PIPE):
        return None
    output = Path(args.output)
    several = len(args.inputs) > 1 or (args.recursive and Path(args.inputs[0]).is_dir())
    if not (several or output.is_dir() or args.output.endswith(("/", os.sep))):
        return None
    if PIPE in args.inputs:
        args.usage_error("standard input has no name, so -o must name a file")
    if output.exists() and not output.is_dir():
        args.usage_error(f"-o must name a directory for several files, but {output} is a file")
    return output


def remove_leftovers(targets: list[Path]) -> None:
    """Remove what a killed run left of these targets. A living writer holds a lock on its file."""
    prefixes = defaultdict[Path, set[str]](set)
    for target in targets:
        prefixes[target.parent].add(paths.temporary_prefix(target))
    for folder, ours in prefixes.items():
        for leftover in folder.glob(f"{paths.TEMPORARY}*"):
            with contextlib.suppress(OSError):
                with leftover.open("r+b") as file:
                    abandoned = leftover.stem in ours and locks.try_lock(file)
                if abandoned:
                    leftover.unlink()
