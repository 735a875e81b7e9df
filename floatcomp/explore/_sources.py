"""Finds the array in what the caller passed, without reading a large one."""

import contextlib
import dataclasses
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import floatcomp
from floatcomp._array_likes import is_masked
from floatcomp.container import Archive
from floatcomp.container.array_map import ArrayMap
from floatcomp.container.header import MAGIC, Stated
from floatcomp.container.layout import Layout
from floatcomp.engine.mapped.blocks import Tile
from floatcomp.engine.mapped.writing import read_parts
from floatcomp.explore import _sampling
from floatcomp.frontends.contract import Hints, Options
from floatcomp.frontends.detect import Detected, detect
from floatcomp.frontends.mapped.arrange import TINY_BYTES
from floatcomp.io import paths
from floatcomp.io.inputs import Input

_NO_HINTS = Hints()
_ITEMS = {"f": "floats", "i": "integers", "u": "integers", "c": "complex numbers"}
_LEAST_TILES = 4


class Values(NamedTuple):
    """`array` has a shape, a dtype and slices. `notes` say how it was found.

    A file of many arrays also gives its own `sample` of them, and a `title`.
    """

    array: Any
    notes: tuple[str, ...] = ()
    sample: Sequence[np.ndarray] = ()
    title: str = ""


@contextlib.contextmanager
def opened(source: Any, limit: int, hints: Hints = _NO_HINTS) -> Iterator[Values | Detected]:
    """The array, or else the file as it was detected. Of a deflated array, only `limit` bytes."""
    path = paths.as_path(source)
    if path is None or _is_archive(path):
        if path is not None:
            with _archived(path, hints) as values:
                yield values
        elif hints.stated.is_blank:
            yield _in_memory(source)
        else:
            raise ValueError("dtype, shape and offset describe a raw dump, and this is not one")
        return
    with (
        paths.naming(path),
        path.open("rb") as file,
        detect(Input(file), Options(), hints, unwrap=True) as found,
    ):
        if found.plan.array_map and (mapped := _mapped(found, found.plan.array_map, limit)):
            yield mapped
            return
        if not found.plan.arrays:
            yield found
            return
        layouts, notes = found.plan.arrays, list(found.plan.notes)
        layout = max(layouts, key=lambda each: each.nbytes)
        if len(layouts) > 1:
            notes.append(f"this is the largest of the file's {len(layouts):,} arrays")
        if found.stream.file is file and layout.nbytes:
            array = _view(np.memmap(file, mode="r"), layout)
        else:
            array = _leading_rows(found, layout, limit)
            if found.stream.read(1) and array.nbytes >= limit:
                notes.append("the array is deflated, so only its start was read")
        yield Values(array, tuple(notes))


def _mapped(found: Detected, arrays: ArrayMap, limit: int) -> Values | None:
    """The arrays of the commonest kind of item, as most codecs take only one."""
    kinds = defaultdict[str, dict[int, int]](dict)  # the size of each part
    for array, form in enumerate(arrays.forms):
        name = _ITEMS.get(form.dtype.kind, "records and others")
        for part, blocks in enumerate(form.tile_blocks, arrays.first_parts[array]):
            if arrays.bytes_in(range(part, part + 1)) >= TINY_BYTES:
                kinds[name][part] = blocks * form.block_bytes
    if not kinds:
        return None
    name = max(kinds, key=lambda name: sum(kinds[name].values()))
    parts, notes = list(kinds[name]), list(found.plan.notes)
    count = len({arrays.locate(part)[0] for part in parts})
    notes.append(f"measured on the {name}, in {count:,} of the file's {len(arrays.names):,} arrays")
    ends, most = np.cumsum(list(kinds[name].values())), limit
    if ends[-1] > limit:  # tiles at even steps, so that each array counts by its size
        steps = max(_LEAST_TILES, limit * len(parts) // ends[-1])
        parts = [
            parts[k] for k in np.unique(ends.searchsorted(np.r_[0.5:steps] * ends[-1] / steps))
        ]
        most = limit // len(parts)
    sample = list[np.ndarray]()
    for part in parts:
        data = read_parts(arrays, found.stream.fill_at, range(part, part + 1))
        values = Tile(arrays, part).gather(data)[0]
        shape = _sampling.block_shape(values.shape, most // values.itemsize)
        sample.append(_sampling.read(values, tuple(map(slice, shape))))
    if ends[-1] > limit:
        notes.append(f"sampled: {sum(each.nbytes for each in sample):,} bytes")
    title = f"{found.plan.kind}, {ends[-1]:,} bytes of {name}"
    return Values(max(sample, key=lambda each: each.nbytes), tuple(notes), sample, title)


@contextlib.contextmanager
def opened_array(source: Any, limit: int) -> Iterator[Any]:
    with opened(source, limit) as found:
        if not isinstance(found, Values):
            raise ValueError(f"{source} holds no array: its kind is {found.plan.kind!r}")
        yield found.array


@contextlib.contextmanager
def _archived(path: Path, hints: Hints) -> Iterator[Values]:
    """Only sizes are measured here, so a dump that nobody described is taken as it was modelled."""
    with paths.naming(path), Archive(path) as archive:
        header, stated, notes = archive.header, hints.stated, tuple[str, ...]()
    kind = header.kept or header.shown_kind
    if stated.is_blank and not (header.holds.is_one_array or kind == "npy"):
        raise ValueError(f"{path} holds no array, but a compressed {kind}: decompress it first")
    if stated.is_blank and header.kind == "raw":
        model = header.arrays[0]
        stated = Stated(model.dtype, model.shape, None if model.margin else model.offset)
        notes = tuple(line for line in header.note.split("\n") if line.startswith("guessed"))
    with floatcomp.open(path, **stated._asdict()) as reader:
        yield Values(reader, notes)


def _is_archive(path: Path) -> bool:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _in_memory(source: Any) -> Values:
    if isinstance(source, bytes | io.IOBase):
        raise TypeError(f"expected an array or a path, not {type(source).__name__}")
    if is_masked(source):
        return Values(source.data, ("the mask is left out",))
    lazy = not isinstance(source, np.generic) and not hasattr(source, "iloc")
    if lazy and isinstance(getattr(source, "dtype", None), np.dtype) and hasattr(source, "shape"):
        return Values(source)
    return Values(np.asarray(source))


def _view(data: Any, layout: Layout) -> np.ndarray:
    shape, itemsize = layout.shape or (1,), layout.dtype.itemsize
    inner = (math.prod(shape[axis + 1 :]) * itemsize for axis in range(1, len(shape)))
    strides = (layout.row_bytes + layout.margin, *inner)
    array = np.ndarray(shape, layout.dtype, data, layout.offset + layout.lead, strides)
    return array.T if layout.transposed else array


def _leading_rows(found: Detected, layout: Layout, limit: int) -> np.ndarray:
    stream, stride = found.stream, max(layout.row_bytes + layout.margin, 1)
    while stream.position < layout.offset:
        if not stream.read(min(layout.offset - stream.position, 1 << 20)):
            break
    rows = -(-limit // stride)
    if layout.rows or not found.plan.open_ended:
        rows = min(rows, layout.rows)
    data = stream.read(rows * stride)
    if len(data) < stride:
        return np.empty(0, layout.dtype)
    return _view(data, dataclasses.replace(layout.with_rows(len(data) // stride), offset=0))
