"""The `floatcomp` command.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`, and
a line in `COMMANDS`. Only the one that is asked for is imported.
"""

import argparse
import contextlib
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from floatcomp import __version__
from floatcomp._text import printable
from floatcomp.cli.messages import FAILURES, complain, explain, with_flags

COMMANDS = {
    "compress": "compress files: x.bin becomes x.bin.fcz",
    "decompress": "restore files, byte for byte",
    "info": "show what archives hold and where their bytes go",
    "compare": "measure the ratio and speed of our codecs and of installed peers on a file",
    "verify": "decode archives and check every checksum",
    "recover": "save what is sound in a damaged archive, and list what is missing",
    "warmup": "compile the kernels ahead, for containers and clusters",
}

_SHAPE_OPTIONS = ("--shape", "--chunks")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 1 if anything failed, 2 for bad usage, 130 if interrupted."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed, as by some job runners
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    try:
        with _stopping_cleanly():
            status = args.run(args)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        complain("interrupted. Finished files were kept, and nothing partial was left")
        return 130
    except BrokenPipeError:
        # Python flushes stdout once more on its way out, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        complain("the output pipe was closed before everything was written")
        return 1
    except FAILURES as error:
        complain(with_flags(explain(error), args.flags))
        return 1


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _parse(words: list[str]) -> argparse.Namespace:
    top = _Parser(
        prog="floatcomp",
        description="Lossless compression of floating-point data.",
        allow_abbrev=False,  # or a new option could break a script that shortens an old one
    )
    top.add_argument("-V", "--version", action="version", version=f"floatcomp {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        for name, text in COMMANDS.items()
    }
    if not words or words[0] not in COMMANDS:
        top.parse_args(words)
        top.error("the command must come first")
    module, parser = importlib.import_module(f"{__name__}.{words[0]}"), parsers[words[0]]
    module.add_arguments(parser)
    args = parser.parse_intermixed_args(list(_disambiguate(words[1:])))
    args.run, args.usage_error = module.run, parser.error
    args.flags = set(re.findall(r"--[\w-]+", parser.format_help()))
    return args


def _disambiguate(words: list[str]) -> Iterator[str]:
    """Keep argparse from reading `--shape -1,3`, or a name after `--`, as an option."""
    remaining = iter(words)
    for word in remaining:
        if word == "--":
            yield from (f"./{name}" if name[:1] == "-" != name else name for name in remaining)
        elif word in _SHAPE_OPTIONS:
            yield f"{word}={next(remaining, '')}"
        elif re.fullmatch(r"-\d\d+", word):  # zstd's -19 is not -1 -9
            yield f"--level={word[1:]}"
        else:
            yield word


@contextlib.contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that partial files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
