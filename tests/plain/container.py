"""Arrays of numbers out of an archive, as docs/format/container.md describes it."""

from itertools import product
from math import prod

import numpy as np
from xxhash import xxh3_64_intdigest as hash_of

from tests.plain import tree
from tests.plain.words import Reader

ARRAY, MASK = 2, 4
INDEX, PIECE, TILE = 0, 2, 4


def decompress(archive):
    reader = Reader(archive)
    assert reader.take(5) == b"\x89FCZ\x01"
    form = reader.take(1)
    header = _tagged(Reader(reader.blob()))
    layouts = [Layout(blob) for tag, blob in header if tag == ARRAY]
    if form == b"S":
        _read_short(reader, *layouts)
    else:
        assert form == b"F"
        _read_full(reader, layouts)
    values, *mask = (layout.result() for layout in layouts)
    if MASK not in dict(header):
        return values
    field = Reader(dict(header)[MASK])
    hard, fill = field.varint(), field.blob()
    return np.ma.MaskedArray(
        values,
        mask[0] if mask else np.ma.nomask,
        hard_mask=bool(hard),
        fill_value=np.frombuffer(fill, values.dtype)[0] if fill else None,
    )


def _tagged(reader):
    return reader.until_end(lambda: (reader.varint(), reader.blob()))


class Layout:
    """A stored array, which tiles fill."""

    def __init__(self, blob):
        reader = Reader(blob)
        self.dtype, self.flags = np.dtype(reader.blob().decode()), reader.varint()
        self.shape = reader.varints(reader.varint())
        if self.flags & 4:
            self.tile = reader.varints(len(self.shape))
        else:
            self.tile = [length or 1 for length in self.shape]
        self.stored = np.zeros(self.shape or 1, self.dtype.newbyteorder("<"))

    def in_user_order(self, array):
        if self.flags & 2:
            return array.T
        return array

    def tile_at(self, row, rows, number):
        cuts = [
            [slice(start, start + step) for start in range(0, length, step)]
            for length, step in zip(self.shape[1:], self.tile[1:], strict=True)
        ]
        return self.stored[slice(row, row + rows), *list(product(*cuts))[number]]

    def fill(self, tile, payload):
        """Returns the tile's bytes."""
        tile = self.in_user_order(tile)
        shape, size = tile.shape, tile.itemsize
        if tile.dtype.kind == "c":
            shape, size = (*shape, 2), size // 2
        data = np.array(tree.decode(payload, shape, 8 * size), f"<u{size}").tobytes()
        tile[...] = np.frombuffer(data, tile.dtype).reshape(tile.shape)
        return data

    def result(self):
        array = self.in_user_order(self.stored if self.shape else self.stored.reshape(()))
        if array.dtype != self.dtype:
            array = array.byteswap().view(self.dtype)
        return array.copy("F" if self.flags & 1 else "C")


def _read_short(reader, layout):
    payload = reader.blob()
    before = reader.data[: reader.position - len(payload)]
    original, stored = reader.fixed("QQ")
    assert not reader.left
    assert stored == hash_of(payload, hash_of(before, original))
    assert original == (hash_of(layout.fill(layout.stored, payload)) if prod(layout.shape) else 0)


def _description(reader):
    return reader.varint(), reader.varints(reader.varint()), reader.varint(), reader.blob()


def _read_full(reader, layouts):
    header_hash = hash_of(reader.data[: reader.position])
    assert reader.fixed("Q") == (header_hash,)
    entries = []
    while True:
        offset = reader.position
        assert reader.take(4) == b"\xf5fc\xa9"
        kind, place, size, _ = description = _description(reader)
        length = reader.varint()
        stored, original = reader.fixed("QQ")
        seal = hash_of(reader.data[offset : reader.position], header_hash)
        seal = (seal + offset * 0x9E3779B97F4A7C15) % 2**64
        assert reader.fixed("Q") == (seal,)
        payload = reader.take(length)
        assert stored == hash_of(payload)
        if kind == INDEX:
            break
        if kind == PIECE:
            data = bytes(tree.decode(payload, (size,), 8))
        else:
            assert kind == TILE
            layout = layouts[place[0]]
            data = layout.fill(layout.tile_at(*place[1:]), payload)
        assert (size, original) == (len(data), hash_of(data))
        entries.append((description, reader.position - offset, seal % 2**32))
    assert reader.rest() == offset.to_bytes(8, "little") + b"ZCF\x89"
    index = Reader(payload)
    assert index.varint() == sum(description[2] for description, _, _ in entries)
    count = index.varint()
    assert entries == [
        (_description(index), index.varint(), *index.fixed("I")) for _ in range(count)
    ]
