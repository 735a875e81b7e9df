"""Codes the parts of a mapped file into frames."""

import functools
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from floatcomp import _scratch, codecs
from floatcomp._binary import varints
from floatcomp.codecs.levels import DEFAULT, LEVELS, TOP
from floatcomp.codecs.numeric.entropy import exponents
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container import Frame, piece
from floatcomp.container.array_map import ArrayMap, write_stream
from floatcomp.engine import tiles
from floatcomp.engine.mapped.blocks import Tile
from floatcomp.frontends.contract import Options, Plan
from floatcomp.frontends.mapped.arrange import TINY_BYTES
from floatcomp.io.inputs import Fill, Input

_KEPT = "blocks could not be filtered to the same bytes again, and were kept as they were"
_MOST_METADATA_BYTES = 2 << 20
_COPY = b"", b"", None
_LEAST_SAMPLE, _MOST_SAMPLE = 1 << 11, 1 << 15
_STRETCHES = 7  # of a sample: prime, unlike the length of most axes
_CLEAR_WIN = 1.1  # the factor by which a sample must make zstd seem larger

Coded = tuple[Frame, Counter[str]]


def jobs(source: Input, plan: Plan, options: Options) -> Iterator[Callable[[], Coded]]:
    """Reads all of the input, and gives the work of coding each frame."""
    arrays = plan.array_map
    assert arrays
    for parts in plan.frames:
        place = min(arrays.spans(parts))[0], parts.start, len(parts)
        source.position = max(source.position, place[0] + 1)  # paces the frames of recipes
        data = read_parts(arrays, source.fill_at, parts)
        yield functools.partial(_code, arrays, place, data, options)
    source.position = arrays.size


def read_parts(arrays: ArrayMap, fill: Fill, parts: range) -> np.ndarray:
    """The bytes of the parts' blocks, one after another."""
    data, at = _scratch.empty(arrays.bytes_in(parts), np.uint8), 0
    for start, stop in arrays.spans(parts):
        fill(start, data.data[at : (at := at + stop - start)])
    return data


def _code(arrays: ArrayMap, place: tuple[int, ...], data: np.ndarray, options: Options) -> Coded:
    _, first, count = place
    if first < arrays.other_parts:
        return piece(data, _code_other(arrays, data.data, options.level), *place), Counter()
    notices, sides, entries, at = Counter[str](), list[bytes](), list[bytes](), 0
    used = list[int | None]()
    for part in range(first, first + count):
        tile = Tile(arrays, part)
        stored = data[at : (at := at + tile.stored_bytes)]
        node, side, digest = (
            _COPY if part in arrays.copies else _code_tile(tile, stored, options, notices)
        )
        used.append(digest)
        sides.append(side)
        entries += varints(len(side), len(node)), node
    payload = b"".join([*entries, write_stream(b"".join(sides), options.level)])
    label = options.base.label(used) if options.base else b""
    return piece(data, payload, *place, label=label), +notices


def _code_other(arrays: ArrayMap, data: memoryview, level: int) -> bytes:
    """Metadata gets the top level if there is little of it, and it weighs on the archive."""
    node, other = zstd_lzma.encode(data, level), arrays.bytes_in(range(arrays.other_parts))
    weighs = arrays.size - other < 10 * len(node) and len(node) < len(data) // 2
    if weighs and other <= _MOST_METADATA_BYTES and DEFAULT <= level < TOP:
        return zstd_lzma.encode(data, TOP)
    return node


def _code_tile(
    tile: Tile, stored: np.ndarray, options: Options, notices: Counter[str]
) -> tuple[bytes, bytes, int | None]:
    """The node of the values, the side stream, and the hash of the base's values if it uses them.

    With no node, the side stream has the file's own bytes.
    """
    if stored.size < TINY_BYTES:
        return b"", stored.tobytes(), None
    values, side, kept = tile.gather(stored)
    notices[_KEPT] += kept
    node, used = _code_values(tile, values, options)
    if len(node) + len(side) > stored.size < len(node) + len(zstd_lzma.encode(side, 1)):
        return b"", stored.tobytes(), None
    return node, side, used


def _code_values(tile: Tile, values: np.ndarray, options: Options) -> tuple[bytes, int | None]:
    values = tiles.codable(values)
    is_float = values.dtype.kind == "f" and values.itemsize in (4, 8)
    node = codecs.encode(values, options.level, options.codec if is_float else "auto")
    if options.floor and options.codec == "auto" and not _beats_zstd(node, values, options.level):
        node = zstd_lzma.floor(node, values.reshape(-1).view(np.uint8).data, options.level)
    if options.base:
        return options.base.encode(tile.array, tile.box, values, options.level, node)
    return node, None


def _beats_zstd(node: bytes, values: np.ndarray, level: int) -> bool:
    """Whether a small sample settles it. That shows no far repeats, but the format has declared
    the type, so they would be of whole values, which the planner has looked for."""
    if node[0] == exponents.ID:  # noise, in which a sample has found no repeats
        return True
    is_wide = values.dtype.kind in "fiu" and values.itemsize >= 4
    if not (is_wide and LEVELS[level].match_depth and values.nbytes >= 2 * _LEAST_SAMPLE):
        return False
    size = min(max(values.nbytes // 16, _LEAST_SAMPLE), _MOST_SAMPLE) // _STRETCHES & -8
    step = values.nbytes // _STRETCHES & -8
    sample = np.ndarray((_STRETCHES, size), "u1", values.reshape(-1).view("u1"), 0, (step, 1))
    share = len(zstd_lzma.encode(sample.tobytes(), 3)) / sample.size
    return share * values.nbytes > _CLEAR_WIN * len(node)
