"""Turns the names on the command line into files, and gives each its target."""

import argparse
import glob
import os
import sys
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from floatcomp.cli.batch import PIPE, Outcome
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
            refused.append(Outcome.failure(name, "is a directory; -r takes its files"))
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
        refused.append(Outcome.failure(str(folder), error))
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


def pair_targets(
    args: argparse.Namespace, wanted: Callable[[Path], bool], rename: Callable[[Path], Path]
) -> tuple[list[tuple[str, str]], list[Outcome]]:
    """Each source with its target. `rename` gives a file's default target."""
    files, folders, refused = find_inputs(args, wanted)
    output = _output_folder(args, len(files))
    if output:
        for source, relative in folders:
            if not (folder := output / relative).is_dir():
                # A private directory stays private; its owner must be able to fill it.
                folder.mkdir(0o700, parents=True, exist_ok=True)
                targets.copy_access(Path(source).stat(), folder, extra_mode=0o700)
        output.mkdir(parents=True, exist_ok=True)
    claims, pairs = _Claims(), []
    for source, _ in files:
        claims.owner(source, source)
    for source, relative in files:
        try:
            if source == PIPE or (args.output and not output):
                target = args.output or PIPE
            else:
                target = str(output / rename(relative) if output else rename(Path(source)))
            if target != PIPE and (other := claims.owner(target, source)) != source:
                raise ValueError(f"its target {target} is needed for {other} too")
            pairs.append((source, target))
        except ValueError as error:
            refused.append(Outcome.failure(source, error))
    targets.remove_leftovers(Path(target) for _, target in pairs if target != PIPE)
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


class _Claims:
    """The files that a run reads or writes. No target may replace one of them."""

    def __init__(self) -> None:
        self._owners = dict[str, str]()
        self._spellings = dict[str, str]()

    def owner(self, name: str, claimant: str) -> str:
        """The first source that laid claim to the file."""
        path = os.path.realpath(name)
        first = self._spellings.setdefault(unicodedata.normalize("NFC", path).casefold(), path)
        if first != path and _ignores_case(Path(path).parent):
            path = first
        return self._owners.setdefault(path, claimant)


def _ignores_case(folder: Path) -> bool:
    """As most disks of macOS and Windows do, and memory cards anywhere."""
    try:
        with tempfile.NamedTemporaryFile(prefix=targets.TEMPORARY, dir=folder) as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError:
        return False  # then no target can be written there either
