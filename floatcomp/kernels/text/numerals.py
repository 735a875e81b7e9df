"""Takes printed numbers out of strings, and prints them back exactly.

A number is `mantissa * 10 ** power` and a style. In a pattern, the digit 0 stands in its place.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.digits import count_digits, put_digits

SPARE_BYTES = 16  # that printing needs behind the text
_ZERO, _POINT, _COMMA, _QUOTE, _MINUS, _PLUS, _LOWER_D, _LOWER_E = b'0.,"-+de'
_FULL = 10**17  # a mantissa takes no more digits from here on
_LONGEST = 60

# A style, from its low bits: least decimals (6), least whole digits (6), digits of the exponent
# (2, none if 0), whether its letter is a capital, and whether it shows a plus sign.
_WIDTH, _EXPONENT, _CAPITAL, _SIGNED = 6, 12, 14, 15
# Only a number that fills a cell has these: -0, +1, 1,5, "1", 1., .5, 0.1E+01 and 1D+00.
NEGATIVE, _POSITIVE, _DECIMAL_COMMA, _QUOTED, _POINTED, _BARE, _FRACTION, _LETTER_D = (
    1 << bit for bit in range(16, 24)
)


@helper
def _at(data: np.ndarray, position: int, end: int) -> int:
    return int64(data[uint64(position)]) if position < end else 0


@helper
def _is_digit(char: int) -> bool:
    return 0 <= char - _ZERO <= 9


@helper
def _exponent(data: np.ndarray, start: int, end: int, wanted: int) -> tuple[int, int, int]:
    """The value, style and end of an exponent at `start`. The style is 0 if there is none."""
    letter, sign = _at(data, start, end), _at(data, start + 1, end)
    first = start + 1 + int64(sign == _MINUS or sign == _PLUS)  # noqa: SIM109
    position, value = first, 0
    while position - first < 4 and _is_digit(_at(data, position, end)):
        value = 10 * value + _at(data, position, end) - _ZERO
        position += 1
    digits = position - first
    if letter | 32 != wanted or not 0 < digits < 4 or (sign == _MINUS and value == 0):
        return 0, 0, start
    style = digits << _EXPONENT | (letter != wanted) << _CAPITAL | (sign == _PLUS) << _SIGNED
    return -value if sign == _MINUS else value, style, position


@helper
def read_number(data: np.ndarray, at: int, end: int) -> tuple[int, int, int]:
    """The magnitude (uint64, no trailing zeros), power and style of a cell; style -1 for a word.

    Only printing the number again shows that these are exact.
    """
    quoted = int64(_at(data, at, end) == _QUOTE)
    at, end = at + quoted, end - quoted
    sign = _at(data, at, end)
    style = _QUOTED * quoted | NEGATIVE * (sign == _MINUS) | _POSITIVE * (sign == _PLUS)
    at += int64(style & (NEGATIVE | _POSITIVE) != 0)
    first, point, magnitude, digits, ten = at, -1, uint64(0), 0, uint64(10)
    while at < end:
        char = int64(data[uint64(at)])
        if _is_digit(char):
            magnitude = ten * magnitude + uint64(char - _ZERO)
            digits += int64(magnitude != 0)
        elif point < 0 and char | 2 == _POINT:  # or a comma
            point, style = at, style | _DECIMAL_COMMA * (char == _COMMA)
        else:
            break
        at += 1
    whole, places = (at - first, 0) if point < 0 else (point - first, at - point - 1)
    if not 0 < whole + places < _LONGEST or digits > 19:
        return magnitude, 0, -1
    power, padded = -places, data[uint64(first)] == _ZERO
    if at < end:
        letter = _LOWER_D if data[uint64(at)] | 32 == _LOWER_D else _LOWER_E
        exponent, form, at = _exponent(data, at, end, letter)
        power, style = power + exponent, style | form | _LETTER_D * (letter == _LOWER_D)
        style |= _FRACTION * (padded or not whole)
    style |= _POINTED * (point >= 0 and not places) | _BARE * (not whole)
    style |= (whole << _WIDTH) * (padded and whole > 1) | places * (not magnitude % ten)
    while magnitude and not magnitude % ten:
        magnitude, power = magnitude // ten, power + 1
    return magnitude, power, style if at == end else -1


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
                exponent, form, after = _exponent(data, position, end, _LOWER_E)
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
def put_number(
    out: np.ndarray, size: int, negative: bool, magnitude: int, power: int, style: int
) -> int:
    """Append a number to the `size` bytes of `out`. Returns the new size, or -1 without room."""
    rest, ten, places = uint64(magnitude), uint64(10), style & 63
    count, power = count_digits(rest), min(max(power, -2000), 2000) if rest else 0
    exponent_digits, exponent = style >> _EXPONENT & 3, 0
    if exponent_digits and rest:
        exponent = count + power - int64(not style & _FRACTION)
        power -= exponent
    while power < -places and not rest % ten:
        rest, power, count = rest // ten, power + 1, count - 1
    places = max(places, -power)
    whole = max(count + power if rest else 0, style >> _WIDTH & 63, int64(not style & _BARE))
    if size + whole + places + SPARE_BYTES > out.size:
        return -1
    quoted, negative = int64(style & _QUOTED != 0), negative if rest else style & NEGATIVE != 0
    out[uint64(size)] = _QUOTE
    out[uint64(size + quoted)] = _MINUS if negative else _PLUS
    point = size + quoted + int64(negative or style & _POSITIVE != 0) + whole
    out[uint64(point)] = _COMMA if style & _DECIMAL_COMMA else _POINT
    for place in range(-places, whole):
        digit = uint64(0)
        if place >= power:
            digit, rest = rest % ten, rest // ten
        out[uint64(point - place - int64(place >= 0))] = uint64(_ZERO) + digit
    size = point + places + int64(places > 0 or style & _POINTED != 0)
    if exponent_digits:
        out[size] = _LOWER_E - 32 * (style >> _CAPITAL & 1) - int64(style & _LETTER_D != 0)
        out[size + 1] = _MINUS if exponent < 0 else _PLUS
        size += 1 + int64(exponent < 0 or style >> _SIGNED & 1 == 1)
        exponent = abs(exponent)
        size = put_digits(out, size, exponent, max(exponent_digits, count_digits(exponent)))
    out[uint64(size)] = _QUOTE
    return size + quoted


@kernel
def join(
    text: np.ndarray,
    offsets: np.ndarray,
    codes: np.ndarray,
    numbers: np.ndarray,
    cursors: np.ndarray,
    out: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Print the pattern of each checked code. Returns the bytes written, or -1 on a misfit.

    `numbers` has lines of mantissas, powers and styles, slot after slot, and `cursors` says where
    each slot starts. `out` needs `SPARE_BYTES` more.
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
                mantissa, power, style = numbers[0, at], numbers[1, at], numbers[2, at] & 0xFFFF
                size = put_number(out, size, mantissa < 0, abs(mantissa), power, style)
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
