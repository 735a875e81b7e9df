"""The reversible steps that file formats put on the blocks of an array.

A filter is undone to reach the values. Its *recipe* for a block is whatever else it takes to
get the same bytes again. A block whose recipe fails that test is kept as it is.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floatcomp import _lazy, _scratch, kernels
from floatcomp._binary import Bytes, Reader, blob
from floatcomp._errors import CorruptDataError, needs_upgrade

DEFLATE, SHUFFLE, FLETCHER, DIFFERENCES, FLOAT_DIFFERENCES, LZW, LZF = range(1, 8)
MAX_FILTERS = 8

Undone = tuple[np.ndarray, bytes] | None  # the content and its recipe, if there is one


class Filter(NamedTuple):
    """`width` is in bytes: of an item for the shuffle, and of a row for TIFF's predictors."""

    id: int
    width: int = 0
    samples: int = 0  # in a pixel, for the predictors

    @classmethod
    def read(cls, reader: Reader) -> "Filter":
        spec = cls(*(reader.varint() for _ in cls._fields))
        if spec.id not in _STEPS:
            raise needs_upgrade(f"filter {spec.id}")
        return spec

    def step(self, dtype: np.dtype, limit: int) -> "Step":
        return _STEPS[self.id](self.width, self.samples, dtype, limit)


@dataclass
class Step:
    """One filter, on blocks of items of `dtype` that hold at most `limit` bytes."""

    width: int
    samples: int
    dtype: np.dtype
    limit: int

    def undo(self, data: np.ndarray) -> Undone:
        """The recipe is not yet checked."""
        raise NotImplementedError

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        raise NotImplementedError

    def undo_all(self, blocks: Sequence[np.ndarray]) -> list[Undone]:
        return [
            undone if undone and self.redo(*undone).tobytes() == block.tobytes() else None
            for block, undone in zip(blocks, map(self.undo, blocks), strict=True)
        ]

    def redo_all(self, plains: Sequence[np.ndarray], recipes: Sequence[bytes]) -> list[np.ndarray]:
        return list(map(self.redo, plains, recipes))


def as_bytes(data: Bytes | np.ndarray) -> np.ndarray:
    """Read-only, so that a kernel compiles once whoever owns the memory."""
    array = np.frombuffer(data, np.uint8)
    array.setflags(write=False)
    return array


def split(data: np.ndarray, ends: Iterable[int]) -> list[np.ndarray]:
    return [data[start:end] for start, end in itertools.pairwise([0, *ends])]


class _Deflate(Step):
    def undo_all(self, blocks: Sequence[np.ndarray]) -> list[Undone]:
        deflate = _lazy.load("floatcomp.codecs.deflate")
        plains = [as_bytes(deflate.inflate(block, self.limit) or b"") for block in blocks]
        recipes = deflate.find_recipes(*deflate.joined(plains), *deflate.joined(blocks))
        return [each if each[1] else None for each in zip(plains, recipes, strict=True)]

    def redo_all(self, plains: Sequence[np.ndarray], recipes: Sequence[bytes]) -> list[np.ndarray]:
        deflate = _lazy.load("floatcomp.codecs.deflate")
        data, ends = deflate.rebuild_all(*deflate.joined(plains), recipes)
        return split(data, ends.tolist())


def _transposed(data: np.ndarray) -> np.ndarray:
    """The last two axes swapped, flat. NumPy is quick only if it loops over the longer one."""
    *outer, rows, columns = data.shape
    if rows > columns:
        return data.swapaxes(-1, -2).ravel()
    out = _scratch.empty((*outer, columns, rows), np.uint8)
    for row in range(rows):
        out[..., row] = data[..., row, :]
    return out.ravel()


class _Shuffle(Step):
    """All first bytes of the items, then all second bytes. Bytes left over stay at the end."""

    def undo(self, data: np.ndarray) -> Undone:
        return self._turned(data, (self.width or 1, -1)), b""

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        return self._turned(plain, (-1, self.width or 1))

    def _turned(self, data: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        whole = data.size - data.size % max(shape)
        turned = _transposed(data[:whole].reshape(shape)) if whole else data[:0]
        return turned if whole == data.size else np.concatenate([turned, data[whole:]])


class _Fletcher(Step):
    def undo(self, data: np.ndarray) -> Undone:
        return data[:-4], b""

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        checksum = kernels.filters.fletcher.checksum(as_bytes(plain))
        return np.concatenate([plain, as_bytes(checksum.to_bytes(4, "little"))])


class _Differences(Step):
    """TIFF's predictor 2: each sample less that of the pixel to its left, as integers."""

    def undo(self, data: np.ndarray) -> Undone:
        return (self._sum(data), b"") if self._fits(data) else None

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        if not self._fits(plain):
            raise CorruptDataError("a block does not fit the rows of its predictor")
        return self._difference(plain)

    def _fits(self, data: np.ndarray) -> bool:
        size, pixel = self.dtype.itemsize, self.dtype.itemsize * self.samples
        if size not in (1, 2, 4, 8) or not 0 < pixel <= self.width <= data.size:
            return False
        return not (self.width % pixel or data.size % self.width)

    def _words(self) -> np.dtype:
        return np.dtype(f"u{self.dtype.itemsize}").newbyteorder(self.dtype.byteorder)

    def _pixels(self, data: np.ndarray) -> np.ndarray:
        return data.view(self._words()).reshape(data.size // self.width, -1, self.samples)

    def _sum(self, data: np.ndarray) -> np.ndarray:
        pixels = self._pixels(data)
        sums = pixels.cumsum(1, pixels.dtype.newbyteorder("="))
        return sums.astype(pixels.dtype, copy=False).view(np.uint8).ravel()

    def _difference(self, plain: np.ndarray) -> np.ndarray:
        pixels, rows = self._pixels(plain), self._pixels(out := _scratch.empty(plain.size, "u1"))
        rows[:, 0] = pixels[:, 0]
        np.subtract(pixels[:, 1:], pixels[:, :-1], out=rows[:, 1:])
        return out


class _FloatDifferences(_Differences):
    """TIFF's predictor 3: a row's bytes in planes, the highest first, then predictor 2 on bytes."""

    def _words(self) -> np.dtype:
        return np.dtype(np.uint8)

    def _sum(self, data: np.ndarray) -> np.ndarray:
        size = self.dtype.itemsize
        planes = super()._sum(data).reshape(-1, size, self.width // size)
        return _transposed(planes[:, :: self._order()])

    def _difference(self, plain: np.ndarray) -> np.ndarray:
        size = self.dtype.itemsize
        items = plain.reshape(-1, self.width // size, size)
        return super()._difference(_transposed(items[..., :: self._order()]))

    def _order(self) -> int:
        return 1 if self.dtype.str[0] == ">" else -1


def _words_in(data: Bytes, row: int) -> np.ndarray:
    if len(data) % (4 * row):
        raise CorruptDataError("the recipe of a block is cut short")
    return np.frombuffer(data, "<u4").astype(np.uint32).reshape(-1, row)


class _Lzw(Step):
    """Recipe: a blob of the bytes after the stream, then the counts of codes between clears."""

    def undo(self, data: np.ndarray) -> Undone:
        lzw = kernels.filters.lzw
        out, starts = np.empty(self.limit, np.uint8), np.empty(lzw.CODES, np.int64)
        counts = np.empty(data.size // 16 + 4, np.uint32)
        size, clears, used = lzw.decode(as_bytes(data), out, starts, counts)
        recipe = blob(data[used:].tobytes()) + counts[:clears].astype("<u4").tobytes()
        return None if size < 0 else (out[:size], recipe)

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        lzw, reader = kernels.filters.lzw, Reader(recipe, "the recipe of an LZW stream")
        after, counts = as_bytes(reader.blob()), _words_in(reader.rest().data, 1).ravel()
        out = np.empty(2 * (plain.size + counts.size) + 4, np.uint8)
        size = lzw.encode(as_bytes(plain), counts, np.empty(lzw.SLOTS, np.uint32), out)
        return np.concatenate([out[: max(size, 0)], after])  # a failure shows in the size


class _Lzf(Step):
    """Recipe: for each token that is not the predicted one, its place and the XOR of the two."""

    def undo(self, data: np.ndarray) -> Undone:
        out, tokens = np.empty(self.limit, np.uint8), np.zeros(self.limit, np.uint32)
        if (size := kernels.filters.lzf.decode(as_bytes(data), out, tokens)) < 0:
            return None
        self._encode(out[:size], tokens, learning=True)
        places = np.flatnonzero(tokens)
        return out[:size], np.column_stack([places, tokens[places]]).astype("<u4").tobytes()

    def redo(self, plain: np.ndarray, recipe: bytes) -> np.ndarray:
        tokens, (places, wrong) = np.zeros(plain.size, np.uint32), _words_in(recipe, 2).T
        if (places >= plain.size).any():
            raise CorruptDataError("the recipe of an LZF stream points outside its block")
        tokens[places] = wrong
        return self._encode(plain, tokens, learning=False)

    def _encode(self, plain: np.ndarray, tokens: np.ndarray, learning: bool) -> np.ndarray:
        lzf, out = kernels.filters.lzf, np.empty(2 * plain.size, np.uint8)
        size = lzf.encode(as_bytes(plain), tokens, learning, np.zeros(lzf.SLOTS, np.int32), out)
        return out[: max(size, 0)]


_STEPS: dict[int, type[Step]] = {
    DEFLATE: _Deflate,
    SHUFFLE: _Shuffle,
    FLETCHER: _Fletcher,
    DIFFERENCES: _Differences,
    FLOAT_DIFFERENCES: _FloatDifferences,
    LZW: _Lzw,
    LZF: _Lzf,
}
