"""The stream of the reference FPC program: a table size, then blocks up to the end of the data."""

import mmap
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, UnsupportedFormatError
from floatcomp.codecs.published.scans import room_for

MAX_TABLE_BITS = 26
BLOCK_VALUES = 32768

_HEADER_BYTES = 6
_SMALL_TABLE_BYTES = 1 << 23

_Read = Callable[[int], Bytes]
_Block = tuple[int, int, np.ndarray]  # where it starts, its count of values, its body


def _new_tables(table_bits: int, word: np.dtype, count: int) -> np.ndarray:
    """Two tables of zeros, for about `count` values."""
    size = word.itemsize << table_bits
    if size > max(count * mmap.PAGESIZE, _SMALL_TABLE_BYTES):
        # NumPy asks for huge pages, so a few scattered entries would bring in all of the tables.
        return np.frombuffer(mmap.mmap(-1, 2 * size), word).reshape(2, -1)
    return np.zeros((2, 1 << table_bits), word)


class _Predictors:
    """The tables and hashes, which run on from one block into the next."""

    def __init__(self, table_bits: int, word: DTypeLike, count: int) -> None:
        fcm, dfcm = _new_tables(table_bits, np.dtype(word), count)
        self.state = fcm, dfcm, np.zeros(3, np.uint64)

    def encode(self, words: np.ndarray, out: np.ndarray) -> int:
        return kernels.published.fpc.encode_block(words, *self.state, out)

    def decode(self, block: _Block, words: np.ndarray) -> None:
        start, count, body = block
        if kernels.published.fpc.decode_block(body, *self.state, words) != body.size:
            raise _damaged(start, f"has codes for {count:,} values that do not fit its size")


def encode(words: np.ndarray, table_bits: int) -> bytes:
    """Code a flat, read-only array of uint64, or of uint32 for the float32 variant."""
    predictors = _Predictors(table_bits, words.dtype, words.size)
    body = room_for(min(words.size, BLOCK_VALUES) * (words.itemsize + 1))
    parts = [bytes((table_bits,))]
    for start in range(0, words.size, BLOCK_VALUES):
        block = words[start : start + BLOCK_VALUES]
        size = predictors.encode(block, body)
        header = block.size | (_HEADER_BYTES + size) << 24
        parts += header.to_bytes(_HEADER_BYTES, "little"), body[:size].tobytes()
    return b"".join(parts)


def decode(data: memoryview, out: np.ndarray | None = None) -> np.ndarray:
    """Decode a whole stream into the flat words `out`, or into new uint64 words."""
    position = 0

    def read(size: int) -> memoryview:
        nonlocal position
        position += size
        return data[position - size : position]

    table_bits = _read_table_bits(read)
    blocks = list(_read_blocks(read))
    total = sum(count for _, count, _ in blocks)
    if out is None:
        out = np.empty(total, np.uint64)
    elif out.size != total:
        raise CorruptDataError(f"the FPC stream holds {total:,} values, not {out.size:,}")

    predictors, done = _Predictors(table_bits, out.dtype, total), 0
    for block in blocks:
        predictors.decode(block, out[done : done + block[1]])
        done += block[1]
    return out


def decode_blocks(read: _Read) -> Iterator[np.ndarray]:
    """The float64 values of each block in turn. `read` returns short only at the end."""
    table_bits, predictors = _read_table_bits(read), None
    for block in _read_blocks(read):
        predictors = predictors or _Predictors(table_bits, np.uint64, block[1])
        words = np.empty(block[1], np.uint64)
        predictors.decode(block, words)
        yield words.view(np.float64)


def _read_table_bits(read: _Read) -> int:
    first = read(1)
    if not first:
        raise CorruptDataError("the FPC stream is empty: it lacks even the size of its tables")
    if first[0] > MAX_TABLE_BITS:
        raise UnsupportedFormatError(
            f"the first byte asks for FPC tables of {first[0]} bits, and the limit is "
            f"{MAX_TABLE_BITS}: this is probably not an FPC stream"
        )
    return first[0]


def _read_blocks(read: _Read) -> Iterator[_Block]:
    start = 1
    while header := read(_HEADER_BYTES):
        if len(header) < _HEADER_BYTES:
            raise _damaged(start, "ends inside its header", "cut short")
        size, count = divmod(int.from_bytes(header, "little"), 1 << 24)
        if not 1 <= count <= BLOCK_VALUES:
            raise _damaged(start, f"declares {count:,} values, outside 1 to {BLOCK_VALUES:,}")
        if not 0 <= size - _HEADER_BYTES - (count + 1) // 2 <= 8 * count:
            raise _damaged(start, f"declares {size:,} bytes, which cannot be {count:,} values")
        body = read(size - _HEADER_BYTES)
        if (found := _HEADER_BYTES + len(body)) < size:
            raise _damaged(
                start, f"declares {size:,} bytes, but only {found:,} remain", "cut short"
            )
        yield start, count, np.frombuffer(memoryview(body).toreadonly(), np.uint8)
        start += size


def _damaged(start: int, problem: str, state: str = "damaged") -> CorruptDataError:
    return CorruptDataError(f"the FPC stream is {state}: the block at byte {start:,} {problem}")
