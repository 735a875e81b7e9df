"""Turns a column of printed numbers into one value for each cell, and prints them again.

A `form` says how: its precision (0 for decimals in an integer, 24 or 53 for the bits of a float),
the fewest and the most digits, and the finest power of ten. `gap` is the value of a word.

A number takes the style that last changed in its decade or, if none has, in the column.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import load_word, store_word
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.bytewise import copy_bytes, same_bytes
from floatcomp.kernels.text.digits import TENS, count_digits
from floatcomp.kernels.text.float_digits import to_decimal, to_float
from floatcomp.kernels.text.numerals import NEGATIVE, SPARE_BYTES, put_number, read_number

Array = np.ndarray
Form = tuple[int, int, int, int]

STYLES = 66  # one for each of 64 decades, for zero, and for the column
_LATEST = STYLES - 1
RECENT = 1024  # values whose text is remembered


@kernel
def read(heap: Array, starts: Array, ends: Array, numbers: Array) -> tuple[int, int, int]:
    """Fill the lines of `numbers` with magnitudes, powers, styles, and digits (none for zero).

    Returns the most digits, the finest power, and the power above the highest digit.
    """
    most, finest, top = 0, 1 << 20, -1 << 20
    for i in range(starts.size):
        magnitude, power, style = read_number(heap, starts[i], ends[i])
        digits = count_digits(magnitude) if magnitude and style >= 0 else 0
        if digits:
            most, finest, top = max(most, digits), min(finest, power), max(top, power + digits)
        numbers[0, i], numbers[1, i], numbers[2, i], numbers[3, i] = magnitude, power, style, digits
    return most, finest, top


@helper
def _to_value(negative: bool, magnitude: int, power: int, form: Form) -> int:
    precision, _, digits, finest = form
    if not magnitude:
        return 0
    if precision:
        sign = uint64(negative) << uint64(31 if precision == 24 else 63)
        return int64(to_float(magnitude, power, precision) | sign)
    # Like the bits of a float, these count on from one decade to the next.
    decades = max(power + count_digits(magnitude) - digits - finest, 0)
    value = magnitude * TENS[min(max(power - finest - decades, 0), 19)]
    value += uint64(9 * decades) * TENS[digits - 1]
    return int64(uint64(0) - value if negative else value)


@helper
def _from_value(value: int, form: Form) -> tuple[bool, int, int]:
    precision, fewest, digits, finest = form
    if not precision:
        magnitude, decades = uint64(0) - uint64(value) if value < 0 else uint64(value), uint64(0)
        if magnitude >= TENS[digits]:
            decades = (magnitude - TENS[digits - 1]) // (uint64(9) * TENS[digits - 1])
            magnitude -= decades * uint64(9) * TENS[digits - 1]
        return value < 0, magnitude, finest + int64(decades)
    bits = uint64(value & (0x7FFFFFFF if precision == 24 else 0x7FFFFFFFFFFFFFFF))
    magnitude, power = uint64(0), 0
    for count in range(fewest, digits + 1 if bits else 0):
        magnitude, power = to_decimal(bits, precision, count, finest)
        if count == digits or to_float(magnitude, power, precision) == bits:
            break
    return bits != uint64(value), magnitude, power


@helper
def _decade(magnitude: int, power: int) -> int:
    return uint64(min(max(count_digits(magnitude) + power + 31, 0), 63) if magnitude else 64)


@kernel
def pack(
    heap: Array,
    starts: Array,
    ends: Array,
    numbers: Array,
    codes: Array,
    form: Form,
    gap: int,
    styles: Array,
    text: Array,
    known: Array,
    values: Array,
    changes: Array,
) -> int:
    """Give each cell a value that prints as it, or `gap`. Returns the count of `changes`.

    Each is a cell and its style. `codes` says which of the strings each cell holds. `styles` starts
    as -1, as does `known`, which gets a string's value and the changes so far. `text` is scratch.
    """
    count = styles[_LATEST] = 0
    for i in range(codes.size):
        code = uint64(codes[i])
        if known[code, 1] == count:
            values[i] = known[code, 0]
            continue
        own, start, size = numbers[2, code], starts[code], ends[code] - starts[code]
        value = _to_value(own & NEGATIVE != 0, uint64(numbers[0, code]), numbers[1, code], form)
        values[i], known[code, 0], known[code, 1] = gap, gap, count
        if own < 0 or value == gap or (form[0] == 24 and value >> 32):
            continue
        negative, magnitude, power = _from_value(value, form)
        decade = _decade(magnitude, power)
        usual = styles[decade] if styles[decade] >= 0 else styles[_LATEST]
        for style in (usual, own & ~NEGATIVE if magnitude else own):
            printed = put_number(text, 0, negative, magnitude, power, style)
            if printed == size and same_bytes(text, 0, heap, start, size):
                values[i] = known[code, 0] = value
                if style != usual:
                    changes[count, 0], changes[count, 1], count = i, style, count + 1
                    styles[decade] = styles[_LATEST] = style
                break
    return count


@kernel
def unpack(
    values: Array,
    form: Form,
    gap: int,
    changes: Array,
    words: Array,
    offsets: Array,
    styles: Array,
    recent: Array,
    out: Array,
    lengths: Array,
) -> int:
    """Undo `pack`, with the words that lie between `offsets`. Returns the bytes written, or -1.

    `recent` starts as -1. Its lines take a value, its text, its length and the changes before it.
    """
    size = count = word = styles[_LATEST] = 0
    for i in range(values.size):
        value, changed = values[i], count < len(changes) and changes[count, 0] == i
        slot = uint64(value & RECENT - 1)
        if out.size - size < SPARE_BYTES:
            return -1
        if value == recent[slot, 0] and count == recent[slot, 3] and not changed:
            store_word(out, size, recent[slot, 1])
            end = size + recent[slot, 2]
        elif value == gap:
            if word + 1 == offsets.size or offsets[word + 1] - offsets[word] > out.size - size:
                return -1
            end = size + offsets[word + 1] - offsets[word]
            copy_bytes(out, size, words, offsets[word], end - size)
            word += 1
        else:
            negative, magnitude, power = _from_value(value, form)
            decade = _decade(magnitude, power)
            if changed:
                styles[decade] = styles[_LATEST] = changes[count, 1]
                count += 1
            style = styles[decade] if styles[decade] >= 0 else styles[_LATEST]
            end = put_number(out, size, negative, magnitude, power, style)
            if end < 0:
                return -1
            if end - size <= 8:
                recent[slot, 0], recent[slot, 1] = value, load_word(out, size)
                recent[slot, 2], recent[slot, 3] = end - size, count
        lengths[i], size = end - size, end
    return size
