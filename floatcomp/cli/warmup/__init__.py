"""`floatcomp warmup`: compiles kernels ahead, by running the public calls on small made-up inputs.

A kernel is compiled for the types that reach it, so the inputs are chosen for the stages that they
make the planners pick. Each part is a module with a function `run`.
"""

import argparse
import importlib
import time

from floatcomp import kernels
from floatcomp.cli.messages import say

PARTS = ("arrays", "published", "records", "spectra", "alignments", "filters")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="report only failures")


def run(args: argparse.Namespace) -> int:
    if unknown := [part for part in args.parts if part not in PARTS]:
        args.usage_error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    folder = kernels.jit.cache_files.writable_folder()
    if folder is None:
        raise OSError("no folder can hold compiled kernels: set NUMBA_CACHE_DIR to a writable one")
    for part in args.parts or PARTS:
        start = time.perf_counter()
        importlib.import_module(f"{__name__}.{part}").run()
        if not args.quiet:
            say(f"{part}: ready after {time.perf_counter() - start:.1f} s")
    if not args.quiet:
        say(f"The compiled kernels are in {folder}")
    return 0
