"""`floatcomp decompress`."""

import argparse

import floatcomp
from floatcomp._api.file_decompression import is_fpc, restored_name
from floatcomp.cli import conversion, discovery, options
from floatcomp.cli.batch import Outcome, Task
from floatcomp.io.paths import is_archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_outputs(parser)
    options.add_work(parser)
    options.add_max_bytes(parser)
    parser.add_argument(
        "--partial",
        action="store_true",
        help="accept a cut archive up to the cut, and a recovered one with its NaN or zeros",
    )


def run(args: argparse.Namespace) -> int:
    if args.rm and any(map(is_fpc, args.inputs)):
        args.usage_error("--rm is not for .fpc files, which have no checksum to check")
    if args.rm and args.partial:
        args.usage_error("--rm keeps an archive that is read in part: leave out --partial or --rm")
    found = discovery.pair_targets(args, is_archive, restored_name)
    return conversion.run(args, work, found, max_bytes=args.max_bytes, partial=args.partial)


def work(task: Task) -> Outcome:
    return conversion.convert(task, floatcomp.decompress_file, task.source, str(task.target))
