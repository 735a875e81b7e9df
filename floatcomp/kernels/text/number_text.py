"""Prints floats the way that common libraries do, with + - * / alone.

The arithmetic is not exact decimal conversion, and need not be: an encoder uses a print only
where it has seen it equal the text, and every machine repeats it bit for bit.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.digits import count_digits, put_digits

Array = np.ndarray

WIDTH = 48
SMALLEST, LARGEST = 1e-9, 1e17
DECIMALS, SIGNIFICANT, SIGNIFICANT_HALF_UP, SHORTEST_SINGLE, SHORTEST_DOUBLE = range(5)
ALL_ZEROS, NO_ZEROS, ONE_ZERO = range(3)
_POWERS = np.array([10**k for k in range(19)], np.int64)
_POINT, _MINUS, _PLUS, _SMALL_E, _CAPITAL_E = b".-+eE"


@helper
def _magnitude(x: float) -> int:
    """The digits before the point; for x below 1, minus the zeros after it."""
    digits = 0
    while x >= _POWERS[digits]:
        digits += 1
    while digits <= 0 and x > 0 and x * _POWERS[1 - digits] < 1:
        digits -= 1
    return digits


@helper
def _round(x: float, places: int, half_up: bool) -> tuple[Any, Any]:
    """The whole part and the decimals of x at `places` decimals, which may be negative."""
    whole = np.int64(x)
    unit = _POWERS[abs(places)]
    scaled = (x - whole) * unit if places > 0 else x / unit
    digits = np.int64(scaled)
    rest = scaled - digits
    digits += rest > 0.5 or (rest == 0.5 and (half_up or digits & 1 == 1))
    if places <= 0:
        return digits * unit, 0
    return (whole + 1, 0) if digits == unit else (whole, digits)


@helper
def _shorten(x: float, rounding: int, precision: int) -> tuple[int, int, int, float]:
    """Whole part, decimals, their count, and the value that they read back as."""
    magnitude = 0 if rounding == DECIMALS else _magnitude(x)
    digits = 6 if rounding == SHORTEST_SINGLE else 15 if rounding == SHORTEST_DOUBLE else precision
    while True:
        places = min(digits - magnitude, 18)
        whole, decimals = _round(x, places, rounding in (DECIMALS, SIGNIFICANT_HALF_UP))
        places = max(places, 0)
        back = whole + decimals / _POWERS[places]
        if magnitude + places <= 15 and rounding != DECIMALS:
            back = (whole * _POWERS[places] + decimals) / _POWERS[places]
        single = rounding == SHORTEST_SINGLE and np.float32(back) != np.float32(x)
        if digits >= 17 or not (single or (rounding == SHORTEST_DOUBLE and back != x)):
            return whole, decimals, places, back
        digits += 1


@kernel
def print_floats(values: Array, styles: Array, out: Array, ends: Array) -> None:
    """Print each value in each style into `WIDTH` bytes of its own, style after style.

    A style is: the significant digits that the value is cut to first (0 for none), a rounding,
    its precision, the trailing zeros, the count of whole digits beyond which an exponent is used,
    and the exponent's form (e06, e+06, e+006, E6, E+06).
    """
    row = 0
    for i in range(ends.size):
        style, x, to = styles[row], values[i - row * values.size], i * WIDTH
        row += i + 1 == (row + 1) * values.size
        rounding, zeros, form = style[1], style[3], style[5]
        x = x if SMALLEST < x < LARGEST else 0.0
        if style[0]:
            x = _shorten(x, SIGNIFICANT, style[0])[3]
        exponent = _magnitude(x) - 1 if _magnitude(x) > style[4] else 0
        if rounding == DECIMALS:
            x /= _POWERS[exponent]
        whole, decimals, places, _ = _shorten(x, rounding, style[2])
        count, start = min(count_digits(whole), 18), to
        to = put_digits(out, to, whole, count)
        out[to] = _POINT
        to = put_digits(out, to + 1, decimals, places)
        if exponent and rounding != DECIMALS:
            exponent = count - 1
            for k in range(start + count, start + 1, -1):
                out[k] = out[k - 1]
            out[start + 1] = _POINT
        while zeros != ALL_ZEROS and out[to - 1] == 48:
            to -= 1
        if out[to - 1] == _POINT:
            out[to] = 48
            to += 1 if zeros == ONE_ZERO else -1
        if exponent:
            out[to], out[to + 1] = _SMALL_E if form < 3 else _CAPITAL_E, _PLUS
            count = 3 if form == 2 else 1 if form == 3 and exponent < 10 else 2
            to = put_digits(out, to + (1 if form in (0, 3) else 2), exponent, count)
        ends[i] = to


@kernel
def parse_floats(heap: Array, starts: Array, ends: Array, out: Array) -> None:
    """Read unsigned numbers to about 15 digits; other text gives NaN."""
    for i in range(starts.size):
        value, divisor, exponent, sign, fraction = 0.0, 1.0, 0, 0, False
        for position in range(starts[i], min(ends[i], starts[i] + WIDTH)):
            byte = int(heap[position])
            if 48 <= byte <= 57 and sign:
                exponent = min(exponent * 10 + byte - 48, 18)
            elif 48 <= byte <= 57:
                value = value * 10 + (byte - 48)
                divisor *= 10 if fraction else 1
            elif byte == _POINT and not fraction:
                fraction = True
            elif byte | 32 == _SMALL_E or (sign and byte in (_PLUS, _MINUS)):
                sign = -1 if byte == _MINUS else 1
            else:
                value = np.nan
        power = _POWERS[exponent]
        out[i] = value / divisor / power if sign < 0 else value * power / divisor


@kernel
def measure_peaks(lengths: Array, heights: Array, tallest: Array, totals: Array) -> None:
    """For each scan, the place of its first greatest height, and the sum of its heights.

    Heights under `SMALLEST` are passed over, so that NaNs and subnormals have no say.
    """
    start = 0
    for scan in range(lengths.size):
        place, greatest, total = start, 0.0, 0.0
        for k in range(start, start + lengths[scan]):
            height = np.float64(heights[k])
            if height > SMALLEST:
                total += height
                if height > greatest:
                    place, greatest = k, height
        tallest[scan], totals[scan] = place, total
        start += lengths[scan]
