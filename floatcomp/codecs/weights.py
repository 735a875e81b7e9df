"""Plans for the arrays of checkpoints: noise around zero, and differences from a base."""

import functools
import math

import numpy as np
from numpy.fft import irfft, rfft

from floatcomp.codecs.float_formats import FloatFormat
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import SIGNED, UNSIGNED, as_words
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.entropy import base_rans, exponents
from floatcomp.codecs.numeric.predict import base_difference

_MIN_VALUES = 1 << 14  # the planner's time counts for little in fewer, and tables for much
_SAMPLES, _STRETCH = 2048, 2048
# The shares by which neighbours' signs may depart from chance, in weights and in differences.
_NOISE_SLACK, _DIFFERENCE_SLACK = 0.3, 0.15
_MAX_CORRELATION = 0.3  # of signs, and of neighbours' exponents
_OFTEN = 0.25  # the share of changes of sign from which differences are of little use
_MAX_REPEATS = 2  # as a multiple of those that noise has
_MIN_CHANGES = 2048  # fewer may not pay for the tables, and for the states of sixteen lanes
_SPARSE_SHARE = 0.9  # of unchanged values, from which tables are too coarse
_LONG_RUN = 32  # of unchanged values, which is cheaper as its length


@functools.lru_cache(64)
def _places(size: int) -> np.ndarray:
    """Distinct indices, with no pattern that rows could share."""
    numbers, step = np.arange(min(size, _SAMPLES)), max(size // _SAMPLES, 1)
    return numbers * step + numbers**3 % 1_000_003 % step


def _pairs(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each axis, a sample of the values beside their neighbours along it."""
    flat, at = values.ravel(), _places(values.size)[::2]
    here, steps = flat[at], {math.prod(values.shape[k + 1 :]) for k in range(values.ndim)}
    return [(here, flat[at - step]) for step in sorted(steps) if step < values.size]


def _exponents(words: np.ndarray, mantissa_bits: int) -> np.ndarray:
    return words << 1 >> mantissa_bits + 1


def _signs_are_random(a: np.ndarray, b: np.ndarray, slack: float) -> bool:
    """Whether pairs of integers differ in sign about as often as by chance. Zeros have none."""
    both = (a != 0) & (b != 0)
    signed, negative = int(np.count_nonzero(both)), np.count_nonzero((a < 0) & both)
    chance = 2 * negative * (signed - negative) / max(signed, 1)
    unlike = np.count_nonzero(((a ^ b) < 0) & both)
    return bool(signed <= 5 * chance and abs(unlike - chance) <= slack * chance + 2 * signed**0.5)


def changes_sign_often(values: np.ndarray) -> bool:
    """Along every axis, and leaving out zeros."""
    pairs = _pairs(values.view(SIGNED[values.itemsize]))
    changes = (((a ^ b) < 0)[(a << 1 != 0) & (b << 1 != 0)] for a, b in pairs)
    return all(np.count_nonzero(each) > _OFTEN * each.size for each in changes)


def is_noise(values: np.ndarray, form: FloatFormat) -> bool:
    """Whether these floats show no structure but the spread of their exponents."""
    if values.size < _MIN_VALUES or values.itemsize > 4:
        return False
    signed = values.view(SIGNED[values.itemsize])
    flat = signed.ravel()
    stretch = flat[flat.size // 2 :][:_STRETCH]
    few = stretch[::61].tolist()
    # These cost next to nothing, and settle it for most other data.
    if min(few) >= 0 or (values.itemsize == 4 and len(set(few)) < len(few) - 2):
        return False
    negative = stretch < 0
    if np.count_nonzero(negative[1:] != negative[:-1]) < _STRETCH // 8:
        return False
    # Rows and interleaved columns show in the autocorrelation of the signs, whatever the shape.
    lags = irfft(np.abs(rfft(negative - np.count_nonzero(negative) / _STRETCH)) ** 2)
    if np.abs(lags[1:]).max() > _MAX_CORRELATION * lags[0]:
        return False
    for a, b in _pairs(signed):
        x, y = (_exponents(as_words(each), form.mantissa_bits) * 1.0 for each in (a, b))
        x -= x.mean()
        if not _signs_are_random(a, b, _NOISE_SLACK) or abs(x @ y) >= _MAX_CORRELATION * (x @ x):
            return False
    # Fill values, lattices, unused bits and copied rows all make a sample repeat itself.
    groups = flat.view(np.uint8)[: flat.nbytes & -8].view(np.uint64)
    sample, low = groups[_places(groups.size)].view(np.uint32), exponents.raw_bits(form)
    tokens = _exponents(sample.view(UNSIGNED[flat.itemsize]), low - 1)
    shares = np.bincount(tokens) / tokens.size
    expected = sample.size**2 / 2 * (shares @ shares / 2**low) ** (4 // flat.itemsize)
    sample.sort()
    return bool(np.count_nonzero(sample[1:] == sample[:-1]) < _MAX_REPEATS * expected + 6)


def encode_against(
    words: np.ndarray, base_words: np.ndarray, form: FloatFormat | None, level: int
) -> bytes:
    """`form` is None unless the words are floats."""
    base = base_difference.Base(base_words)
    differences = base_difference.subtract(words, base, form is not None)
    nodes, changed = [], int(np.count_nonzero(differences))
    if form and changed and words.size >= _MIN_VALUES // 4:
        nodes.append(_by_exponent(differences, changed, base, form, level))
    is_plain = (
        nodes
        and changed >= _MIN_CHANGES
        and all(_signs_are_random(*pair, _DIFFERENCE_SLACK) for pair in _pairs(differences))
    )
    if not (is_plain and LEVELS[level].prefer_speed):
        nodes.append(planner.encode(differences, level))
    return base_difference.encode(form is not None, min(nodes, key=len))


def _by_exponent(
    differences: np.ndarray, changed: int, base: base_difference.Base, form: FloatFormat, level: int
) -> bytes:
    size, unchanged = differences.size, None
    if (zeros := size - changed) > size // 64:
        flags = differences.ravel() == 0
        run_count = np.count_nonzero(flags[1:] > flags[:-1])
        if zeros > _SPARSE_SHARE * size or zeros > _LONG_RUN * run_count:
            unchanged = flags.reshape(differences.shape)
    fields = _exponents(base.words.ravel()[_places(size)], form.mantissa_bits)
    fields.sort()
    # An exponent has its own table only if enough values share in the cost of it.
    rare = min(max(256 * _SAMPLES // changed, 1), _SAMPLES // 2)
    last = int(fields[-rare])
    first = max(int(fields[rare - 1]), last - base_rans.MAX_TABLES + 1)
    model = form.mantissa_bits, first, last - first + 1
    side = functools.partial(planner.encode_residuals, level=level)
    return base_rans.encode(differences, base, model, unchanged, side)
