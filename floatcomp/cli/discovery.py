"""Turns the names on the command line into files."""

import argparse
import glob
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from floatcomp.cli.messages import explain
from floatcomp.cli.tasks import PIPE, Outcome
from floatcomp.io import paths, targets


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
    if sys.stdin is None and PIPE in args.inputs:
        args.usage_error("standard input is closed")
    if sys.platform == "win32":  # whose shells leave wildcards to the program
        args.inputs = [match for name in args.inputs for match in _expand(name)]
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


def _expand(name: str) -> list[str]:
    return sorted(glob.glob(name.replace("[", "[[]"))) or [name]  # noqa: PTH207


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
        elif is_file and not path.name.startswith(targets.TEMPORARY):
            yield path
