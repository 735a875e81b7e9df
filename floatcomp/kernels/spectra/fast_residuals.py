"""Three quick predictors of words (uint64), with each error in as few bits as it needs.

Each kernel serves both directions, and returns the bits of `data` that it wrote or read. An encoder
has room for 8 bytes a word and 8 more.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.bits import MAX_BITS, BitCursor, peek_bits, put_bits
from floatcomp.kernels.base.unaligned import bit_length, low_bits
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray
Word = np.uint64

ZERO_WORD = 65  # in place of a size

_ONE = np.uint64(1)
_SURPRISE_BITS = 4
_ROUNDING = 3
_FARTHEST = 255


@helper
def _code_bits(decoding: bool, data: Array, cursor: BitCursor, count: int, value: Word) -> tuple:
    if decoding:
        return low_bits(peek_bits(data, cursor[0]), count), (cursor[0] + count, 0)
    return low_bits(value, count), put_bits(data, cursor, value, count)


@helper
def _size_of(error: Word) -> tuple[int, Word]:
    folded = (error << _ONE) ^ uint64(int64(error) >> 63)
    return bit_length(folded), folded


@helper
def _code_error(decoding: bool, data: Array, cursor: BitCursor, size: int, folded: Word) -> tuple:
    """Code the bits below the leading one. A size outside 1 to 64 stands for no error."""
    count = max(size - 1, 0) & 63
    low = min(count, MAX_BITS)
    found, cursor = _code_bits(decoding, data, cursor, low, folded)
    if count > low:
        high, cursor = _code_bits(decoding, data, cursor, count - low, folded >> uint64(low))
        found |= high << uint64(low)
    found |= uint64(0 < size <= 64) << uint64(count)
    return (found >> _ONE) ^ uint64(-int64(found & _ONE)), cursor


@kernel
def sparse(decoding: bool, words: Array, sizes: Array, data: Array) -> int:
    """Predict the last word that was not zero."""
    cursor, last = (0, 0), uint64(0)
    for i in range(words.size):
        size, folded = int64(sizes[i]), uint64(0)
        if not decoding:
            size, folded = _size_of(words[i] - last)
            sizes[i] = size = size if words[i] else ZERO_WORD
        error, cursor = _code_error(decoding, data, cursor, size, folded)
        last += error
        words[i] = last if size != ZERO_WORD else uint64(0)
    return cursor[0]


@kernel
def smooth(decoding: bool, words: Array, sizes: Array, data: Array) -> int:
    """Follow a parabola, and hold on to its step and bend across a gap."""
    cursor, last, step, bend = (0, 0), uint64(0), uint64(0), uint64(0)
    earlier, gap = 0, False
    for i in range(words.size):
        size, folded = int64(sizes[i]), uint64(0)
        step += bend
        if not decoding:
            size, folded = _size_of(words[i] - last - step)
            sizes[i] = size
        error, cursor = _code_error(decoding, data, cursor, size, folded)
        words[i] = last = last + step + error
        after_gap, gap = gap, (size > earlier + _SURPRISE_BITS) & (not gap)
        step += uint64(0) if gap else error
        bend += uint64(0) if gap | after_gap else error
        bend = bend if bend + uint64(_ROUNDING) > uint64(2 * _ROUNDING) else uint64(0)
        earlier = size
    return cursor[0]


@helper
def _nearest(words: Array, word: Word, last: Word, start: int, above: int, end: int) -> int:
    """The encoder's pointer: one more than a place from `start`, if that is far nearer than `last`.

    `above` is the first place that holds at least `word`, or else `end`.
    """
    none = ~uint64(0)
    up = words[uint64(above)] - word if above < end else none
    down = word - words[uint64(above - 1)] if above > start else none
    pointer = above - start + (up < down)
    return pointer * ((min(up, down) < (word - last) >> uint64(3)) & (pointer <= _FARTHEST))


@kernel
def recurring(
    decoding: bool, words: Array, sizes: Array, data: Array, lengths: Array, pointers: Array
) -> int:
    """Predict a word of the previous segment, or else the last word. Returns -1 for damage."""
    cursor, start, earlier = (0, 0), 0, 0
    for length in lengths:
        last, place = uint64(0), earlier
        for i in range(uint64(start), uint64(start + length)):
            size, folded, above = int64(sizes[i]), uint64(0), place
            if not decoding:
                while above < start and words[uint64(above)] < words[i]:
                    above += 1
                pointers[i] = _nearest(words, words[i], last, place, above, start)
            if pointers[i]:
                place += pointers[i]
                if place > start:
                    return -1
                last = words[uint64(place - 1)]
            if not decoding:
                size, folded = _size_of(words[i] - last)
                sizes[i] = size
            error, cursor = _code_error(decoding, data, cursor, size, folded)
            words[i] = last = last + error
            if not pointers[i]:
                place = above
                while place < start and words[uint64(place)] < last:
                    place += 1
        if length:
            earlier, start = start, start + length
    return cursor[0]
