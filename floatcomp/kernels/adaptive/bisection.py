"""Codes a key by halving the range that it lies in.

The odds at a split come from the mass that the forecast puts on either side. Where there is more
to go on, they are mixed with the odds under a sharp guess and with counters under earlier keys.
"""

from typing import NamedTuple

import numpy as np
from numba import float64, int64

from floatcomp.kernels.adaptive.error_shapes import log_odds, mass_below
from floatcomp.kernels.adaptive.number_line import NumberLine, nearest_key, position, spacing
from floatcomp.kernels.base.doubles import octaves
from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import minus, plus
from floatcomp.kernels.entropy.mixing import Mixer, combine, mix_bit, new_mixer, set_logit, squash
from floatcomp.kernels.entropy.range_coder import Coder, code_bit, code_raw
from floatcomp.kernels.jit import helper

_DEPTHS = 10
_CONFIDENCES = 4
_CERTAIN = 6 * 256


class Spread(NamedTuple):
    """The forecast, on the number line."""

    mean: float
    scale: float
    shape: int


class Guess(NamedTuple):
    """A key that is either very close or plain wrong."""

    key: int
    sharpness: float  # one over the expected miss, in keys
    shape: int
    confidence: int  # 0 to 3; 0 for no guess


def new_split_mixer(contexts: int, size: int, columns: int) -> Mixer:
    mixer = new_mixer(contexts, 8 * size, columns * _DEPTHS * _CONFIDENCES, extra=2, rate=4)
    mixer.weights.reshape(-1, contexts + 2)[:] = [*[8192] * contexts, 60000, 8192]
    return mixer


@helper
def miss(guess: Guess, key: int, offset: float) -> float:
    """How far `key` + `offset` is above the guess, in units of the expected miss."""
    halves = float64((key >> 1) - (guess.key >> 1))  # the whole difference may not fit an int64
    return (2.0 * halves + float64((key & 1) - (guess.key & 1)) + offset) * guess.sharpness


@helper
def _roundest(low: int, high: int) -> tuple[int, int]:
    """The roundest key above `low` and up to `high`, and the bit that it turns on."""
    level = bit_length(low ^ high) - 1
    return (0 if level == 63 else high >> level << level), level


@helper
def narrow(
    coder: Coder,
    mixer: Mixer,
    shapes: np.ndarray,
    line: NumberLine,
    limits: tuple[int, int],
    column: int,
    spread: Spread,
    guess: Guess,
    key: int,
) -> tuple[int, int]:
    """Halve the range until the forecast is flat across it.

    With contexts, go on to the very key. Returns the keys that are left.
    """
    low, high = floor, ceiling = limits
    mean, unit = spread.mean, 1.0 / spread.scale
    if mixer.contexts < 2:  # fence in the likely keys, rather than walk down to them
        reach = 7.0 * spread.scale + 1.5 * spacing(line, mean)
        floor, ceiling = nearest_key(line, mean - reach), nearest_key(line, mean + reach)
        if guess.confidence > 1:
            floor, ceiling = min(floor, guess.key), max(ceiling, guess.key)
    left = position(line, low, True)
    right = position(line, high, False) + (0.0 if line.mantissa else 0.5)
    below = mass_below(shapes, spread.shape, (left - mean) * unit)
    above = mass_below(shapes, spread.shape, (right - mean) * unit)
    finest = 0.6 * spread.scale
    while low < high:
        split, level = _roundest(low, high)
        width, fence = right - left, low < floor <= high or low <= ceiling < high
        if fence:
            split = floor if low < floor <= high else ceiling + 1
        elif 0 < line.mantissa <= level:
            if level < 63 and 16.0 * width > finest and floor <= low <= ceiling:
                outermost = high >> line.mantissa if low >= 0 else (low >> line.mantissa) + 1
                split, level = outermost << line.mantissa, line.mantissa
        elif mixer.contexts == 0 and (width <= finest or 8.0 * width < abs(left - mean)):
            break
        middle = position(line, split, True)
        mass = mass_below(shapes, spread.shape, (middle - mean) * unit)
        logit = log_odds(below, mass, above)
        confidence = guess.confidence if low <= guess.key <= high else 0
        disputed = confidence > 1 or (confidence == 1 and (guess.key >= split) != (logit > 0))
        counted = mixer.contexts > 1 or (mixer.contexts == 1 and abs(logit) < _CERTAIN)
        if fence or not (disputed or counted):
            bit = code_bit(coder, squash(logit), key >= split)
        else:
            set_logit(mixer, 0, logit)
            set_logit(mixer, 1, _guess_odds(shapes, guess, low, split, high) if confidence else 0)
            depth = int64(min(max(octaves(abs(width) * unit + 2.0**-5) + 5.0, 0.0), _DEPTHS - 1.0))
            group = level & ~3  # four levels of the tree share a cache line
            node = combine(combine(split >> group >> 4, group), 0) << 4 | (split >> group) & 15
            selector = (column * _DEPTHS + depth) * _CONFIDENCES + confidence
            bit = mix_bit(coder, mixer, node, selector, key >= split)
        if bit:
            low, left, below = split, middle, mass
        else:
            high, right, above = split - 1, middle, mass
    return low, high


@helper
def _guess_odds(shapes: np.ndarray, guess: Guess, low: int, split: int, high: int) -> int:
    return log_odds(
        mass_below(shapes, guess.shape, miss(guess, low, -0.5)),
        mass_below(shapes, guess.shape, miss(guess, split, -0.5)),
        mass_below(shapes, guess.shape, miss(guess, high, 0.5)),
    )


@helper
def pinpoint(coder: Coder, shapes: np.ndarray, low: int, high: int, guess: Guess, key: int) -> int:
    """Halve the range further while the guess is near it, then code the rest as it is."""
    if guess.confidence and low < high:
        left, right = miss(guess, low, -0.5), miss(guess, high, 0.5)
        below, above = mass_below(shapes, guess.shape, left), mass_below(shapes, guess.shape, right)
        while low < high and right - left > max(0.6, 0.5 * left, -0.5 * right):
            split, _ = _roundest(low, high)
            middle = miss(guess, split, -0.5)
            mass = mass_below(shapes, guess.shape, middle)
            if code_bit(coder, squash(log_odds(below, mass, above)), key >= split):
                low, left, below = split, middle, mass
            else:
                high, right, above = split - 1, middle, mass
    return plus(low, code_raw(coder, bit_length(minus(high, low)), minus(key, low)))
