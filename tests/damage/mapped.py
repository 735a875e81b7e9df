"""Damages what lies behind zstd in the archive of a mapped file: its map, and its side streams."""

from floatcomp._binary import Reader, blob, varints
from floatcomp.container import Archive, fields
from floatcomp.container.array_map import read_stream, write_stream
from floatcomp.engine.mapped.reading import parts_of, read_entries
from tests.archives import RawHeader, rewrite
from tests.damage.mutations import Tree, damage_bytes

_MOST_BYTES, _MAP_TAG = 1 << 20, 10


def damaged_map(random, data):
    header = Archive(data).header
    reader = Reader(header.array_map.packed, "a map")
    parts = [varints(*(reader.varint() for _ in range(3)))]
    parts += [read_stream(reader, _MOST_BYTES).tobytes() for _ in range(3)]
    at = random.choice((0, 1, 1, 1, 2, 3, 3, 3))
    parts[at] = damage_bytes(random, parts[at])
    packed = parts[0] + b"".join(write_stream(each, 1) for each in parts[1:])
    old, new = (fields.field(_MAP_TAG, each) for each in (header.array_map.packed, packed))
    return rewrite(data, header=lambda _: RawHeader(header.to_bytes().replace(old, new)))


def damaged_tiles(random, data, decoded):
    archive = Archive(data)
    arrays, frames = archive.header.array_map, list(archive)
    tiled = [k for k, f in enumerate(frames) if f.size and f.place[1] >= arrays.other_parts]
    frame = frames[at := random.choice(tiled)]
    reader = Reader(frame.payload, "a frame")
    entries = read_entries(reader, parts_of(arrays, frame))
    side = Reader(read_stream(reader, _MOST_BYTES).data, "a side stream")
    tiles = [[bytes(side.take(size)), bytes(node)] for size, node in entries]
    tile = random.choice(tiles)
    if tile[0] and random.random() < 0.7:
        tile[0] = damage_bytes(random, tile[0])
    else:
        tile[1] = Tree(random.choice((tile, tile, random.choice(tiles)))[1], decoded).damaged(
            random
        )
    payload = b"".join(varints(len(own)) + blob(node) for own, node in tiles)
    payload += write_stream(b"".join(own for own, _ in tiles), 1)
    frames[at] = frame._replace(payload=payload)
    return rewrite(data, lambda _: frames)
