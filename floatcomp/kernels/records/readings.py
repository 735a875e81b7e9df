"""Prices bytes of unknown meaning under each reading, and finds the cheapest way through them.

Reading 0 is plain bytes. Then come words of 2, 4 and 8 bytes, four readings each: little-endian
floats and integers, and big-endian ones. Prices are in half bits.
"""

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length, trailing_zeros
from floatcomp.kernels.jit import helper, kernel

_LENGTH = 6  # the price of saying how long a difference is
_KNOWN = 18  # and of naming a fill value: the last huge word that came twice in a row
_DECIMAL = 32  # a double with two decimals, whose bits repeat every 20
_TEXT_RUN = 20  # letters and digits in a row, which numbers hardly ever are
NEVER = 250  # the price of a word that cannot be


@kernel
def price_bytes(data: np.ndarray, lag: int, out: np.ndarray) -> None:
    """Fill the first line of `out`, and rule out all others where there is text."""
    printable = text = 0
    for at in range(out.shape[1]):
        byte = data[at]
        printable = (printable + 1) * ((byte >= 32) & (byte < 127) | (byte == 10))
        letter = (byte | 32 > 96) & (byte | 32 < 123) | (byte < 58) & (byte > 31) | (byte == 95)
        # The top bytes of numbers may be letters, but they repeat.
        text = (text + (byte != data[max(at - 4, 0)])) * (letter | (byte == 10))
        known = 8 if (printable > 5) | (byte == 0) else 17
        out[0, at] = 2 if (byte == data[max(at - lag, 0)]) & (at >= lag) else known
        if text >= _TEXT_RUN:
            for reading in range(1, out.shape[0]):
                for back in range(8, 16):
                    out[reading, at - back] = NEVER


@kernel
def price_words(
    words: np.ndarray, lag: int, size: int, least: int, most: int, seen: np.ndarray, out: np.ndarray
) -> None:
    """Fill two lines of `out`, for floats and for integers of `2 << size` bytes.

    They are the high bits of `words` (uint64), and each follows the one `lag` back. Usual floats
    have a top byte, without the sign, from `least` to `most`. `seen` is 8 words of scratch.
    """
    bits, fraction, one = 16 << size, (16 << size) - 6 - 3 * size, np.uint64(1)
    spare, reals, integers = np.uint64(64 - bits), out[0], out[1]
    seen[:] = 0
    for at in range(reals.size):
        word = words[at] >> spare << spare
        before = words[max(at - lag, 0)] >> spare << spare & -np.uint64(at >= lag)
        top = np.int64(word << one >> np.uint64(57))
        usual = (top >= least) & (top <= most)
        step = bit_length(min(word - before, before - word) >> spare)
        integer = 2 * step + _LENGTH + (6 + 8 * usual) * (size > 0)
        integer -= 2 * ((size == 0) & (step < 11))  # lest counts pass for half floats
        # A float follows the one before it, or stands alone. Low bits that they share are free.
        step = bit_length(min(word - before << one, before - word << one) >> spare) - 1
        shared = min(trailing_zeros((word ^ before) >> spare), fraction - 1)
        leap = bit_length(abs(top - np.int64(before << one >> np.uint64(57)))) * (before != 0)
        likely = 2 * max(min(step, bits - 1 - 3 * size) - shared, 1) + (abs(top - 64) >> 3) * size
        if size == 2 and not (word ^ word >> np.uint64(20)) & np.uint64(0xFFFF0):
            likely = min(likely, _DECIMAL)
        if size == 2:  # the low half of a double seldom looks like a single
            likely += 12 * (abs((np.int64(word >> np.uint64(24)) & 127) - 64) < 8)
        likely += leap * (size + 1) >> 1
        unlikely = 2 * step + 8 * size if (top > 0) & (step <= fraction + 2) else 2 * bits + 8
        real = (likely if usual else unlikely) + _LENGTH + 1
        known = (seen[at & (2 << size) - 1] == word) & (top > most)
        cap = 0 if word == before else 2 * _LENGTH if not word else _KNOWN if known else NEVER
        # Noise must come out dearer as short words than as bytes.
        real, integer = min(real + (size == 0), cap), min(integer + (size == 0), cap + known)
        if (lag > 8) & (word == before) & (top == 0) & (word << one != 0):
            real = NEVER  # an integer that each record has, such as its length
        if (word == before) & (top > most):
            seen[at & (2 << size) - 1] = word
        reals[at], integers[at] = real, integer


@helper
def _step(
    prices: np.ndarray, states: np.ndarray, reading: int, width: int, end: int, switch: int
) -> int:
    """Extend a reading by the word before `end`. A total has its run's start in its low bits."""
    at = max(end - width, 0)
    state = 8 * reading + (end & width - 1)
    price = np.int64(prices[reading, at])
    # A run that starts among equal words has yet to pay for the first.
    entry = switch + (switch >> 3) * (price == 0)
    fresh = (states[128 + (end - width & 15)] >> 28) + entry << 28 | at << 4 | reading
    states[state] = min(states[state], fresh) + (price << 28)
    return states[state]


@kernel
def cheapest_path(prices: np.ndarray, switch: int, states: np.ndarray, runs: np.ndarray) -> int:
    """The Viterbi path through under 2^24 bytes, where a run of words costs `switch` to start.

    `runs` (int32) has an item for each byte, and one more. From the index that is returned, it
    gets 16 times the start of each run, plus its reading. `states` is 144 of int64.
    """
    states[:] = 1 << 61
    states[128] = 0
    for end in range(1, runs.size):
        best = _step(prices, states, 0, 1, end, switch >> 5)
        for kind in range(4):
            best = min(best, _step(prices, states, 1 + kind, 2, end, switch))
            best = min(best, _step(prices, states, 5 + kind, 4, end, switch))
            best = min(best, _step(prices, states, 9 + kind, 8, end, switch))
        states[128 + (end & 15)], runs[end] = best, best & (1 << 28) - 1
    stop, first = runs.size - 1, runs.size
    while stop:
        first -= 1
        runs[first] = runs[stop]
        stop = runs[first] >> 4
    return first
