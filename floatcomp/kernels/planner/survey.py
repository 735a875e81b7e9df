"""Quick looks at an array: its commonest value, the lengths of its rows, its kinds of columns."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, as_signed, maximum
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.jit import kernel

Array = np.ndarray


@kernel
def difference_sizes(
    values: Array, places: Array, step: int, distances: Array, floor: float, out: Array
) -> None:
    """For each distance, the mean log2 size of differences at it, taken of those at `step` if that
    is not 0. Sizes start from `floor`, and NaNs are left out."""
    for index in range(distances.size):
        total, count = 0, 0
        for at in places:
            far = max(at - distances[index], step)
            change = np.float64(values[at]) - np.float64(values[far])
            if step:
                change -= np.float64(values[at - step]) - np.float64(values[far - step])
            if abs(change) < 1e300:
                total += np.float64(abs(change) + floor).view(np.int64) >> 44
                count += 1
        out[index] = total / (256 * count) if 4 * count > places.size else 2048


@kernel
def lag_scores(series: Array, places: Array, scores: Array) -> None:
    """Add up how far each float32 place is from the value `scores.size - i` before it.

    Distances count by their logarithm, read off their bits, so that no outlier decides.
    """
    for place in places:
        value = series[place]
        for at in range(0, scores.size, LANES):
            gap = load(series, place - scores.size + at) - value
            size = maximum((as_signed(gap) & 0x7FFFFFFF) >> 19, 0)
            store(scores, at, load(scores, at) + size)


@kernel
def column_steps(values: Array, holes: Array, rows: Array, steps: Array) -> None:
    """For each column of a flat table, sum up its steps from `rows` to the next: how many are not
    0, and their log2 sizes. `steps` starts as a pair of zeros for each."""
    width = steps.shape[0]
    for row in rows:
        for column in range(width):
            at = row * width + column
            size = abs(np.float64(values[at + width]) - np.float64(values[at]))
            if 0 < size < 1e300 and not (holes.size and holes[at] | holes[at + width]):
                steps[column, 0] += 1
                steps[column, 1] += np.float64(size).view(np.int64) * 2.0**-52


@kernel
def tally(ordered: Array) -> tuple[int, int, int, float]:
    """For sorted words: how many differ, where the longest run starts, its length, and their
    entropy."""
    distinct, start, best, longest, bits = 0, 0, 0, 0, 0.0
    for at in range(1, ordered.size + 1):
        if at == ordered.size or ordered[at] != ordered[start]:
            distinct += 1
            if at - start > longest:
                best, longest = start, at - start
            if at - start > 1:
                bits -= (at - start) * np.log2(np.float64(at - start))
            start = at
    return distinct, best, longest, np.log2(np.float64(ordered.size)) + bits / ordered.size
