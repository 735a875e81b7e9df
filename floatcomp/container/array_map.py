"""The map of a file of many arrays: their names and forms, and where their blocks lie.

A *block* is a run of the file's bytes: an HDF5 chunk, a TIFF strip, a stretch of a contiguous
array. A *part* is what is coded as one: a tile of whole blocks of one array, or a stretch of the
*other bytes*, which are all that lie in no block. Parts are numbered, those of other bytes first.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floatcomp import _budget
from floatcomp._binary import Reader, blob, varints
from floatcomp._limits import MAX_ARRAY_BYTES, MAX_BLOCKS, MAX_MAPPED_AXES, MAX_PART_BYTES
from floatcomp.codecs.filters import MAX_FILTERS, Filter
from floatcomp.codecs.node import Node
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container import dtypes
from floatcomp.container.layout import Box, Shape

_PART_MEMORY = 192  # bytes that the map holds for a part
_LEVEL = 5  # of the map's own streams
_MOST_STREAM_BYTES = 40 * MAX_BLOCKS  # five numbers for each


@dataclass(frozen=True)
class Form:
    """All about an array but its name and its place. The axes are those in the file, C-ordered.

    `block` counts items, and may overhang the array; `group` counts the blocks of a tile. With
    `fortran`, the user sees the axes reversed.
    """

    dtype: np.dtype
    shape: Shape
    block: Shape
    filters: tuple[Filter, ...] = ()
    fortran: bool = False
    group: Shape = ()

    @property
    def user_shape(self) -> Shape:
        return self.shape[::-1] if self.fortran else self.shape

    @cached_property
    def block_bytes(self) -> int:
        return math.prod(self.block) * self.dtype.itemsize

    @property
    def most_stored_bytes(self) -> int:
        """Of a block in the file, and after any of its filters."""
        return 2 * self.block_bytes + 1024 if self.filters else self.block_bytes

    @cached_property
    def grid(self) -> Shape:
        """The number of blocks along each axis."""
        return parts_along(self.shape, self.block)

    @cached_property
    def tiles(self) -> Shape:
        return parts_along(self.grid, self.group)

    @cached_property
    def tile_blocks(self) -> list[int]:
        """The number of blocks in each tile."""
        if (tiles := math.prod(self.tiles)) <= 1:
            return [math.prod(self.grid)] * tiles
        axes = zip(self.grid, self.group, strict=True)
        counts = [[min(n - at, step) for at in range(0, n, step)] for n, step in axes]
        return list(map(math.prod, itertools.product(*counts)))

    def box(self, tile: int) -> Box:
        if self.group == self.grid:
            return tuple([slice(0, length) for length in self.shape])
        box = []
        for axis in reversed(range(len(self.shape))):
            tile, index = divmod(tile, self.tiles[axis])
            step = self.group[axis] * self.block[axis]
            box.append(slice(index * step, min(index * step + step, self.shape[axis])))
        return tuple(box[::-1])

    def to_bytes(self) -> bytes:
        head = varints(self.fortran, len(self.shape), *self.shape, *self.block, *self.group)
        filters = varints(len(self.filters), *(n for each in self.filters for n in each))
        return blob(dtypes.to_text(self.dtype).encode()) + head + filters

    @classmethod
    def read(cls, reader: Reader) -> "Form":
        _budget.keep(_budget.OBJECT_BYTES)
        dtype, fortran = dtypes.from_text(reader.text()), bool(reader.varint(1))
        axes = range(reader.varint(MAX_MAPPED_AXES))
        shape = tuple(reader.varint(MAX_ARRAY_BYTES) for _ in axes)
        block, group = (tuple(reader.varint(MAX_PART_BYTES, 1) for _ in axes) for _ in range(2))
        filters = tuple(Filter.read(reader) for _ in range(reader.varint(MAX_FILTERS)))
        form = cls(dtype, shape, block, filters, fortran, group)
        if not 0 < form.block_bytes * math.prod(group) <= MAX_PART_BYTES or dtype.shape:
            raise reader.error(f"no tile can be {group} blocks of {block} items")
        return form


def parts_along(lengths: Shape, steps: Shape) -> Shape:
    return tuple([-(-length // step) for length, step in zip(lengths, steps, strict=True)])


def _sums(counts: np.ndarray) -> np.ndarray:
    """Where each count starts, and the end."""
    sums = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=sums[1:])
    return sums


class ArrayMap:
    """Raises ValueError unless the blocks lie apart, and inside a file of `size` bytes.

    `starts` and `sizes` are given array by array and tile by tile; a block that the file lacks has
    the size 0. The other bytes are put in front, as blocks too. `copies` maps a part to an earlier
    one that has the same bytes.
    """

    def __init__(
        self,
        size: int,
        other_part_bytes: int,
        names: Sequence[str],
        forms: Sequence[Form],
        starts: np.ndarray,
        sizes: np.ndarray,
    ) -> None:
        self.size, self.other_part_bytes = size, other_part_bytes
        self.names, self.forms, self.copies = names, forms, dict[int, int]()
        other_starts, other_sizes, counts = self._others(starts, sizes)
        self.other_parts = len(counts)
        self.starts = np.concatenate([other_starts, starts])
        self.sizes = np.concatenate([other_sizes, sizes])
        tiles = [form.tile_blocks for form in forms]
        self.first_parts = list(itertools.accumulate(map(len, tiles), initial=len(counts)))
        self.first_blocks = list(itertools.accumulate(itertools.chain(counts, *tiles), initial=0))
        self.parts = len(self.first_blocks) - 1
        self.sums = _sums(self.sizes)  # where each block lies among the bytes of all parts
        self.part_sums: list[int] = self.sums[self.first_blocks].tolist()

    def _others(self, starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, list]:
        """The gaps between the blocks, cut where a part ends, and how many each part has."""
        if np.count_nonzero((starts | sizes < 0) | (starts > self.size - sizes)):
            raise ValueError("an array lies outside the file")
        order = sizes.nonzero()[0]
        order = order[starts[order].argsort(kind="stable")]
        begins = np.concatenate([[0], (starts + sizes)[order]])
        lengths = np.concatenate([starts[order], [self.size]]) - begins
        gaps = lengths.nonzero()[0]
        begins, lengths = begins[gaps], lengths[gaps]
        if np.count_nonzero(lengths < 0):
            raise ValueError("two arrays overlap")
        sums = _sums(lengths)
        if not (parts := sums.item(-1) // self.other_part_bytes):
            return begins, lengths, [gaps.size] if gaps.size else []
        if parts > MAX_BLOCKS:
            raise ValueError("too much of it lies outside its arrays")
        _budget.keep(_PART_MEMORY * parts)
        ends = np.append(np.arange(0, sums[-1], self.other_part_bytes), sums[-1])
        cuts = np.sort(np.concatenate([sums, ends[sums[sums.searchsorted(ends)] != ends]]))
        gaps = sums.searchsorted(cuts[:-1], "right") - 1
        starts = begins[gaps] + cuts[:-1] - sums[gaps]
        return starts, np.diff(cuts), np.diff(cuts.searchsorted(ends)).tolist()

    def locate(self, part: int) -> tuple[int, int]:
        """The array and its tile. The array is -1 for other bytes."""
        array = bisect.bisect(self.first_parts, part) - 1
        return array, part - self.first_parts[array] if array >= 0 else part

    def blocks(self, parts: range) -> slice:
        return slice(self.first_blocks[parts.start], self.first_blocks[parts.stop])

    def bytes_in(self, parts: range) -> int:
        return self.part_sums[parts.stop] - self.part_sums[parts.start]

    def spans(self, parts: range) -> list[tuple[int, int]]:
        """Where the bytes of some parts lie in the file, with neighbours joined."""
        blocks, spans = self.blocks(parts), list[tuple[int, int]]()
        starts, sizes = self.starts[blocks].tolist(), self.sizes[blocks].tolist()
        for start, size in zip(starts, sizes, strict=True):
            if spans and spans[-1][1] == start:
                spans[-1] = spans[-1][0], start + size
            elif size:
                spans.append((start, start + size))
        return spans

    @cached_property
    def packed(self) -> bytes:
        first = self.first_blocks[self.other_parts]
        starts, sizes = self.starts[first:], self.sizes[first:]
        gaps = starts - np.append(0, (starts + sizes)[:-1])
        distinct = {form: number for number, form in enumerate(dict.fromkeys(self.forms))}
        back = [part - self.copies.get(part, part) for part in range(self.other_parts, self.parts)]
        columns = [distinct[form] for form in self.forms], gaps << 1 ^ gaps >> 63, sizes, back
        numbers = np.concatenate([np.asarray(column, np.int64) for column in columns])
        streams = [
            b"".join(form.to_bytes() for form in distinct),
            "\0".join(self.names).encode(),
            numbers.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes(),
        ]
        coded = (write_stream(each, _LEVEL) for each in streams)
        return varints(self.size, self.other_part_bytes, len(self.names)) + b"".join(coded)

    @classmethod
    def read(cls, reader: Reader) -> "ArrayMap":
        size, other_part_bytes = reader.varint(MAX_ARRAY_BYTES), reader.varint(MAX_PART_BYTES, 1)
        count = reader.varint(MAX_BLOCKS)
        described, named, planes = (read_stream(reader, _MOST_STREAM_BYTES) for _ in range(3))
        _budget.keep(8 * (planes.size + named.size))
        names = str(named.data, "utf-8", "replace").split("\0", count)[:count]
        form_reader, distinct = Reader(described.data, reader.what), list[Form]()
        while form_reader.remaining and len(distinct) < count:
            distinct.append(Form.read(form_reader))
        if len(names) != count or planes.size % 8 or planes.size < 8 * count:
            raise reader.error("its lists of arrays differ in length")
        numbers = planes.reshape(8, -1).T.ravel().view("<i8")
        which = numbers[:count].tolist()
        if np.count_nonzero(numbers < 0) or max(which, default=-1) >= len(distinct):
            raise reader.error("its map refers to what it does not list")
        forms = [distinct[number] for number in which]
        blocks = [math.prod(form.grid) for form in forms]
        end = count + 2 * sum(blocks)
        if len(numbers) != end + sum(math.prod(form.tiles) for form in forms):
            raise reader.error("its blocks do not fill its arrays")
        (gaps, sizes), back = numbers[count:end].reshape(2, -1), numbers[end:]
        most = np.array([form.most_stored_bytes for form in forms], np.int64).repeat(blocks)
        if np.count_nonzero(sizes > most):
            raise reader.error("a block is too large for its values")
        starts = np.add.accumulate((gaps >> 1 ^ -(gaps & 1)) + sizes) - sizes
        try:
            result = cls(size, other_part_bytes, names, forms, starts, sizes)
        except ValueError as error:
            raise reader.error(str(error)) from None
        for tile in back.nonzero()[0].tolist():
            if (earlier := tile - back.item(tile)) < 0 or back[earlier]:
                raise reader.error("a tile repeats one that is not stored")
            result.copies[result.other_parts + tile] = result.other_parts + earlier
        return result


def write_stream(data: bytes, level: int) -> bytes:
    """Bytes, as their count and a blob of one node."""
    return varints(len(data)) + blob(zstd_lzma.encode(data, level) if data else b"")


def read_stream(reader: Reader, most: int) -> np.ndarray:
    size, node = reader.varint(most), reader.blob()
    if budget := _budget.current():
        budget.require_room(size)
    out = np.empty(size, np.uint8)
    if size:
        Node(node).decode(out)
    return out
