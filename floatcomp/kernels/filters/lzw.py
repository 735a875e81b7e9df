"""TIFF's LZW: codes of 9 to 12 bits, highest bit first, which widen one code early.

Encoders all take the longest match, and differ only in when they clear the table. So `decode`
lists how many codes lie between clears, and `encode` follows that list.
"""

import numpy as np

from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray

CODES = 1 << 12
SLOTS = 1 << 14  # of the encoder's hash table
_CLEAR, _END, _FIRST = 256, 257, 258


@helper
def _width(count: int) -> int:
    """Of the code that follows `count` others since a clear."""
    free = _FIRST + count
    return 9 + (free >= 512) + (free >= 1024) + (free >= 2048)


@kernel
def decode(stream: Array, out: Array, starts: Array, counts: Array) -> tuple[int, int, int]:
    """The size of the content or -1, the number of `counts`, and the bytes used of `stream`.

    `starts` has room for `CODES` places: a table entry is the output of one code, and a byte more.
    """
    at, size, clears, count, bits, held = 0, 0, 0, 0, 0, 0
    while True:
        width = _width(count)
        while held < width and at < stream.size:
            bits, held, at = (bits << 8 | np.int64(stream[at])) & 0xFFFFFF, held + 8, at + 1
        if held < width or clears == counts.size:
            return -1, 0, 0
        held -= width
        code = bits >> held & (1 << width) - 1
        if count < CODES:
            starts[count] = size
        if code == _CLEAR or code == _END:  # noqa: SIM109
            counts[clears] = count
            clears, count = clears + 1, 0
            if code == _END:
                return size, clears, at
            continue
        if code - _FIRST >= count or size == out.size:
            return -1, 0, 0
        if code < _CLEAR:
            out[size] = code
            size += 1
        else:
            start = starts[code - _FIRST]
            length = starts[code - _FIRST + 1] - start + 1
            if length > out.size - size:
                return -1, 0, 0
            for step in range(length):
                out[np.uint64(size + step)] = out[np.uint64(start + step)]
            size += length
        count += 1


@kernel
def encode(plain: Array, counts: Array, table: Array, out: Array) -> int:
    """The size of the stream, or -1 if `counts` do not fit `plain`, or `out` is too short.

    `table` has `SLOTS` words: a string's code, under the code of its prefix and its last byte.
    """
    at, size, bits, held = 0, 0, 0, 0
    for clear in range(counts.size):
        if counts[clear]:
            for slot in range(SLOTS):
                table[slot] = 0
        for count in range(np.int64(counts[clear]) + 1):
            if count == counts[clear]:
                code = _END if clear == counts.size - 1 else _CLEAR
            elif at == plain.size:
                return -1
            else:
                code, at = np.int64(plain[at]), at + 1
                while at < plain.size:
                    key = code << 8 | np.int64(plain[np.uint64(at)])
                    slot = key * 0x9E3779B1 >> 18 & SLOTS - 1
                    entry = np.int64(table[np.uint64(slot)])
                    while entry and entry >> 12 != key:
                        slot = slot + 1 & SLOTS - 1
                        entry = np.int64(table[np.uint64(slot)])
                    if not entry:
                        if _FIRST + count < CODES:
                            table[np.uint64(slot)] = key << 12 | _FIRST + count
                        break
                    code, at = entry & CODES - 1, at + 1
            if size + 3 > out.size:
                return -1
            bits, held = (bits << _width(count) | code) & 0xFFFFFF, held + _width(count)
            while held >= 8:
                held -= 8
                out[size] = bits >> held & 0xFF
                size += 1
    if held:
        out[size] = bits << 8 - held & 0xFF
        size += 1
    return size if at == plain.size else -1
