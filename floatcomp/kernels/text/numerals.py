"""Takes printed numbers out of strings, and prints them back exactly.

A number is `mantissa * 10 ** power` and a style. In a pattern, the digit 0 stands in its place.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.digits import put_digits

_ZERO, _POINT, _MINUS, _PLUS, _LOWER_E, _UPPER_E = b"0.-+eE"
_FULL = 10**17  # a mantissa takes no more digits from here on
_LONGEST = 60

# A style, from its low bits: least decimals (6), least whole digits (6), digits of the exponent
# (2, none if 0), whether its letter is a capital, and whether it shows a plus sign.
_WIDTH, _EXPONENT, _CAPITAL, _SIGNED = 6, 12, 14, 15


@helper
def _at(data: np.ndarray, position: int, end: int) -> int:
    return int64(data[uint64(position)]) if position < end else 0


@helper
def _is_digit(char: int) -> bool:
    return 0 <= char - _ZERO <= 9


@helper
def _exponent(data: np.ndarray, start: int, end: int) -> tuple[int, int, int]:
    """The value, style and end of an exponent at `start`. The style is 0 if there is none."""
    letter, sign = _at(data, start, end), _at(data, start + 1, end)
    first = start + 1 + int64(sign == _MINUS or sign == _PLUS)  # noqa: SIM109
    position, value = first, 0
    while position - first < 4 and _is_digit(_at(data, position, end)):
        value = 10 * value + _at(data, position, end) - _ZERO
        position += 1
    digits = position - first
    if letter | 32 != _LOWER_E or not 0 < digits < 4 or (sign == _MINUS and value == 0):
        return 0, 0, start
    style = digits << _EXPONENT | (letter == _UPPER_E) << _CAPITAL | (sign == _PLUS) << _SIGNED
    return -value if sign == _MINUS else value, style, position


@kernel
def split(
    data: np.ndarray,
    offsets: np.ndarray,
    slots: int,
    decimals: bool,
    text: np.ndarray,
    lengths: np.ndarray,
    counts: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """Write the patterns to `text` and `lengths`, and up to `slots` numbers of each to `numbers`.

    A line of `numbers` is a mantissa without trailing zeros, a power, a style and the decimals as
    printed. Without `decimals`, only runs of digits count. Returns the bytes of text.
    """
    size = found = 0
    for i in range(lengths.size):
        position, end, first_byte, count = offsets[i], offsets[i + 1], size, 0
        while position < end:
            char = _at(data, position, end)
            if count == slots or not _is_digit(char):
                text[uint64(size)] = char
                size, position = size + 1, position + 1
                continue
            start, mantissa, point = position, 0, -1
            dotted = size - first_byte > 1 and text[size - 1] == _POINT and text[size - 2] == _ZERO
            whole, kept = 0, 0
            while mantissa < _FULL and position - start < _LONGEST:
                char = _at(data, position, end)
                if _is_digit(char):
                    mantissa = 10 * mantissa + char - _ZERO
                elif (
                    char == _POINT
                    and decimals
                    and point < 0
                    and not dotted
                    and position - start < _LONGEST - 1
                    and _is_digit(_at(data, position + 1, end))
                ):
                    point, kept = position, mantissa
                else:
                    break
                position += 1
            if point >= 0 and char == _POINT and _is_digit(_at(data, position + 1, end)):
                position, mantissa, point = point, kept, -1  # 1.2.3 is three whole numbers
            whole = (position if point < 0 else point) - start
            places = 0 if point < 0 else position - point - 1
            padded = data[uint64(start)] == _ZERO
            power, style = -places, whole << _WIDTH if padded and whole > 1 else 0
            if decimals and whole == 1 and (mantissa == 0 or not padded):
                exponent, form, after = _exponent(data, position, end)
                if mantissa or exponent == 0:
                    power, style, position = power + exponent, form, after
            zeros = 0
            while mantissa and mantissa % 10 == 0:
                mantissa, zeros = mantissa // 10, zeros + 1
            if zeros or mantissa == 0:
                style |= places
            if decimals and mantissa and size > first_byte and text[size - 1] == _MINUS:
                before = int64(text[size - 2]) if size - 1 > first_byte else 0
                if before != _ZERO and not 0 <= (before | 32) - 97 < 26:  # else it is a hyphen
                    size, mantissa = size - 1, -mantissa
            numbers[found, 0], numbers[found, 1] = mantissa, power + zeros if mantissa else 0
            numbers[found, 2], numbers[found, 3] = style, places
            text[uint64(size)] = _ZERO
            size, found, count = size + 1, found + 1, count + 1
        lengths[i], counts[i] = size - first_byte, count
    return size


@helper
def _print(
    mantissa: int, power: int, style: int, digits: np.ndarray, out: np.ndarray, size: int
) -> int:
    """Append a number to the `size` bytes of `out`. Returns the new size, or -1 without room."""
    rest, count = uint64(abs(mantissa)), 0
    while rest:
        digits[uint64(count)] = rest % uint64(10)
        rest, count = rest // uint64(10), count + 1
    power = min(max(power, -2000), 2000) if count else 0
    zeros = 0
    while zeros < count and digits[uint64(zeros)] == 0:
        zeros += 1
    exponent_digits = style >> _EXPONENT & 3
    exponent = count - 1 + power if exponent_digits and count else 0
    power -= exponent
    top = max(count - 1 + power, (style >> _WIDTH & 63) - 1, 0)
    bottom = min(power + zeros, -(style & 63))
    if size + top - bottom + 8 > out.size:
        return -1
    out[uint64(size)] = _MINUS
    size += mantissa < 0
    for place in range(top, bottom - 1, -1):
        out[uint64(size)] = _POINT
        size += place == -1
        index = place - power
        out[uint64(size)] = _ZERO + (digits[uint64(index)] if 0 <= index < count else 0)
        size += 1
    if exponent_digits:
        out[size] = _UPPER_E if style >> _CAPITAL & 1 else _LOWER_E
        out[size + 1] = _MINUS if exponent < 0 else _PLUS
        size += 1 + int64(exponent < 0 or style >> _SIGNED & 1 == 1)
        size = put_digits(out, size, abs(exponent), exponent_digits)
    return size


@kernel
def join(
    text: np.ndarray,
    offsets: np.ndarray,
    codes: np.ndarray,
    numbers: np.ndarray,
    cursors: np.ndarray,
    digits: np.ndarray,
    out: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Print the pattern of each checked code. Returns the bytes written, or -1 on a misfit.

    `numbers` has lines of mantissas, powers and styles, slot after slot, and `cursors` says where
    each slot starts. `out` needs 8 spare bytes, and `digits` is 20 bytes of scratch.
    """
    size = 0
    for i in range(codes.size):
        first_byte, slot = size, 0
        for position in range(offsets[codes[i]], offsets[codes[i] + 1]):
            char = text[uint64(position)]
            if char == _ZERO and slot < cursors.size:
                at = cursors[slot]
                if at >= numbers.shape[1]:
                    return -1
                size = _print(numbers[0, at], numbers[1, at], numbers[2, at], digits, out, size)
                cursors[slot], slot = at + 1, slot + 1
                if size < 0:
                    return -1
            elif size < out.size:
                out[uint64(size)] = char
                size += 1
            else:
                return -1
        lengths[i] = size - first_byte
    return size
