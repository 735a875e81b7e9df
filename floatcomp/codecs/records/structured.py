"""Arrays of records, and of other items that are not plain numbers, as the columns of a batch.

Both sides derive the columns from the dtype, so that every byte of an item is in exactly one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from floatcomp import _budget, kernels
from floatcomp.codecs.float_formats import narrow_name
from floatcomp.codecs.node import Node, read_only
from floatcomp.codecs.records import batch
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.codecs.strings import Strings

_MOST_SPLIT = 16  # a larger sub-array of numbers stays one array, with its axes
_MOST_LEAVES = 4096
_LEFTOVER = "(leftover)"
_FREE_COLUMNS, _BYTES_PER_COLUMN = 4096, 128


class _Leaf(NamedTuple):
    """Numbers or one string, at an offset in the item."""

    name: str
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...] = ()

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.dtype.itemsize * math.prod(self.shape))

    def view(self, items: np.ndarray) -> np.ndarray:
        """This part of `items`, which has a line of bytes for each."""
        part = items[:, self.span]
        if self.dtype.kind == "S":
            return part
        if self.dtype.kind == "U":
            return part.view(np.dtype(np.uint32).newbyteorder(self.dtype.byteorder))
        return part.view(self.dtype).reshape(len(items), *self.shape)


def _walk(name: str, offset: int, dtype: np.dtype) -> Iterator[_Leaf]:
    """What is of no type that the codec models yields nothing, and so ends up as leftover."""
    _budget.spend(_budget.OBJECT_BYTES)  # nested sub-arrays multiply, even if they are empty
    if dtype.fields is not None:
        for member in dtype.names or ():
            inner, start = dtype.fields[member][:2]
            yield from _walk(f"{name}.{member}" if name else member, offset + start, inner)
    elif dtype.subdtype is not None:
        inner, shape = dtype.subdtype
        count = math.prod(shape)
        if count > _MOST_SPLIT and (inner.kind in "biufcmM" or narrow_name(inner)):
            parts = list(_walk(name, offset, inner))
            yield parts[0]._replace(name=name, shape=shape + (len(parts),) * (len(parts) > 1))
        elif count <= _MOST_LEAVES:
            for index in range(count):
                yield from _walk(f"{name}[{index}]", offset + index * inner.itemsize, inner)
    elif narrow_name(dtype):  # like float16, they are modelled by their sign and magnitude
        like = np.dtype(np.float16 if dtype.itemsize == 2 else np.uint8)
        yield _Leaf(name, offset, like.newbyteorder(dtype.byteorder))
    elif dtype.kind == "c":
        half = np.dtype(f"f{dtype.itemsize // 2}").newbyteorder(dtype.byteorder)
        yield from _walk(f"{name}.real", offset, half)
        yield from _walk(f"{name}.imag", offset + half.itemsize, half)
    elif dtype.kind == "f" and dtype.itemsize > 8:  # its layout differs between machines
        for start in range(0, dtype.itemsize, 4):
            yield _Leaf(f"{name}[{start}:]", offset + start, np.dtype("<u4"))
    elif dtype.kind in "mM":
        yield _Leaf(name, offset, np.dtype(np.int64).newbyteorder(dtype.byteorder))
    elif dtype.kind == "b":  # any byte may stand in a bool
        yield _Leaf(name, offset, np.dtype(np.uint8))
    elif dtype.kind in "iufSU":
        yield _Leaf(name, offset, dtype)


def _leaves(dtype: np.dtype) -> tuple[dict[str, _Leaf], np.ndarray]:
    """The leaves that overlap no earlier one, under distinct names, and the bytes left over."""
    free, leaves = np.ones(dtype.itemsize, bool), dict[str, _Leaf]()
    for leaf in _walk("", 0, dtype):
        if free[leaf.span].size and free[leaf.span].all():
            free[leaf.span] = False
            name = leaf.name.encode(errors="replace").decode() or "values"
            while name in leaves or name == _LEFTOVER:
                name += "'"
            leaves[name] = leaf
    return leaves, np.flatnonzero(free)


def _items(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8).reshape(array.size, array.itemsize)


def _trim(lines: np.ndarray) -> Strings:
    """Lines of bytes or of UTF-32 code units, without their trailing zeros."""
    lines = read_only(np.require(lines, lines.dtype.newbyteorder("="), ["C", "A"]))
    as_text = lines.view(f"{'S' if lines.itemsize == 1 else 'U'}{lines.shape[1]}")
    lengths = np.strings.str_len(as_text[:, 0]).astype(np.int64, copy=False)
    if lines.itemsize == 1:
        return Strings.gather(lines.reshape(-1), np.arange(len(lines)) * lines.shape[1], lengths)
    data = np.empty(5 * int(lengths.sum()), np.uint8)
    return Strings(data[: kernels.text.strings.narrow(lines, data, lengths)], lengths)


def _pad(strings: Strings, width: int, wide: bool, node: Node) -> np.ndarray:
    lines = np.zeros((len(strings), width), np.uint32 if wide else np.uint8)
    if wide:
        fits = kernels.text.strings.widen(read_only(strings.data), strings.offsets(), lines)
    elif fits := strings.lengths.max() <= width:
        strings.scatter(lines.reshape(-1), np.arange(len(lines)) * width)
    if not fits:
        raise node.error("a string is longer than its field")
    return lines


def is_too_wide(values: np.ndarray) -> bool:
    """Whether there are so many short columns that reading them would take more than `max_bytes`
    allows for their size. Their headers would outweigh any gain, too."""
    most = _FREE_COLUMNS + values.nbytes // _BYTES_PER_COLUMN
    return values.itemsize > most and len(_leaves(values.dtype)[0]) > most


def encode(values: np.ndarray, level: int | RecordSettings) -> bytes:
    items, (leaves, leftover) = _items(values), _leaves(values.dtype)
    columns: dict[str, Column] = {}
    for name, leaf in leaves.items():
        part = leaf.view(items)
        if leaf.dtype.kind in "SU":
            columns[name] = _trim(part)
        else:
            columns[name] = part.astype(leaf.dtype.newbyteorder("="))
    if leftover.size:
        columns[_LEFTOVER] = _trim(items.take(leftover, axis=1))
    grid = tuple(size for size in values.shape if size > 1)
    return batch.encode(columns, level, grid if len(grid) > 1 else ())


def fill(node: Node, out: np.ndarray, item: np.dtype) -> None:
    """Fill `out`, the bytes of records of type `item`, from a batch."""
    items, (leaves, leftover) = out.reshape(-1, item.itemsize), _leaves(item)
    columns = batch.Batch(node, 8 * out.nbytes + 64)
    for name, leaf in leaves.items():
        part = leaf.view(items)
        if leaf.dtype.kind in "SU":
            strings = columns.strings(name, len(items))
            part[...] = _pad(strings, part.shape[1], leaf.dtype.kind == "U", node)
            continue
        column, dtype = columns.column(name, len(items)), leaf.dtype.newbyteorder("=")
        found = (column.dtype, column.shape) if isinstance(column, np.ndarray) else None
        if found != (dtype, part.shape):
            raise node.error(f"its column {name!r} does not hold {dtype}")
        part[...] = column
    if leftover.size:
        strings = columns.strings(_LEFTOVER, len(items))
        items[:, leftover] = _pad(strings, leftover.size, False, node)
