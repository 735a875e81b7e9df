"""Ratio and speed of floatcomp and its peers on arrays, on one thread. Every round trip is checked.

    python benchmarks/arrays.py                                  everything, on both sets
    python benchmarks/arrays.py --rows level-1 level-5 pcodec --sets fields --brief
    python benchmarks/arrays.py --rows level-5 pcodec --arrays era ligo
    python benchmarks/arrays.py --json results.json mine.npy     on arrays of your own
    python benchmarks/arrays.py --load results.json --plot ratio-speed.svg    without measuring

The corpus has two sets: `arrays` are large, and `fields` have the size of Zarr and HDF5 chunks.
The best peer is the smallest size in a set's `peer_sizes.csv`.

A row skips the arrays that it does not take. `masscomp` sees the values as pairs.
"""

import argparse
import csv
import io
import json
import lzma
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from timing import argument_parser, best_time, corpus_files, mean, print_table

from floatcomp.explore import _peers as peers
from floatcomp.explore._comparison import Row, figure

BASELINE = "pcodec"
SETS = ("arrays", "fields")
ROUNDS = 3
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
    set: str = "files"
    best_peer_bytes: int | None = None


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
    codecs: dict[str, peers.Peer], array: np.ndarray, clock: Callable[[], float]
) -> dict[str, tuple[int, int, float, float]]:
    """Sizes and times by row. Rows take turns, so that a busy spell slows them alike."""
    found: dict[str, tuple[int, int, float, float]] = {}
    for row, codec in [*codecs.items()] * ROUNDS:
        times = found[row][2:] if row in found else (math.inf, math.inf)
        if row in found and sum(times) > 0.2:
            continue
        values = array.ravel()[: array.size // 2 * 2].reshape(-1, 2) if row == "masscomp" else array
        try:
            packing, data = best_time(partial(codec.compress, values), clock, 0.015)
        except TypeError:
            if row in LEVELS:
                raise
            continue
        unpacking, restored = best_time(partial(codec.decompress, data, values), clock, 0.015)
        if not peers.same(values, restored):
            sys.exit(f"{row} did not restore an array of shape {array.shape}")
        found[row] = values.nbytes, len(data), min(packing, times[0]), min(unpacking, times[1])
    return found


def best_peer_sizes(folder: Path) -> dict[str, int]:
    if not (table := folder / "peer_sizes.csv").exists():
        return {}
    return {
        line.pop("name"): min(
            int(size) for peer, size in line.items() if size.isdigit() and "floatcomp" not in peer
        )
        for line in csv.DictReader(table.read_text().splitlines())
    }


def load_array(file: Path) -> np.ndarray:
    array = np.load(
        io.BytesIO(lzma.decompress(file.read_bytes())) if file.suffix == ".xz" else file
    )
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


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


def report(name: str, results: list[Result], brief: bool) -> None:
    by_row = group(results)
    baseline = by_row.get(BASELINE, {})

    def relative(value: Callable[[Result], float]) -> Callable[[Result], float]:
        return lambda r: value(r) / value(baseline[r.array]) if r.array in baseline else math.nan

    against = {f"{title.split()[0]} / {BASELINE}": relative(f) for title, f in MEASURES.items()}
    against["best peer's size / size"] = lambda r: (r.best_peer_bytes or math.nan) / r.stored_bytes
    measures = MEASURES | against
    for title, value in () if brief else measures.items():
        lines = [
            [array, *(value(row[array]) if array in row else None for row in by_row.values())]
            for array in dict.fromkeys(result.array for result in results)
        ]
        print_table(f"{name}, per array: {title}", ["array", *by_row], lines)

    def known(value: Callable[[Result], float], row: dict[str, Result]) -> list[float]:
        return [each for each in map(value, row.values()) if not math.isnan(each)]

    lines = [
        [codec, len(row), *(mean(known(value, row)) for value in measures.values())]
        for codec, row in by_row.items()
    ]
    print_table(f"{name}: geometric means", ["codec", "arrays", *measures], lines)
    lines = [
        [codec, *(min(known(value, row), default=None) for value in against.values())]
        for codec, row in by_row.items()
    ]
    print_table(f"{name}: the worst array by each measure", ["codec", *against], lines)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".npy files, instead of the corpus")
    choices = (*LEVELS, *NAMED_CODECS, *peers.NAMES)
    parser.add_argument("--rows", nargs="+", choices=choices, default=DEFAULT_ROWS)
    parser.add_argument("--arrays", nargs="+", default=[""], help="parts of the names to keep")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--brief", action="store_true", help="leave out the tables per array")
    parser.add_argument("--json", type=Path, help="also write every measurement to this file")
    parser.add_argument("--load", type=Path, help="take the measurements from such a file")
    parser.add_argument("--plot", type=Path, help="draw ratio against speed in this image file")
    options = parser.parse_args()

    if options.load:
        results = [Result(**fields) for fields in json.loads(options.load.read_text())]
    else:
        results = measure_all(parser, options)
    for name in dict.fromkeys(result.set for result in results):
        report(name, [result for result in results if result.set == name], options.brief)
    if options.json:
        options.json.write_text(json.dumps([asdict(result) for result in results], indent=1))
    if options.plot:
        plot(results, options.plot)


def measure_all(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Result]:
    files = options.files or [
        file
        for name in options.sets
        for file in corpus_files(parser, options.corpus, f"{name}/*.npy*")
    ]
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
        name, folder = file.name.partition(".npy")[0], file.parent
        origin = "files" if options.files else folder.name, best_peer_sizes(folder).get(name)
        for row, figures in measure(codecs, load_array(file), options.clock).items():
            results.append(Result(row, name, *figures, *origin))
    return results


if __name__ == "__main__":
    main()
