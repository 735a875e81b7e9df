"""The array calls at their extremes: short arrays, flat input, far repeats, and working memory."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from files import cube
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp
from floatcomp.explore import _peers as peers


def short_arrays(arrays: list[np.ndarray], timer: Callable[..., Any]) -> None:
    """Pieces from the middle of each array, as multiples of pcodec's size and time."""
    header, rows = len(floatcomp.compress(np.zeros(1000))), []
    for count in (100, 1000, 10_000):
        ratios = []
        for array in arrays:
            piece = array.ravel()[array.size // 2 :][:count].copy()
            figures = []
            for codec in (peers.ours(), peers.load("pcodec")):
                packing, data = timer(partial(codec.compress, piece))
                unpacking, restored = timer(partial(codec.decompress, data, piece))
                assert peers.same(piece, restored)
                figures.append(np.array([len(data), packing, unpacking]))
            ratios.append(figures[0] / (figures[1] + [header, 0, 0]))
        rows.append([count, *map(mean, zip(*ratios, strict=True))])
    names = ["values", "size / (pcodec + our header)", "compress time", "decompress time"]
    print_table("Short arrays, against pcodec", names, rows)


def flat_input(arrays: list[np.ndarray]) -> None:
    shaped = [array for array in arrays if array.ndim > 1]
    ratios = [
        mean(array.nbytes / len(floatcomp.compress(view(array))) for array in shaped)
        for view in (np.asarray, np.ravel)
    ]
    names = ["with their shape", "flat", "share"]
    print_table("Ratio of the N-d arrays", names, [[*ratios, ratios[1] / ratios[0]]])


def peak_megabytes(call: Callable[[], Any]) -> tuple[float, Any]:
    """The most that NumPy and Python held at once during the call, and its result."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, result


def far_repeats(path: Path) -> None:
    values, rows = floatcomp.fpc.decode(path.read_bytes()), []
    for level in (5, 9):
        peak, data = peak_megabytes(partial(floatcomp.compress, values, level=level, threads=1))
        assert peers.same(values, floatcomp.decompress(data))
        rows.append([level, values.nbytes / len(data), peak])
    print_table("num_plasma", ["level", "ratio", "peak MB"], rows)


def working_memory() -> None:
    field = cube(256, 512)
    out = floatcomp.decompress(floatcomp.compress(field))
    packing, data = peak_megabytes(partial(floatcomp.compress, field, threads=2))
    unpacking, _ = peak_megabytes(partial(floatcomp.decompress, data, out=out, threads=2))
    assert peers.same(field, out)
    names = ["array", "compress, beyond input and output", "decompress(out=), beyond both"]
    row = [field.nbytes / 1e6, packing - len(data) / 1e6, unpacking]
    print_table("Working memory in MB, two threads", names, [row])


def main() -> None:
    parser = argument_parser(__doc__)
    options = parser.parse_args()
    arrays = [np.load(path) for path in corpus_files(parser, options.corpus, "arrays/*.npy")]
    short_arrays(arrays, partial(best_time, clock=options.clock, budget=0.02))
    flat_input(arrays)
    far_repeats(*corpus_files(parser, options.corpus, "fpc_vectors/num_plasma.fpc"))
    working_memory()


if __name__ == "__main__":
    main()
