"""Splits a sample of bytes into runs that each read as one dtype.

Each reading is priced by what a simple model of numbers would spend on it. The right one puts signs
and exponents where the model looks for them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import kernels

BYTES = np.dtype("u1")  # the reading of all that is no number
DTYPES = [BYTES, *(np.dtype(f"{o}{k}{width}") for width in (2, 4, 8) for o in "<>" for k in "fi")]

_WIDTHS = np.array([dtype.itemsize for dtype in DTYPES])
_IN_PHASE = (np.arange(8)[:, None] - np.arange(8)) % _WIDTHS[:, None, None] == 0
_USUAL_TOP_BYTES = (1, 123), (23, 98), (42, 78)  # of the floats that people measure and compute
_TOLERANCE = 1.0  # half bits a byte that a run may lose, to be read like its neighbour
_ENCLOSED_TOLERANCE = 2.0  # and like both of them


class Run(NamedTuple):
    """`totals` is its price under each reading, for words at each offset modulo 8."""

    start: int
    stop: int
    state: tuple[int, int]  # the index of the reading that was chosen, and that offset
    totals: np.ndarray

    @property
    def dtype(self) -> np.dtype:
        return DTYPES[self.state[0]]

    @property
    def beats_bytes(self) -> bool:
        return bool(self.totals[self.state] < 0.99 * self.totals[0, 0])


def prices(sample: np.ndarray, lag: int = 0) -> np.ndarray:
    """In half bits, for a word at each byte that follows the last word, or the one `lag` back."""
    padded = np.concatenate([sample, np.zeros(8, np.uint8)])
    out = np.empty((len(DTYPES), sample.size), np.uint8)
    seen, price = np.empty(8, np.uint64), kernels.records.readings.price_words
    little = np.ndarray(sample.size, "<u8", padded, strides=1).astype(np.uint64)
    big = little.byteswap()
    for size, usual in enumerate(_USUAL_TOP_BYTES):
        for line, words in ((1 + 4 * size, little << 64 - (16 << size)), (3 + 4 * size, big)):
            price(words, lag or 2 << size, size, *usual, seen, out[line:])
    kernels.records.readings.price_bytes(padded, lag or 1, out)
    return out


def totals(prices: np.ndarray, starts: Sequence[int] | np.ndarray = (0,)) -> np.ndarray:
    """The `totals` of the runs from each start to the next."""
    bounds = np.append(starts, prices.shape[1])
    sums = np.zeros((len(DTYPES), 8, len(starts)), np.int64)
    for phase in range(min(8, prices.shape[1])):
        line, at = prices[:, phase::8], (bounds - phase + 7) // 8
        filled = at[1:] > at[:-1]
        sums[:, phase, filled] = np.add.reduceat(line, at[:-1][filled], 1, np.int32)
    return (_IN_PHASE @ sums).transpose(2, 0, 1)


def split(prices: np.ndarray, switch: int, in_record: bool = False) -> list[Run]:
    """The cheapest runs, if a change costs `switch`, without those that are hardly worth one.

    In a record, short runs are worth it, since they come up again and again.
    """
    path = np.empty(prices.shape[1] + 1, np.int32)
    first = kernels.records.readings.cheapest_path(prices, switch, np.empty(144, np.int64), path)
    starts, readings = np.divmod(path[first:].astype(np.int64), 16)
    states = zip(readings.tolist(), (starts % _WIDTHS[readings]).tolist(), strict=True)
    stops, runs = [*starts[1:].tolist(), prices.shape[1]], list[Run]()
    for run in map(Run, starts.tolist(), stops, states, totals(prices, starts)):
        runs.append(run)
        while any(_merge(runs, count, 256 * in_record) for count in _mergeable(runs, in_record)):
            pass
    return runs


def cost(runs: list[Run]) -> int:
    return int(sum(run.totals[run.state] for run in runs))


def _mergeable(runs: list[Run], in_record: bool) -> Iterator[int]:
    """Counts of last runs: two of numbers, or more between two that are read alike."""
    last = runs[-1].state
    for count, first in enumerate(runs[-2 : -3 if in_record else -7 : -1] if last[0] else (), 2):
        if first.state[0] if count == 2 else first.state == last:
            yield count


def _merge(runs: list[Run], count: int, least: int) -> bool:
    """Give the last runs the reading of an outer one, unless it changes under `least` bytes."""
    parts = runs[-count:]
    first, last = parts[0], parts[-1]
    sums = sum((part.totals for part in parts[1:]), first.totals)
    state = min(first.state, last.state, key=sums.__getitem__)
    loss = sums[state] - cost(parts)
    changed = sum(part.stop - part.start for part in parts if part.state != state)
    bearable = changed * _TOLERANCE if count == 2 else (changed + 512) * _ENCLOSED_TOLERANCE
    if changed < least or loss > bearable:
        return False
    runs[-count:] = [Run(first.start, last.stop, state, sums)]
    return True
