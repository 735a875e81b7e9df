"""Options that several subcommands share, and the parsers of their values."""

import argparse
import ast
import os
import re
from typing import Any

import numpy as np

from floatcomp.container import dtypes

_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="*", metavar="FILE", help="files, or - for standard input")
    parser.add_argument(
        "-r", "--recursive", action="store_true", help="take the files in directories too"
    )
    add_reporting(parser)


def add_reporting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="report as a JSON list")
    parser.add_argument("-q", "--quiet", action="store_true", help="report only failures")


def add_work(parser: argparse.ArgumentParser) -> None:
    """For the subcommands that code or decode whole files."""
    parser.add_argument(
        "-T", "--threads", type=_threads, metavar="N", help="default, or 0: one for each core"
    )
    add_base(parser)
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="spread the files over this Dask cluster, on one thread each unless -T is given",
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "-o", "--output", metavar="TARGET", help="a file, a directory, or - for standard output"
    )
    where.add_argument(
        "-c", "--stdout", action="store_const", const="-", dest="output", help="the same as -o -"
    )
    add_force(parser)
    parser.add_argument(
        "--rm",
        action="store_true",
        help="remove each input once its output is synced, decoded and compared",
    )
    parser.add_argument(
        "-k", "--keep", action="store_false", dest="rm", help="keep each input (the default)"
    )
    add_progress(parser)


def add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def add_hints(parser: argparse.ArgumentParser) -> None:
    hints = parser.add_argument_group("raw dumps (what is not given is guessed)")
    hints.add_argument("--dtype", type=_dtype, help="such as float32, '>f8', or time:f8,count:i4")
    hints.add_argument(
        "--shape", type=lengths, metavar="N,N", help="in C order; one length may be -1"
    )
    hints.add_argument("--offset", type=byte_count, metavar="BYTES", help="the header's length")


def add_base(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--base",
        type=os.path.abspath,
        metavar="FILE",
        help="an earlier version, or its archive, that the data is coded against",
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-f", "--force", "--overwrite", action="store_true", help="replace targets that exist"
    )


def add_max_bytes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-bytes",
        type=byte_count,
        metavar="SIZE",
        help="refuse an archive that expands to more, such as 500M or 2G",
    )


def _threads(text: str) -> int | None:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of threads")
    return int(text) or None


def byte_count(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+)([KMGT]?)(?:I?B)?", text.upper())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 4096, 500M or 2G")
    return int(match[1]) * _UNITS[match[2]]


def lengths(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in re.split(r"[x,\s]+", text.strip("()[], ")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a shape such as 512,512,3") from None


def _dtype(text: str) -> np.dtype:
    """NumPy's own spellings, a list of fields as Python writes it, or "time:f8,count:i4"."""
    description: Any = text
    try:
        if text.startswith(("[", "{")):
            description = ast.literal_eval(text)
        elif ":" in text:
            description = [tuple(map(str.strip, field.split(":"))) for field in text.split(",")]
        return dtypes.parse(description)
    except (TypeError, ValueError, SyntaxError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a dtype such as float32, '>f8' or time:f8,count:i4"
        ) from None
