"""The numbers in a column of cells, as the integers or floats that they were printed from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import read_only
from floatcomp.codecs.strings import Strings

MAX_DIGITS, MAX_POWER = 19, 1100
# By the precision of a form: the type of its values, and the bits of the value of a word.
TYPES: dict[int, np.dtype] = {
    0: np.dtype(np.int64),
    24: np.dtype(np.float32),
    53: np.dtype(np.float64),
}
GAPS = {0: -(2**63), 24: 0x7FC00000, 53: 0x7FF8 << 48}

_SAMPLE = 128
_WORTH = {0: 0, 24: 0.1, 53: 0.03}  # the share of numbers that may stay words for its sake
_LINEAR_DIGITS = 0.3  # what it is worth that sums and differences keep their meaning


class Form(NamedTuple):
    """How values are printed. `kernels/text/cells.py` explains the members."""

    precision: int = 0
    fewest: int = MAX_DIGITS
    digits: int = MAX_DIGITS
    finest: int = 0


class Numbers(NamedTuple):
    """`bits` has an int64 for each cell, and `changes` the cells where the style changes."""

    form: Form
    bits: np.ndarray
    changes: np.ndarray

    @property
    def is_word(self) -> np.ndarray:
        return self.bits == GAPS[self.form.precision]

    @property
    def values(self) -> np.ndarray:
        dtype = TYPES[self.form.precision]
        return self.bits.astype(f"i{dtype.itemsize}", copy=False).view(dtype)

    def print(self, words: Strings, out: np.ndarray, lengths: np.ndarray) -> int:
        """Returns the bytes written, or -1 if room or words are lacking."""
        kernel, form = kernels.text.cells, self.form
        given = self.bits, form[:], GAPS[form.precision], self.changes, read_only(words.data)
        scratch = np.full(kernel.STYLES, -1), np.full((kernel.RECENT, 4), -1)
        return kernel.unpack(*given, words.offsets(), *scratch, out, lengths)


def read(cells: Strings) -> tuple[np.ndarray, tuple[int, int, int]]:
    """What `kernels.text.cells.read` fills in, and what it returns."""
    numbers = _scratch.empty((4, len(cells)), np.int64)
    return numbers, kernels.text.cells.read(*cells.spans, numbers)


def parse(codes: np.ndarray, entries: Strings) -> Numbers | None:
    """Of the cells `entries.take(codes)`. None if most are words, of more kinds than gaps have."""
    numbers, extent = read(entries)
    sample = codes[:: codes.size // _SAMPLE | 1].copy()
    probe = numbers.take(sample, axis=1)
    words = sample[probe[2] < 0]
    count = sample.size - words.size
    if not count or (count < words.size and len(entries.take(words).factorise()[1]) > 3):
        return None
    powers, digits = probe[1::2].compress(probe[3], axis=1)
    forms, best = list(_forms(powers, digits, *extent)), 0.0

    def share(found: Numbers) -> float:
        return np.count_nonzero(~found.is_word) / found.bits.size * sample.size / count

    chosen = forms[0]
    for form in forms if len(forms) > 1 else ():
        fitting = share(_pack(entries, numbers, sample, form))
        best, chosen = max((best, chosen), (fitting + _WORTH[form.precision], form))
        if fitting > 0.999:
            break
    found = _pack(entries, numbers, codes, chosen)
    return found if share(found) + _WORTH[chosen.precision] > 0.5 else None


def _forms(
    powers: np.ndarray, digits: np.ndarray, most: int, finest: int, top: int
) -> Iterator[Form]:
    """The forms worth trying, the cheapest first, given a sample of the numbers that are not 0."""
    count = max(digits.size, 1)
    # The zeros that a number gains, on average, at the finest power or at the greatest length.
    linear = (powers - finest).sum() / count
    floating = np.minimum(powers - finest, most - digits).sum() / count
    length = digits.sum() / count
    if finest < 0 and length > 6.5 and length + floating > 7.5:  # more than a float32 holds
        yield from (Form(24, most, most, finest), Form(24, 6, 9, finest))
    if most > 15 and finest < 0:
        yield from (Form(53, most, most, finest), Form(53, 15, 17, finest))
    if not most:
        yield Form()
    elif top - finest <= MAX_DIGITS and linear < min(floating + _LINEAR_DIGITS, 2):
        yield Form(finest=finest)
    elif floating < 1:
        yield Form(0, most, most, finest)
    else:  # the default codec sets the few long numbers aside
        yield Form(53, 15, 17, finest)


def _pack(entries: Strings, numbers: np.ndarray, codes: np.ndarray, form: Form) -> Numbers:
    kernel = kernels.text.cells
    bits, changes = np.empty(codes.size, np.int64), np.empty((codes.size, 2), np.int64)
    scratch = np.full(kernel.STYLES, -1), np.empty(128, np.uint8), np.full((len(entries), 2), -1)
    given = *entries.spans, numbers, codes, form[:], GAPS[form.precision]
    count = kernel.pack(*given, *scratch, bits, changes)
    return Numbers(form, bits, changes[:count].copy())
