"""`floatcomp compress`."""

import argparse
import functools

import floatcomp
from floatcomp._api.file_compression import compressed_name, make_hints
from floatcomp.cli import conversion, discovery, options
from floatcomp.cli.batch import Outcome, Task
from floatcomp.codecs import CODECS
from floatcomp.io import paths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_outputs(parser)
    options.add_work(parser)
    parser.add_argument(
        "-l",
        "--level",
        type=int,
        choices=range(1, 10),
        default=5,
        metavar="1..9",
        help="from 1 (fastest) to 9 (smallest); default 5. Also -1 to -9",
    )
    for level in range(1, 10):
        parser.add_argument(
            f"-{level}", action="store_const", const=level, dest="level", help=argparse.SUPPRESS
        )
    parser.add_argument("--codec", choices=CODECS, default="auto", help="default: auto")
    parser.add_argument("--chunks", type=options.lengths, metavar="N,N", help="the tile shape")
    parser.add_argument(
        "--unwrap", action="store_true", help="compress, and restore, what is in a gzip or BAM file"
    )
    options.add_hints(parser)


def run(args: argparse.Namespace) -> int:
    if args.rm and args.unwrap:
        args.usage_error("--rm cannot go with --unwrap, after which the input cannot be restored")
    make_hints(args.dtype, args.shape, args.offset, args.chunks)  # fail once, not for every file
    rename = functools.partial(compressed_name, unwrap=args.unwrap)
    found = discovery.pair_targets(args, lambda path: not paths.is_archive(path), rename)
    names = ("level", "codec", "dtype", "shape", "offset", "chunks", "unwrap")
    return conversion.run(args, work, found, **{name: getattr(args, name) for name in names})


def work(task: Task) -> Outcome:
    return conversion.convert(task, floatcomp.compress_file, str(task.target), task.source)
