"""Deflate streams inside a file: stored as what they inflate to, and made again on restoring."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import xxhash

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, FloatcompError
from floatcomp.codecs import deflate
from floatcomp.container.header import Deflated
from floatcomp.io.inputs import Input

_BLOCK = 1 << 20
_READ = 1 << 16


class Explained(NamedTuple):
    """A raw deflate stream that our deflate reproduces."""

    size: int
    settings: int
    deflated_size: int
    checksum: int


def explain(source: Input, start: int, hint: int = deflate.DEFAULT) -> Explained | None:
    """Try to reproduce the raw deflate stream at `start`."""
    inflater, explainer, digest = (
        zlib.decompressobj(-15),
        deflate.SettingsSearch(hint),
        xxhash.xxh3_64(),
    )
    position, size = start, 0
    while not inflater.eof:
        stream = source.read_at(position, _READ)
        try:
            data = inflater.decompress(stream, _BLOCK)
        except zlib.error:
            return None
        unused = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        stream = stream[: len(stream) - len(unused)]
        if not (stream or data) or not explainer.feed(data, stream):
            return None
        digest.update(stream)
        position, size = position + len(stream), size + len(data)
    settings = explainer.finish()
    return (
        None
        if settings is None
        else Explained(size, settings, position - start, digest.intdigest())
    )


def inflated_head(source: Input, start: int, count: int) -> bytes:
    return zlib.decompressobj(-15).decompress(source.read_at(start, 2 * count), count)


def expand(source: Input, spans: Sequence[Deflated]) -> Iterator[bytes]:
    """The file with each span inflated, and without the bytes that frame the span."""
    position = 0
    for span in spans:
        yield from _blocks(source, span.offset - position, _BLOCK)
        before = source.read(len(span.before))
        inflater, digest = zlib.decompressobj(-15), xxhash.xxh3_64()
        try:
            for stream in _blocks(source, span.deflated_size, _READ):
                digest.update(stream)
                while data := inflater.decompress(stream, _BLOCK):
                    yield data
                    stream = inflater.unconsumed_tail
        except zlib.error:
            pass  # the checksum tells
        found = before, digest.intdigest(), source.read(len(span.after))
        if found != (span.before, span.checksum, span.after):
            raise FloatcompError("the file changed while it was read")
        position = span.offset + span.size
    while data := source.read(_BLOCK):
        yield data


def _blocks(source: Input, count: int, step: int) -> Iterator[bytes]:
    return (source.read(min(step, count - done)) for done in range(0, count, step))


def contract(blocks: Iterable[Bytes], spans: Sequence[Deflated]) -> Iterator[Bytes]:
    """Undo `expand`."""
    blocks, rest, position = iter(blocks), memoryview(b""), 0

    def take(count: int) -> Iterator[memoryview]:
        nonlocal rest
        while count:
            if not rest and not (rest := memoryview(next(blocks, b""))):
                raise CorruptDataError("the header is damaged: it deflates bytes that do not exist")
            part, rest = rest[: min(count, _BLOCK)], rest[min(count, _BLOCK) :]
            count -= len(part)
            yield part

    for span in spans:
        if span.settings > deflate.MAX_SETTINGS:
            raise CorruptDataError("the header is damaged: it lists an invalid deflate stream")
        yield from take(span.offset - position)
        yield span.before
        size, digest = 0, xxhash.xxh3_64()
        for stream in _deflate(take(span.size), span.settings):
            size += len(stream)
            digest.update(stream)
            yield stream
        if (size, digest.intdigest()) != (span.deflated_size, span.checksum):
            raise CorruptDataError("a deflate stream of the file does not come out as it was")
        yield span.after
        position = span.offset + span.size
    yield rest
    yield from blocks


def _deflate(blocks: Iterable[Bytes], settings: int) -> Iterator[bytes]:
    deflater = deflate.Deflater(settings)
    yield from map(deflater.write, blocks)
    yield deflater.finish()
