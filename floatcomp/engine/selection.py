"""Splits a NumPy index into what to read along each axis, and what is left to do after that."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from floatcomp.container.layout import Shape
from floatcomp.engine.tiles import copy_bits

Picks = range | np.ndarray  # rising positions along one axis


def split_index(key: Any, shape: Shape) -> tuple[list[Picks], tuple[Any, ...]]:
    """`array[key]` equals `array[np.ix_(*picks)][rest]`."""
    items = [_as_item(item) for item in (key if isinstance(key, tuple) else (key,))]
    used = sum(map(_axes_used, items))
    if used > len(shape):
        raise IndexError(
            f"too many indices: the array has {len(shape)} axes, but {used} were given"
        )
    if sum(item is Ellipsis for item in items) > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    picks, rest = list[Picks](), list[Any]()
    for item in items:
        axis = len(picks)
        if item is Ellipsis:
            picks += map(range, shape[axis : axis + len(shape) - used])
            rest.append(item)
        elif not _axes_used(item):
            rest.append(item)
        elif isinstance(item, slice):
            chosen = range(*item.indices(shape[axis]))
            picks.append(chosen if chosen.step > 0 else chosen[::-1])
            rest.append(slice(None, None, 1 if chosen.step > 0 else -1))
        elif isinstance(item, int):
            _check_bounds(item, axis, shape[axis])
            picks.append(range(item % shape[axis], item % shape[axis] + 1))
            rest.append(0)
        else:
            for positions in _positions(item, axis, shape):
                unique, inverse = np.unique(positions, return_inverse=True)
                picks.append(unique)
                rest.append(inverse.reshape(positions.shape))
    picks += map(range, shape[len(picks) :])
    return picks, tuple(rest)


def _as_item(item: Any) -> Any:
    if item is None or item is Ellipsis or isinstance(item, slice):
        return item
    if isinstance(item, int | np.integer) and not isinstance(item, bool):
        return operator.index(item)
    array = np.asarray(item)
    if not array.size and not isinstance(item, np.ndarray):
        return array.astype(np.intp)
    if array.dtype.kind not in "iub":
        raise IndexError(
            f"an index is an integer, a slice, ..., None, or an integer or bool array: {item!r}"
        )
    return array


def _axes_used(item: Any) -> int:
    if isinstance(item, np.ndarray) and item.dtype == bool:
        return item.ndim
    return int(item is not None and item is not Ellipsis)


def _positions(item: np.ndarray, axis: int, shape: Shape) -> tuple[np.ndarray, ...]:
    if item.dtype == bool:
        if item.shape != (expected := shape[axis : axis + item.ndim]):
            raise IndexError(f"a boolean index has the shape {item.shape}, but its axes {expected}")
        return item.nonzero()
    for extreme in (item.min(), item.max()) if item.size else ():
        _check_bounds(int(extreme), axis, shape[axis])
    return (np.asarray(item.astype(np.intp) % max(shape[axis], 1)),)


def _check_bounds(position: int, axis: int, length: int) -> None:
    if not -length <= position < length:
        raise IndexError(f"index {position} is out of bounds for axis {axis} with size {length}")


def shifted(picks: Picks, start: int) -> Picks:
    if isinstance(picks, range):
        return range(picks.start - start, picks.stop - start, picks.step)
    return picks - start


def copy_picked(out: np.ndarray, values: np.ndarray, picks: Sequence[Picks]) -> None:
    """`out[...] = values[np.ix_(*picks)]`, with the padding of records too."""
    picked = values.view(np.dtype((np.void, values.itemsize)))
    for axis, chosen in enumerate(picks):
        key = slice(chosen[0], chosen[-1] + 1, chosen.step) if isinstance(chosen, range) else chosen
        picked = picked[(*[slice(None)] * axis, key)]
    copy_bits(out, picked.view(values.dtype))
