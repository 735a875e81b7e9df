"""`floatcomp recover`."""

import argparse
import json
from pathlib import Path
from typing import Any

import floatcomp
from floatcomp._text import printable
from floatcomp.cli import options
from floatcomp.cli.batch import PIPE
from floatcomp.cli.messages import say
from floatcomp.engine.losses import Missing
from floatcomp.io import paths, targets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="FILE", help="the damaged archive, which is not changed")
    parser.add_argument(
        "-o",
        "--output",
        metavar="TARGET",
        help="x.fcz for a sound archive, or any other name for the restored data "
        "(default: NAME.recovered.EXT.fcz)",
    )
    options.add_force(parser)
    options.add_base(parser)
    options.add_max_bytes(parser)
    options.add_reporting(parser)
    parser.epilog = "The exit status is 1 if anything is missing, although the target is written."


def run(args: argparse.Namespace) -> int:
    if PIPE in (args.source, args.output):
        args.usage_error("recovery needs files at both ends, not pipes")
    target = args.output or str(_default_target(Path(args.source)))
    targets.remove_leftovers([Path(target)])
    missing = floatcomp.recover(
        args.source, target, max_bytes=args.max_bytes, overwrite=args.force, base=args.base
    )
    names = printable(f"{args.source} -> {target}")
    if args.json:
        record = {"source": args.source, "target": target, "missing": list(map(_record, missing))}
        say(json.dumps([record], indent=2))
    elif missing:
        say("\n  ".join([f"{names}: saved, but these are missing:", *map(str, missing)]))
    elif not args.quiet:
        say(f"{names}: saved, and nothing is missing")
    return int(bool(missing))


def _default_target(source: Path) -> Path:
    inner = source.with_suffix("") if paths.is_archive(source) else source
    return inner.with_name(f"{inner.stem}.recovered{inner.suffix}{paths.SUFFIX}")


def _record(part: Missing) -> dict[str, Any]:
    return {
        "description": part.description,
        "array": part.array,
        "index": None if part.index is None else [[axis.start, axis.stop] for axis in part.index],
        "span": part.span and [part.span.start, part.span.stop],
    }
