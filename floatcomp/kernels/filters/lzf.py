"""LZF, h5py's quick filter: runs of up to 32 literals, and matches up to 8 kB back.

h5py's encoder starts from a hash table that it has not cleared, so not even it can repeat its own
output. We predict each token as it would from an empty table, and keep where that is wrong.
A token is 0 for a literal, or else `distance << 9 | length`, at the place where it starts.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray

SLOTS = 1 << 17
_MOST_LITERALS, _FARTHEST, _SHORTEST, _LONGEST = 32, 1 << 13, 3, 264
_LONG = 7  # a length code from which a further byte follows


@kernel
def decode(stream: Array, out: Array, tokens: Array) -> int:
    """The size of the content, or -1. `tokens` is as long as `out`, and starts as zeros."""
    at, size = 0, 0
    while at < stream.size:
        head, at = np.int64(stream[at]), at + 1
        length = head >> 5
        if not length:
            if head >= min(stream.size - at, out.size - size):
                return -1
            for step in range(head + 1):
                out[size + step] = stream[at + step]
            at, size = at + head + 1, size + head + 1
            continue
        if at + (length == _LONG) >= stream.size:
            return -1
        if length == _LONG:
            length, at = length + np.int64(stream[at]), at + 1
        length, distance, at = length + 2, ((head & 31) << 8 | np.int64(stream[at])) + 1, at + 1
        if distance > size or length > out.size - size:
            return -1
        tokens[size] = distance << 9 | length
        for place in range(size, size + length):
            out[place] = out[place - distance]
        size += length
    return size


@helper
def _insert(plain: Array, at: int, table: Array) -> int:
    """The last place whose three bytes hashed like those here, or 0."""
    if at + 2 >= plain.size:
        return 0
    word = np.int64(plain[at]) << 16 | np.int64(plain[at + 1]) << 8 | np.int64(plain[at + 2])
    slot = (word >> 7) - word & SLOTS - 1
    earlier: Any = np.int64(table[slot])
    table[slot] = at
    return earlier


@helper
def _predict(plain: Array, at: int, table: Array) -> int:
    earlier, length = _insert(plain, at, table), 0
    if earlier and at - earlier <= _FARTHEST:
        most = min(plain.size - at - 2, _LONGEST)
        while length < most and plain[earlier + length] == plain[at + length]:
            length += 1
    return (at - earlier) << 9 | length if length >= _SHORTEST else 0


@kernel
def encode(plain: Array, tokens: Array, learning: bool, table: Array, out: Array) -> int:
    """The size of the stream, or -1. `table` has `SLOTS` zeros; `out` has twice `plain`'s room.

    `tokens` are XORed with the predicted ones. When `learning`, they are the true ones at first.
    """
    at, size, literals = 0, 0, 0
    while at < plain.size:
        token: Any = np.int64(tokens[at])
        if learning:
            tokens[at] = token ^ _predict(plain, at, table)
        else:
            token ^= _predict(plain, at, table)
        if not token:
            size += literals == 0
            out[size - literals - 1], out[size] = literals, plain[at]
            at, size, literals = at + 1, size + 1, (literals + 1) % _MOST_LITERALS
            continue
        length, back = token & 511, (token >> 9) - 1
        if not (_SHORTEST <= length <= min(_LONGEST, plain.size - at) and 0 <= back < _FARTHEST):
            return -1
        out[size] = min(length - 2, _LONG) << 5 | back >> 8
        if length - 2 >= _LONG:
            size += 1
            out[size] = length - 2 - _LONG
        out[size + 1] = back & 0xFF
        at, size, literals = at + length, size + 2, 0
        _insert(plain, at - 1, table)
    return size
