"""Gives each input file its target."""

import argparse
import os
import tempfile
import unicodedata
from collections.abc import Callable
from pathlib import Path

from floatcomp.cli.discovery import find_inputs
from floatcomp.cli.messages import explain
from floatcomp.cli.tasks import PIPE, Outcome
from floatcomp.io import targets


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
            refused.append(Outcome.failure(source, explain(error, source)))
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
