"""Checks of the arguments that the public calls share."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from floatcomp._array_likes import as_array, is_masked
from floatcomp._limits import MAX_AXES
from floatcomp.codecs import CODECS
from floatcomp.container import dtypes
from floatcomp.container.header import Stated
from floatcomp.container.layout import Shape, is_possible
from floatcomp.engine.slicing import Access
from floatcomp.io import paths


def integer(name: str, value: Any, least: int, most: int | None = None) -> int:
    if type(value) is int and least <= value and (most is None or value <= most):
        return value
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    value = operator.index(value)
    if value < least or (most is not None and value > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {bounds}, not {value}")
    return value


def level(value: Any) -> int:
    return integer("level", value, 1, 9)


def threads(value: Any) -> int | None:
    return None if value is None else integer("threads", value, 1)


def max_bytes(value: Any) -> int | None:
    return None if value is None else integer("max_bytes", value, 0)


def access(thread_count: Any, most_bytes: Any, partial: bool = False, base: Any = None) -> Access:
    if path := paths.as_path(base):
        base = path.absolute()  # a reader may be pickled, and opened again elsewhere
    return Access(threads(thread_count), max_bytes(most_bytes), partial, base)


def named_arrays(arrays: Any) -> dict[str, np.ndarray]:
    if not isinstance(arrays, Mapping):
        raise TypeError(f"expected a mapping of names to arrays, not {type(arrays).__name__}")
    named = {}
    for name, source in arrays.items():
        if not isinstance(name, str):
            raise TypeError(f"the name of an array must be a string, not {name!r}")
        if "\0" in name or name != name.encode(errors="replace").decode():
            raise ValueError(f"the name {name!r} is not valid text")
        try:
            if isinstance(source, Mapping | str | None):
                raise TypeError("it is no array: give each array a name, and the rest as attrs")
            if is_masked(values := as_array(source)):
                raise TypeError("it would lose its mask: pass its data and its mask apart")
            dtypes.to_text(values.dtype)
        except TypeError as error:
            raise TypeError(f"{name!r}: {error}") from None
        named[name] = values
    return named


def codec(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"codec must be a name, not {value!r}")
    if value not in CODECS:
        raise ValueError(f"codec must be one of {', '.join(CODECS)}, not {value!r}")
    return value


def lengths(name: str, value: Any, least: int) -> Shape | None:
    """A shape whose lengths are at least `least`, or -1. One integer stands for one axis."""
    if value is None:
        return None
    if isinstance(value, str | bytes):
        raise TypeError(f"{name} must be a tuple of integers, not {value!r}")
    items = tuple(value) if hasattr(value, "__iter__") else (value,)
    shape = tuple(integer(f"each length in {name}", item, -1) for item in items)
    if any(-1 < length < least for length in shape):
        raise ValueError(f"each length in {name} must be at least {least}, or -1: {shape}")
    axes(name, len(shape))
    return shape


def axes(name: str, count: int) -> None:
    if count > MAX_AXES:
        raise ValueError(f"{name} has {count} axes; the limit is {MAX_AXES}")


def stated(dtype: Any, shape: Any, offset: Any) -> Stated:
    shape = lengths("shape", shape, 0)
    if shape is not None and shape.count(-1) > 1:
        raise ValueError(f"only one length in shape can be -1: {shape}")
    if dtype is not None:
        dtype = dtypes.parse(dtype)
        if dtype.shape:  # "3f4" is three floats to a row
            dtype, shape = dtype.base, (*((-1,) if shape is None else shape), *dtype.shape)
        dtypes.to_text(dtype)
        if not dtype.itemsize:
            raise ValueError(f"the dtype {dtype} has no size")
    if shape and not is_possible(np.dtype(dtype), tuple(map(abs, shape))):
        raise ValueError(f"no array can have the shape {shape}")
    offset = None if offset is None else integer("offset", offset, 0)
    return Stated(dtype, shape, offset)
