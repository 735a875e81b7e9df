"""MS-Numpress: three **lossy** codecs for spectra, with the bytes of the reference library.

Encoders take a 1-D array of real numbers, and raise ValueError for one that the format cannot
hold. Decoders return float64, and raise CorruptDataError if the structure of a stream is invalid.
There is no checksum, so other damage goes unnoticed.
"""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import kernels
from floatcomp._array_likes import as_array, is_masked
from floatcomp._binary import Bytes
from floatcomp.codecs.node import read_only
from floatcomp.codecs.published import numpress_stream
from floatcomp.codecs.published.numpress_stream import FIXED_POINT

__all__ = [
    "decode_linear",
    "decode_pic",
    "decode_slof",
    "encode_linear",
    "encode_pic",
    "encode_slof",
    "optimal_linear_fixed_point",
    "optimal_slof_fixed_point",
]

_INT32_MAX = 0x7FFF_FFFF
_UINT16_MAX = 0xFFFF


def encode_linear(array: ArrayLike, fixed_point: float | None = None) -> bytes:
    """Linear prediction in fixed point, for smooth data such as m/z or time.

    The error is at most `0.5 / fixed_point`. The first two values may not be negative. Later ones
    may, at three times the error.
    """
    values = _as_values(array)
    if fixed_point is None:
        fixed_point = _optimal_linear(values)
    fixed_point = _check_fixed_point(fixed_point, values)
    return FIXED_POINT.pack(fixed_point) + _scale_and_pack("linear", values, fixed_point)


def encode_pic(array: ArrayLike) -> bytes:
    """Positive integer compression: rounds ion counts below 2**31 to whole numbers."""
    return _scale_and_pack("pic", _as_values(array), 1.0)


def encode_slof(array: ArrayLike, fixed_point: float | None = None) -> bytes:
    """Short logged float: the logarithm of each ion count, in 16 bits.

    `x + 1` is off by a factor of at most `exp(0.5 / fixed_point)`.
    """
    values = _as_values(array)
    if fixed_point is None:
        fixed_point = _optimal_slof(values)
    fixed_point = _check_fixed_point(fixed_point, values)
    shorts = np.empty(values.size, np.uint16)
    if status := kernels.published.numpress.scale_logarithms(values, fixed_point, shorts):
        raise _cannot_hold("slof", values, ~status, fixed_point)
    return FIXED_POINT.pack(fixed_point) + shorts.tobytes()


def decode_linear(data: Bytes) -> np.ndarray:
    """The values of a stream from `encode_linear`."""
    return numpress_stream.decode("linear", memoryview(data))


def decode_pic(data: Bytes) -> np.ndarray:
    """The values of a stream from `encode_pic`."""
    return numpress_stream.decode("pic", memoryview(data))


def decode_slof(data: Bytes) -> np.ndarray:
    """The values of a stream from `encode_slof`."""
    return numpress_stream.decode("slof", memoryview(data))


def optimal_linear_fixed_point(array: ArrayLike, accuracy: float | None = None) -> float:
    """The largest whole fixed point that cannot overflow.

    With `accuracy`, the smallest one that keeps the absolute error within it, or ValueError if
    that could overflow.
    """
    values = _as_values(array)
    largest = _optimal_linear(values)
    if accuracy is None:
        return largest
    needed = 0.5 / _positive("accuracy", accuracy)
    if values.size and needed > largest:
        raise ValueError(
            f"Numpress linear cannot hold these values to {accuracy:g}: "
            f"the best accuracy is {0.5 / largest:g}"
        )
    return needed


def optimal_slof_fixed_point(array: ArrayLike) -> float:
    """The largest whole fixed point that cannot overflow."""
    return _optimal_slof(_as_values(array))


def _optimal_linear(values: np.ndarray) -> float:
    if not values.size:
        return 0.0
    if status := kernels.published.numpress.find_unfit(values, 2):
        raise _cannot_hold("linear", values, ~status)
    extent = kernels.published.numpress.linear_extent(values)
    if extent > _INT32_MAX:
        raise ValueError(
            f"Numpress linear would overflow: the values start at or jump by {extent:g}, so no "
            "whole fixed point fits; pass one below 1"
        )
    quotient = _INT32_MAX / extent if extent else math.inf
    return float(math.floor(quotient) if quotient < math.inf else _INT32_MAX)


def _optimal_slof(values: np.ndarray) -> float:
    if not values.size:
        return 0.0
    if status := kernels.published.numpress.find_unfit(values, values.size):
        raise _cannot_hold("slof", values, ~status)
    return float(
        math.floor(_UINT16_MAX / max(1.0, math.log(kernels.published.numpress.largest(values) + 1)))
    )


def _scale_and_pack(kind: str, values: np.ndarray, fixed_point: float) -> bytes:
    linear = kind == "linear"
    integers = np.empty(values.size, np.int64)
    status = kernels.published.numpress.scale(
        values, fixed_point, 2 if linear else values.size, integers
    )
    body = ~status if status else numpress_stream.pack(integers, linear)
    if isinstance(body, int):
        raise _cannot_hold(kind, values, body, fixed_point if linear else None)
    return body


def _as_values(array: ArrayLike) -> np.ndarray:
    if is_masked(values := as_array(array)):
        raise TypeError("a Numpress stream cannot hold a mask: use floatcomp.compress")
    if values.dtype.kind not in "fiu":
        raise TypeError(f"Numpress takes real numbers, not {values.dtype}")
    if values.ndim != 1:
        raise ValueError(f"Numpress takes a 1-D array, not one of shape {values.shape}")
    return read_only(values.astype(np.float64))  # a copy, which no other thread can change


def _check_fixed_point(fixed_point: float, values: np.ndarray) -> float:
    return 0.0 if not values.size and fixed_point == 0 else _positive("fixed_point", fixed_point)


def _positive(name: str, value: float) -> float:
    if not isinstance(value, float | numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def _cannot_hold(
    kind: str, values: np.ndarray, index: int, fixed_point: float | None = None
) -> ValueError:
    value = float(values[index])
    if not math.isfinite(value):
        reason = "it is not finite"
    elif value < 0 and (kind != "linear" or index < 2):
        reason = "it is negative"
    elif fixed_point is None:
        reason = "it overflows 31 bits"
    else:
        reason = f"it overflows at the fixed point {fixed_point:g}; pass a smaller one"
    return ValueError(f"Numpress {kind} cannot hold {value} (at index {index:,}): {reason}")
