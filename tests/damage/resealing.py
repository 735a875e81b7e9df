"""Damages one part of an archive, then writes checksums that fit the damage."""

import io

from floatcomp._binary import blob
from floatcomp._limits import MAX_CHUNK_BYTES, MAX_LABEL_BYTES
from floatcomp.container import Archive, Frame, Writer, frames, index, short
from floatcomp.container.header import SHORT, preamble
from tests.archives import RawHeader
from tests.damage.mutations import EDGES, Tree, damage_bytes


class Parts:
    def __init__(self, data, decoded):
        archive = Archive(data)
        self.header, self.summary = archive.header.to_bytes(), archive.summary
        self.short = archive.short_frame is not None
        self.frames = list(archive)
        self.trees = [Tree(frame.payload, decoded) for frame in self.frames]

    def damaged(self, random, part):
        """`part` is "payload", "header", "head" (of a frame) or "index"."""
        header, changed = self.header, list(self.frames)
        at = random.choice([k for k, tree in enumerate(self.trees) for _ in tree.nodes])
        if part == "payload":
            changed[at] = changed[at]._replace(payload=self.trees[at].damaged(random))
        elif part == "header" or self.short:
            header = damage_bytes(random, header)
        elif part == "head":
            changed[at : at + 1] = _changed_frame(random, changed[at], random.choice(changed))
        if self.short:
            frame = changed[0]
            return short.write(preamble(SHORT) + blob(header), frame.checksum, frame.payload)
        buffer = io.BytesIO()
        writer = Writer.start(buffer.write, RawHeader(header))
        for frame in changed:
            writer.add(frame)
        listing = index.write_index(writer.entries, self.summary)
        offset = writer.offset
        writer.add(Frame(frames.INDEX, (), 0, 0, _maybe(random, listing, part == "index")))
        return buffer.getvalue() + index.END_MARK.pack(offset, index.END_MAGIC)


def _maybe(random, data, wanted):
    return damage_bytes(random, data) if wanted else data


def _number(random, old):
    return random.choice((random.choice(EDGES), old + 1, max(old - 1, 0), 2 * old, old // 2))


def _changed_frame(random, frame, other):
    match random.randrange(7):
        case 0:
            frame = frame._replace(type=random.randrange(12))
        case 1 | 2:
            place, at = list(frame.place), random.randrange(len(frame.place) or 1)
            new = _number(random, place[at] if place else 0)
            place[at : at + 1] = random.choice(([new], [new], [new], [], [new, new]))
            frame = frame._replace(place=tuple(place))
        case 3:
            frame = frame._replace(size=min(_number(random, frame.size), MAX_CHUNK_BYTES))
        case 4:
            label = damage_bytes(random, frame.label)
            frame = frame._replace(label=label[:MAX_LABEL_BYTES])
        case 5:
            frame = frame._replace(payload=other.payload)
        case 6:
            return random.choice(([], [frame, frame], [other], [other, frame]))
    return [frame]
