"""Ratio and speed of floatcomp and its peers on arrays, on one thread. Every round trip is checked.

    python benchmarks/arrays.py                                  everything, on the corpus
    python benchmarks/arrays.py --rows level-5 pcodec --arrays era ligo
    python benchmarks/arrays.py --json results.json mine.npy     on arrays of your own
    python benchmarks/arrays.py --load results.json --plot ratio-speed.svg    without measuring

A row skips the arrays that it does not take. `masscomp` sees the values as pairs.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from timing import argument_parser, best_time, corpus_files, mean, print_table

from floatcomp.explore import _peers as peers
from floatcomp.explore._comparison import Row, figure

BASELINE = "pcodec"
NAMED_CODECS = ("fpc", "hexdelta", "match", "masscomp")
LEVELS = tuple(f"level-{level}" for level in range(1, 10))
DEFAULT_PEERS = tuple(name for name in peers.NAMES if name not in ("gzip", "xz"))
DEFAULT_ROWS = ("level-1", "level-5", "level-9", *NAMED_CODECS, *DEFAULT_PEERS)


@dataclass(frozen=True)
class Result:
    row: str
    array: str
    original_bytes: int
    stored_bytes: int
    compress_seconds: float
    decompress_seconds: float


MEASURES: dict[str, Callable[[Result], float]] = {
    "ratio": lambda result: result.original_bytes / result.stored_bytes,
    "compress MB/s": lambda result: result.original_bytes / result.compress_seconds / 1e6,
    "decompress MB/s": lambda result: result.original_bytes / result.decompress_seconds / 1e6,
}


def load_row(row: str) -> peers.Peer:
    if row in peers.NAMES:
        return peers.load(row)
    return peers.ours(level=LEVELS.index(row) + 1) if row in LEVELS else peers.ours(codec=row)


def measure(
    row: str, codec: peers.Peer, name: str, array: np.ndarray, clock: Callable[[], float]
) -> Result | None:
    if row == "masscomp":
        array = array.reshape(-1)[: array.size // 2 * 2].reshape(-1, 2)
    try:
        compress_seconds, data = best_time(lambda: codec.compress(array), clock)
    except TypeError:
        if row in LEVELS:
            raise
        return None
    decompress_seconds, restored = best_time(lambda: codec.decompress(data, array), clock)
    if not peers.same(array, restored):
        sys.exit(f"{row} did not restore {name}")
    return Result(row, name, array.nbytes, len(data), compress_seconds, decompress_seconds)


def group(results: list[Result]) -> dict[str, dict[str, Result]]:
    by_row: dict[str, dict[str, Result]] = {}
    for result in results:
        by_row.setdefault(result.row, {})[result.array] = result
    return by_row


def plot(results: list[Result], target: Path) -> None:
    """Ratio against both speeds, on the arrays that every row took."""
    by_row = {name: row for name, row in group(results).items() if name != "copy"}
    shared = set.intersection(*map(set, by_row.values()))
    rows = []
    for name, row in by_row.items():
        means = [mean(value(row[array]) for array in shared) for value in MEASURES.values()]
        rows.append(Row(name.replace("level-", "floatcomp level "), *means, exact=True))
    title = f"Geometric means over the {len(shared)} arrays that every codec takes"
    figure(rows, title).savefig(target)


def report(results: list[Result]) -> None:
    by_row = group(results)
    for title, value in MEASURES.items():
        lines = [
            [name, *(value(row[name]) if name in row else None for row in by_row.values())]
            for name in dict.fromkeys(result.array for result in results)
        ]
        print_table(f"Per array: {title}", ["array", *by_row], lines)

    baseline, lines = by_row.get(BASELINE, {}), []
    for name, row in by_row.items():
        shared = [(row[array], baseline[array]) for array in row if array in baseline]
        means = [mean(map(value, row.values())) for value in MEASURES.values()]
        relative = [mean(value(a) / value(b) for a, b in shared) for value in MEASURES.values()]
        lines.append([name, len(row), *means, *relative])
    against = [f"{title.split()[0]} / {BASELINE}" for title in MEASURES]
    print_table("Geometric means", ["codec", "arrays", *MEASURES, *against], lines)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".npy files, instead of the corpus")
    choices = (*LEVELS, *NAMED_CODECS, *peers.NAMES)
    parser.add_argument("--rows", nargs="+", choices=choices, default=DEFAULT_ROWS)
    parser.add_argument("--arrays", nargs="+", default=[""], help="parts of the names to keep")
    parser.add_argument("--json", type=Path, help="also write every measurement to this file")
    parser.add_argument("--load", type=Path, help="take the measurements from such a file")
    parser.add_argument("--plot", type=Path, help="draw ratio against speed in this image file")
    options = parser.parse_args()

    if options.load:
        results = [Result(**fields) for fields in json.loads(options.load.read_text())]
    else:
        results = measure_all(parser, options)
    report(results)
    if options.json:
        options.json.write_text(json.dumps([asdict(result) for result in results], indent=1))
    if options.plot:
        plot(results, options.plot)


def measure_all(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Result]:
    files = options.files or corpus_files(parser, options.corpus, "arrays/*.npy")
    files = [file for file in files if any(part in file.stem for part in options.arrays)]
    if not files:
        parser.error("no array has such a name")
    codecs = {}
    for row in options.rows:
        try:
            codecs[row] = load_row(row)
        except ImportError as error:
            print(error, file=sys.stderr)

    results = []
    for file in files:
        array = np.load(file)
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
        for row, codec in codecs.items():
            if result := measure(row, codec, file.stem, array, options.clock):
                results.append(result)
    return results


if __name__ == "__main__":
    main()
