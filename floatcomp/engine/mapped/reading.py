"""Decodes the frames of a mapped file."""

import functools
from collections.abc import Iterator

import numpy as np

from floatcomp import _budget, _scratch, codecs
from floatcomp._binary import Reader
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_STREAM_BYTES
from floatcomp.codecs.node import Node
from floatcomp.container import PIECE, Archive, Entry, Frame
from floatcomp.container.array_map import ArrayMap, read_stream
from floatcomp.engine import tiles
from floatcomp.engine.mapped.blocks import Tile


def parts_of(arrays: ArrayMap, frame: Frame | Entry) -> range:
    _, first, count = frame.place if len(frame.place) == 3 else (0, 0, 0)
    parts = range(first, first + count)
    most = 1 if first < arrays.other_parts else arrays.parts - first
    if not (0 < count <= most and 0 < frame.size == arrays.bytes_in(parts)):
        raise CorruptDataError("a chunk is not one that the map of arrays lists")
    return parts


def read_entries(reader: Reader, parts: range) -> list[tuple[int, memoryview]]:
    """The start of a payload: for each tile, its length in the side stream, and its node."""
    return [(reader.varint(), reader.blob()) for _ in parts]


class PartDecoder:
    """Only a copy of a tile in another frame needs the `archive`."""

    def __init__(self, arrays: ArrayMap, archive: Archive | None) -> None:
        self.map, self._archive = arrays, archive

    @functools.cached_property
    def frame_numbers(self) -> np.ndarray:
        """For each part, or -1 if the archive lacks it."""
        numbers = np.full(self.map.parts, -1)
        for number, entry in enumerate(self._archive.entries if self._archive else ()):
            if entry.type == PIECE and len(entry.place) == 3:
                numbers[entry.place[1] : sum(entry.place[1:])] = number
        return numbers

    def decode(self, frame: Frame) -> np.ndarray:
        """The bytes of the frame's blocks, one after another, and not yet checked."""
        parts, at = parts_of(self.map, frame), 0
        out = _scratch.empty(frame.size, np.uint8)
        if parts.start < self.map.other_parts:
            Node(frame.payload).decode(out)
            return out
        stored = dict(self._stored(frame))
        for part in parts:
            target = out[at : (at := at + self.map.bytes_in(range(part, part + 1)))]
            tile = Tile(self.map, source := self.map.copies.get(part, part))
            if source not in stored and self._archive and self.frame_numbers[source] >= 0:
                stored |= self._stored(self._archive.read(self.frame_numbers.item(source)))
            if source not in stored or tile.stored_bytes != target.size:
                raise CorruptDataError("the tile that it repeats is missing")
            node, side = stored[source][0], Reader(stored[source][1], "the side stream")
            if node:
                tile.scatter(functools.partial(self._decode_values, tile, node), side, target)
            else:
                target.data[:] = side.take(target.size)
        return out

    def _stored(self, frame: Frame) -> Iterator[tuple[int, tuple[memoryview, memoryview]]]:
        """Each part, with its node and its share of the side stream."""
        parts, reader = parts_of(self.map, frame), Reader(frame.payload, "a frame of tiles")
        _budget.spend(len(frame.payload) + len(parts) * _budget.OBJECT_BYTES)
        entries = read_entries(reader, parts)
        side = Reader(read_stream(reader, MAX_STREAM_BYTES).data, "the side stream")
        for part, (size, node) in zip(parts, entries, strict=True):
            yield part, (node, side.take(size))

    def _decode_values(self, tile: Tile, node: memoryview, out: np.ndarray) -> None:
        if base := self._archive and self._archive.base:
            tiles.decode_into(out, base.decode, tile.array, tile.box, node)
        else:
            tiles.decode_into(out, codecs.decode, node)
