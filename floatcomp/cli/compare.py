"""`floatcomp compare`."""

import argparse
import io
import json
import sys
from dataclasses import asdict
from pathlib import Path

from floatcomp.cli import options
from floatcomp.cli.messages import FAILURES, complain, explain, say, with_flags
from floatcomp.explore import _comparison, _drawing, _sampling, compare
from floatcomp.io import targets

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="FILE", help="arrays, dumps, runs or others")
    parser.add_argument(
        "-l",
        "--level",
        "--levels",
        dest="levels",
        type=_levels,
        action="extend",
        metavar="N,N",
        help="the levels to measure; default 1,5,9",
    )
    parser.add_argument(
        "--sample-bytes",
        type=options.byte_count,
        default=_sampling.SAMPLE_BYTES,
        metavar="SIZE",
        help=f"how much of a larger file to measure; default {_sampling.SAMPLE_BYTES >> 20}M",
    )
    parser.add_argument(
        "-o",
        "--plot",
        type=Path,
        metavar="IMAGE",
        help="draw ratio against speed, in a .png, .svg or .pdf file",
    )
    options.add_force(parser)
    parser.add_argument("--json", action="store_true", help="report as a JSON list")
    options.add_progress(parser)
    options.add_hints(parser)


def _levels(text: str) -> list[int]:
    if not set(text.split(",")) <= set("123456789"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of levels such as 1,5,9")
    return [int(level) for level in text.split(",")]


def run(args: argparse.Namespace) -> int:
    if "-" in args.inputs:
        args.usage_error("compare samples a file, so it cannot read standard input")
    if args.plot:
        _check_plot(args)
    keywords = {name: getattr(args, name) for name in ("dtype", "shape", "offset", "sample_bytes")}
    keywords["progress"] = sys.stderr.isatty() if args.progress is None else args.progress
    results, status = {}, 0
    for name in args.inputs:
        try:
            result = results[name] = compare(name, levels=args.levels or (1, 5, 9), **keywords)
        except FAILURES as error:
            complain(with_flags(explain(error, name), args.flags, name))
            status = 1
        else:
            if not args.json:
                say("\n" * (len(results) > 1) + str(result))
    if args.json:
        report = [{"source": name, **asdict(result)} for name, result in results.items()]
        say(json.dumps(report, indent=2))
    if args.plot and results:
        figure = _comparison.figure(result.rows, result.title)
        image = io.BytesIO()
        figure.savefig(image, format=args.plot.suffix[1:].lower())
        with targets.writing(args.plot, args.force, None) as write:
            write(image.getvalue())
    return status


def _check_plot(args: argparse.Namespace) -> None:
    """Fail now, and not after the measurements."""
    if len(args.inputs) > 1:
        args.usage_error("--plot takes one input")
    if args.plot.suffix.lower() not in _PLOT_SUFFIXES:
        args.usage_error(f"the name of the plot must end in {', '.join(_PLOT_SUFFIXES)}")
    if args.plot.exists():
        if args.plot.samefile(args.inputs[0]):
            raise ValueError("the plot is the same file as the input")
        if not args.force:
            raise targets.exists_error(args.plot)
    args.plot.parent.stat()
    _drawing.matplotlib("figure")
