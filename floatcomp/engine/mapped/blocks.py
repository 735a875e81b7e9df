"""Gathers the blocks of a file into the tiles of an array, and cuts tiles into blocks again."""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from floatcomp import _budget, _scratch
from floatcomp._binary import Reader, blob, varints
from floatcomp._errors import CorruptDataError
from floatcomp.codecs import filters
from floatcomp.container.array_map import ArrayMap, parts_along
from floatcomp.container.layout import extents

Decode = Callable[[np.ndarray], object]
Recipes = dict[int, bytes]  # of a block, by the number of each filter that it passed


class Tile:
    """A part of an array. Its plain blocks, side by side, make a padded tile, and the values
    are a corner of that. Its share of the *side stream* is all else that the blocks need."""

    def __init__(self, arrays: ArrayMap, part: int) -> None:
        self.array, number = arrays.locate(part)
        self.form = form = arrays.forms[self.array]
        self.box = form.box(number)
        self.shape, self._block = extents(self.box) or (1,), form.block or (1,)
        parts = range(part, part + 1)
        self.sizes = arrays.sizes[arrays.blocks(parts)].tolist()
        self.stored_bytes = arrays.bytes_in(parts)
        self._plain_bytes = len(self.sizes) * form.block_bytes
        self._is_plain = not form.filters and self.stored_bytes == self._plain_bytes
        self._steps = [each.step(form.dtype, form.most_stored_bytes) for each in form.filters]
        # Whole blocks that are cut along the first axis alone lie as the values do.
        self._in_order = self.shape[1:] == self._block[1:] and not self.shape[0] % self._block[0]

    def gather(self, data: np.ndarray) -> tuple[np.ndarray, bytes, int]:
        """From the blocks' bytes: the values, the side stream, and how many blocks it keeps."""
        side, kept = b"", 0
        if not self._is_plain:
            data, side, kept = self._unfilter(filters.split(data, itertools.accumulate(self.sizes)))
        if self._in_order:
            return data.view(self.form.dtype).reshape(self.shape), side, kept
        padded = _joined(self._in_tile_order(data))
        edges = b"".join(edge.tobytes() for edge in self._edges(padded))
        return self._corner(padded), edges + side, kept

    def _unfilter(self, blocks: list[np.ndarray]) -> tuple[np.ndarray, bytes, int]:
        size, plains = self.form.block_bytes, list(blocks)
        recipes = {k: Recipes() for k, block in enumerate(blocks) if block.size}
        for number, step in reversed(list(enumerate(self._steps))):
            chosen = list(recipes)
            for k, undone in zip(chosen, step.undo_all([plains[k] for k in chosen]), strict=True):
                if undone:
                    plains[k], recipes[k][number] = undone
                elif plains[k].size != size:  # else HDF5 skipped a filter that gained nothing
                    del recipes[k]
        rows, side, kept = _scratch.empty((len(blocks), size), np.uint8), list[bytes](), 0
        for k, (row, block, plain) in enumerate(zip(rows, blocks, plains, strict=True)):
            if k in recipes and plain.size <= size:
                row[: plain.size], row[plain.size :] = plain, 0
                side.append(varints(1 + sum(1 << n for n in recipes[k]), size - plain.size))
                side += map(blob, reversed(recipes[k].values()))
            else:
                row[:], kept = 0, kept + bool(block.size)
                side += varints(0), block.tobytes()
        return rows.ravel(), b"".join(side), kept

    def scatter(self, decode: Decode, side: Reader, out: np.ndarray) -> None:
        """Undo `gather`, into `out`. `decode` fills the values."""
        if budget := _budget.current():
            budget.require_room(self._plain_bytes)
            budget.charge(0, self._plain_bytes * (1 + len(self._steps)))
        plains = out if self._is_plain else _scratch.empty(self._plain_bytes, np.uint8)
        if self._in_order:
            decode(plains.view(self.form.dtype).reshape(self.shape))
        else:
            self._fill_blocks(decode, side, self._in_tile_order(plains))
        if not self._is_plain:
            np.concatenate(self._filter(plains.reshape(len(self.sizes), -1), side), out=out)

    def _fill_blocks(self, decode: Decode, side: Reader, blocks: np.ndarray) -> None:
        whole = blocks if blocks.flags.c_contiguous else _scratch.empty(blocks.shape, blocks.dtype)
        decode(self._corner(padded := _joined(whole)))
        for edge in self._edges(padded):
            edge[...] = np.frombuffer(side.take(edge.nbytes), edge.dtype).reshape(edge.shape)
        if whole is not blocks:
            blocks[...] = whole

    def _filter(self, rows: np.ndarray, side: Reader) -> Sequence[np.ndarray]:
        blocks, recipes = list[np.ndarray](), [Recipes() for _ in self._steps]
        for k, (row, size) in enumerate(zip(rows, self.sizes, strict=True)):
            if (passed := side.varint(1 << len(self._steps)) - 1) < 0:
                blocks.append(filters.as_bytes(side.take(size)))
                continue
            blocks.append(row[: row.size - side.varint(row.size)])
            for number, found in enumerate(recipes):
                if passed >> number & 1:
                    found[k] = bytes(side.blob())
        for step, found in zip(self._steps, recipes, strict=True):
            redone = step.redo_all([blocks[k] for k in found], list(found.values()))
            for k, block in zip(found, redone, strict=True):
                if block.size > self.form.most_stored_bytes:
                    raise CorruptDataError("a block grows too large in its filters")
                blocks[k] = block
        if [block.size for block in blocks] != self.sizes:
            raise CorruptDataError("a block does not come out of its filters as it was")
        return blocks

    def _in_tile_order(self, plains: np.ndarray) -> np.ndarray:
        """Items are opaque here, so that the padding inside records is copied too."""
        size, axes = self.form.dtype.itemsize, len(self.shape)
        items = plains.view(f"u{size}" if size in (1, 2, 4, 8) else f"V{size}")
        order = [axis + axes * inner for axis in range(axes) for inner in (0, 1)]
        return items.reshape(parts_along(self.shape, self._block) + self._block).transpose(order)

    def _corner(self, padded: np.ndarray) -> np.ndarray:
        return padded[tuple(map(slice, self.shape))].view(self.form.dtype)

    def _edges(self, padded: np.ndarray) -> Iterator[np.ndarray]:
        """The items of the blocks that overhang the array."""
        for axis, length in enumerate(self.shape if self.shape != padded.shape else ()):
            yield padded[(*map(slice, self.shape[:axis]), slice(length, None))]


def _joined(blocks: np.ndarray) -> np.ndarray:
    """Each axis of the grid as one with that of the block, which follows it."""
    return blocks.reshape(list(map(operator.mul, blocks.shape[::2], blocks.shape[1::2])))
