"""The frames that turn an inflated file back into the gzip or zip file that it was."""

import functools
import itertools
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

import xxhash

from floatcomp import _budget
from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_CHUNK_BYTES
from floatcomp.codecs import deflate
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container import Entry, Frame, check_limit, checksum
from floatcomp.container.frames import RECIPES
from floatcomp.container.header import Deflated, Header
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends import fallback
from floatcomp.frontends.deflated import Part, Streams
from floatcomp.io.inputs import Blocks, Input

_FRAME_BYTES, _ROW_BYTES = 1 << 22, 256  # a frame ends at this much content; a row counts as that
_TABLE_LEVEL, _BLOCK = 5, 1 << 20


class Place(NamedTuple):
    """A frame turns `count` bytes at `offset` of the inflated file into `size` of the original."""

    offset: int
    count: int  # type: ignore[assignment]
    size: int
    table_bytes: int

    @classmethod
    def of(cls, frame: Frame | Entry, offset: int) -> "Place":
        """Of the frame that must go on at `offset`."""
        place = frame.place
        if len(place) != len(cls._fields) or place[0] != offset or max(place[1:]) > MAX_CHUNK_BYTES:
            raise CorruptDataError(f"the deflate streams are missing from byte {offset:,}")
        return cls(*place)


def jobs(streams: Streams) -> Iterator[tuple[int, Callable[[], Frame]]]:
    """The work of coding each frame, and its offset in the inflated file."""
    parts, offset, count, weight = list[Part](), 0, 0, 0
    for part in streams.parts():
        if weight >= _FRAME_BYTES:
            yield offset, functools.partial(_pack, parts, offset, streams.is_gzip)
            parts, offset, count, weight = [], offset + count, 0, 0
        parts.append(part)
        plain, stream = (part.segment.plain, part.segment.stream) if part.segment else (b"", b"")
        count += len(plain) + (0 if streams.is_gzip else len(part.gap))
        weight += max(len(plain), len(stream)) + len(part.gap) + _ROW_BYTES
    yield offset, functools.partial(_pack, parts, offset, streams.is_gzip)


def _pack(parts: list[Part], offset: int, is_gzip: bool) -> Frame:
    recipes = iter(deflate.segment_recipes([part.segment for part in parts if part.segment]))
    rows, original, count = list[bytes](), list[bytes](), 0
    for segment, gap in parts:
        plain, stream = (segment.plain, segment.original) if segment else (b"", b"")
        recipe = next(recipes) if segment else b""
        literal, copied = (gap, 0) if is_gzip else (b"", len(gap))
        literal = _masked(literal if recipe else stream + literal, plain)
        rows.append(varints(len(plain), copied) + blob(recipe) + blob(literal))
        original += stream, gap
        count += len(plain) + copied
    table, data = b"".join(rows), b"".join(original)
    place = Place(offset, count, len(data), len(table))
    return Frame(RECIPES, place, 0, checksum(data), zstd_lzma.encode(table, _TABLE_LEVEL))


def _masked(literal: Bytes, plain: Bytes) -> bytes:
    """Turns the trailer of a gzip member into zeros, and back."""
    head = literal[:8]
    mask = (zlib.crc32(plain) | len(plain) << 32) & (1 << 8 * len(head)) - 1 if head else 0
    return (int.from_bytes(head, "little") ^ mask).to_bytes(len(head), "little") + literal[8:]


def rebuild(frame: Frame, inflated: Bytes, max_bytes: int | None) -> bytes:
    """`inflated` ends with the frame's stretch, and has up to `WINDOW` bytes before it."""
    place, inflated = Place(*frame.place), memoryview(inflated)
    check_limit(place.size, max_bytes, "a chunk")
    _budget.keep(place.table_bytes)
    table = Reader(fallback.unpack(memoryview(frame.payload), place.table_bytes), "a deflate table")
    at, rows = len(inflated) - place.count, []
    while table.remaining:
        _budget.spend(_budget.OBJECT_BYTES)
        end = at + table.varint(len(inflated) - at)
        stop = end + table.varint(len(inflated) - end)
        rows.append((at, end, bytes(table.blob()), _masked(table.blob(), inflated[at:end]), stop))
        at = stop
    starts, ends, recipes = ([row[k] for row in rows if row[2]] for k in range(3))
    streams, cuts = deflate.rebuild_all(inflated, starts, ends, recipes)  # type: ignore[arg-type]
    parts, start, following = list[Bytes](), 0, iter(cuts.tolist())
    for _, end, recipe, literal, stop in rows:
        cut = next(following) if recipe else start
        parts += streams.data[start:cut], literal, inflated[end:stop]
        start = cut
    data = b"".join(parts)
    if len(data) != place.size or checksum(data) != frame.checksum:
        raise _differs()
    return data


def restore(
    blocks: Iterable[Bytes],
    frames: deque[Frame],
    header: Header,
    threads: int | None,
    max_bytes: int | None,
) -> Generator[bytes, None, None]:
    """The original file. Drawing the `blocks` of the inflated one also fills `frames`."""

    def jobs() -> Iterator[Callable[[], bytes]]:
        held, window, offset, size = bytearray(), 0, 0, 0
        for block in itertools.chain(blocks, [b""]):
            held += block
            del block
            while frames and (place := Place.of(frames[0], offset)).count <= len(held) - window:
                stop, offset, size = window + place.count, offset + place.count, size + place.size
                check_limit(size, max_bytes)
                yield functools.partial(rebuild, frames.popleft(), held[:stop], max_bytes)
                window = min(stop, deflate.WINDOW)
                del held[: stop - window]
        if frames or len(held) > window or offset - size != header.growth:
            raise _differs()

    return run_ordered(jobs(), threads)


def restore_spans(blocks: Iterator[Bytes], spans: Sequence[Deflated]) -> Iterator[Bytes]:
    """The original file, if the header lists its streams."""
    inflated = Input(Blocks(blocks))

    def take(count: int) -> Iterator[bytes]:
        stop = inflated.position + count
        while data := inflated.read(min(_BLOCK, stop - inflated.position)):
            yield data
        if inflated.position < stop:
            raise CorruptDataError("the header is damaged: it deflates bytes that do not exist")

    for span in spans:
        yield from take(span.offset - inflated.position)
        yield span.before
        size, digest = 0, xxhash.xxh3_64()
        for stream in deflate.classic_stream(take(span.size), span.settings):
            size += len(stream)
            digest.update(stream)
            yield stream
        if (size, digest.intdigest()) != (span.deflated_size, span.checksum):
            raise _differs()
        yield span.after
    yield from iter(functools.partial(inflated.read, _BLOCK), b"")


def _differs() -> CorruptDataError:
    return CorruptDataError("a deflate stream of the file does not come out as it was")
