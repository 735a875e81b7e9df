"""Entropy estimates, in bits per value, that guide the search. No decoder depends on them."""

import math

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import minus, plus
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.records.groups import multiply_golden

TOKENS = 512
_SLOTS = 8 * TOKENS  # where `plain` lists the counters of symbols that it has used
_BIAS = 1.2  # bits for each token in use: the entropy of a sample is too low
_BITS = np.arange(1024) * np.log2(np.arange(1024).clip(1))  # n log n
_MISS_BITS = 2  # for telling that a value differs from its prediction


@helper
def _token(residual: int) -> int:
    """The sign, the bit length and the next two bits."""
    sign = residual >> 63
    size = residual ^ sign
    raw = max(bit_length(size) - 3, 0)
    return uint64(2 * (4 * raw + (size >> raw)) - sign)


@helper
def _n_log_n(count: int) -> float:
    return _BITS[uint64(count)] if count < _BITS.size else count * math.log2(count)


@kernel
def _drain(counts: np.ndarray, start: int, total: int) -> float:
    """The bits of the `total` tokens that a histogram has counted. Clears it."""
    bits = _n_log_n(total)
    for token in range(TOKENS):
        if not total:
            break
        count = counts[uint64(start + token)]
        bits += count * max((token >> 3) - 1, 0) - _n_log_n(count) + _BIAS * (count > 0)
        counts[uint64(start + token)], total = 0, total - count
    return bits


@kernel
def plain(values: np.ndarray, counts: np.ndarray) -> tuple[float, float, float]:
    """The cost of the values as numbers, as differences and as symbols.

    `counts` is 16 * TOKENS zeros, here and below.
    """
    centre, spacing, best = values[0], values.size // 16 + 1, values.size
    for i in range(0, values.size, spacing):  # the median of a few
        balance = 0
        for j in range(0, values.size, spacing):
            balance += int64(values[j] > values[i]) - int64(values[j] < values[i])
        if abs(balance) < best:
            centre, best = values[i], abs(balance)
    last, total, distinct = values[0], values.size, 0
    for value in values:
        counts[_token(minus(value, centre))] += 1
        counts[uint64(TOKENS + _token(minus(value, last)))] += 1
        slot = 2 * TOKENS + ((multiply_golden(value) >> 53) & 2047)
        counts[uint64(_SLOTS + distinct)] = slot
        distinct += counts[uint64(slot)] == 0
        counts[uint64(slot)] += 1
        last = value
    level, steps = _drain(counts, 0, total), _drain(counts, TOKENS, total)
    symbols = total * (math.log2(total) + 0.1) + 8 * distinct
    for slot in counts[_SLOTS : _SLOTS + distinct]:
        symbols -= _n_log_n(counts[uint64(slot)])
        counts[uint64(slot)] = 0
    counts[_SLOTS : _SLOTS + distinct + 1] = 0
    symbols = symbols if 4 * distinct < min(total, 3000) else level
    return level / total, steps / total, symbols / total


@kernel
def screen(
    values: np.ndarray,
    rows: np.ndarray,
    keys: np.ndarray,
    first: int,
    seconds: np.ndarray,
    level: float,
    lasts: np.ndarray,
    costs: np.ndarray,
) -> None:
    """A rough and quick `keyed`, by the last value alone. `lasts` is int32, a power of two."""
    mask, own = lasts.size - 1, keys[first]
    lasts[:] = -1
    for index in range(seconds.size):
        other, start, known, bits, hits = keys[seconds[index]], index * values.size, 0, 0, 0
        for i in range(values.size):
            row = uint64(rows[i])
            at = uint64(own[row] * 1237 + other[row] & mask)
            before = lasts[at] - start
            step = minus(values[i], values[uint64(max(before, 0))])
            bits += bit_length(abs(step) << _MISS_BITS) & ~(before >> 63)
            hits += (step == 0) & (before >= 0)
            known, lasts[at] = known + (before >= 0), start + i
        novel = (1 - known / values.size) ** 2  # the whole meets fewer new keys than its sample
        bits = min(bits, (known - hits) * (level + _MISS_BITS)) + level * _MISS_BITS
        costs[index] = novel * level + (1 - novel) * bits / (known + 1)


@kernel
def keyed(
    values: np.ndarray,
    rows: np.ndarray,
    keys: np.ndarray,
    first: int,
    seconds: np.ndarray,
    block: int,
    scale: float,
    level: float,
    slots: np.ndarray,
    counts: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Score predictions from earlier values with the same key, for pairs of `first` and a second.

    `values` belong to the `rows` of a sample made of blocks of 2 ** `block` neighbours, and `keys`
    has a line of group numbers for each field. The whole is `scale` times as long as the sample,
    so fewer of its rows meet a new key, which costs `level`. Each line of `costs` gets the cost by
    the last value, by the mean, and by hit or miss. `slots` is scratch: four columns, and one
    line more than a power of two.
    """
    mask = len(slots) - 2
    for index in range(seconds.size):
        slots[mask + 1, 0] += 1  # one call's tags differ from all before, so nothing needs clearing
        stamp, second = slots[mask + 1, 0] << 40, seconds[index]
        new = once = twice = hits = 0
        for i in range(values.size):
            row, value = uint64(rows[i]), values[i]
            key = (keys[uint64(first), row] << 20) + keys[uint64(second), row]
            at, where = uint64((multiply_golden(key) >> 40) & mask), int64(row) >> block
            # No branches: whether a key is new is as good as random.
            old = int64(slots[at, 0] == stamp + key)
            last, mean, visits = slots[at, 1], slots[at, 2], (slots[at, 3] & 255) * old
            moved = int64(slots[at, 3] >> 8 != where) | (1 - old)
            counts[_token(minus(value, last))] += old
            counts[uint64(TOKENS + _token(minus(value, plus(mean, 8) >> 4)))] += old
            new, hits = new + 1 - old, hits + (old & (value == last))
            once, twice = once + (moved & (visits == 1)), twice + (moved & (visits == 2))
            slots[at, 0], slots[at, 1] = stamp + key, value
            slots[at, 2] = minus(mean, minus(mean, value << 4) >> min(visits, 3))
            slots[at, 3] = (where << 8) + visits + moved
        # Chao's estimate of all keys, from those met in exactly one block and in exactly two.
        unmet = (new - once) ** 2 / (2.0 * (once - twice) + 1)
        novel = min(new + unmet, new * scale) / (values.size * scale)
        known = max(values.size - new, 1)
        hit = (hits + 0.1) / (known + 0.2)
        guess = (1 - hit) * (level - math.log2(1 - hit)) - hit * math.log2(hit)
        fixed = novel * level + (0.4 * level * (1 / known - 1 / values.size) ** 0.5)
        for mode in range(3):
            bits = _drain(counts, mode * TOKENS, values.size - new) / known if mode < 2 else guess
            costs[index, mode] = fixed + (1 - novel) * bits if known > 16 else level + 1


@kernel
def given(
    values: np.ndarray,
    rows: np.ndarray,
    classes: np.ndarray,
    fields: np.ndarray,
    counts: np.ndarray,
    costs: np.ndarray,
) -> None:
    """The cost of `values` when coded apart for each class, 0 to 15, of one of the `fields`."""
    for index in range(fields.size):
        field, most = fields[index], 0
        for i in range(values.size):
            kind = classes[field, uint64(rows[i])]
            most = max(most, kind)
            counts[uint64(kind * TOKENS + _token(values[i]))] += 1
        bits = 0.0
        for kind in range(most + 1):
            bits += _drain(counts, kind * TOKENS, counts[kind * TOKENS : (kind + 1) * TOKENS].sum())
        costs[index] = bits / values.size
