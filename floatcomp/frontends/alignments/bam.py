"""BAM files. Their records go to the alignment codec by way of SAM lines that lose nothing."""

import functools
import itertools
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_ALIGNMENT_BYTES, MAX_REFERENCES
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.strings import Strings, frozen
from floatcomp.container import Header
from floatcomp.frontends import gzipped
from floatcomp.frontends.alignments import bam_records, regions, sam
from floatcomp.frontends.contract import Hints, Options, Packed, Piece, Plan, UnreadableError
from floatcomp.io.inputs import Blocks, Input

MAGIC = b"BAM\x01"
UNWRAPPED = "restores a BAM file with the same header and records; its own bytes may differ"

_KEPT = "records do not fit the model and were kept as they are"
_BLOCK_HEAD = bytes.fromhex("1f8b08040000000000ff060042430200")
_END_BLOCK = _BLOCK_HEAD + bytes.fromhex("1b0003000000000000000000")
_BLOCK_BYTES = 0xFF00  # of the content of a BGZF block, as htslib has it
_COUNT = struct.Struct("<I")


class BamHeader(NamedTuple):
    data: bytes  # all of it
    text: bytes
    references: list[tuple[bytes, int]]  # each one's name and length


def matches(head: bytes) -> bool:
    try:
        return head.startswith(MAGIC) or zlib.decompressobj(31).decompress(head, 4) == MAGIC
    except zlib.error:
        return False


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    """BGZF is left to the gzip front end, which then offers the contents."""
    if source.peek(len(MAGIC)) != MAGIC:
        return None
    try:
        header = read_header(source)
    except CorruptDataError as error:
        raise UnreadableError(error) from None
    return Plan("bam", pieces=_split(source, len(header.data), options.level))


def read_header(source: Input) -> BamHeader:
    """It only peeks."""
    data = bytearray(source.read(len(MAGIC)))

    def take(count: int) -> bytes:
        if len(data) + count > MAX_ALIGNMENT_BYTES:
            raise CorruptDataError(f"the BAM header is over {MAX_ALIGNMENT_BYTES:,} bytes long")
        data.extend(part := source.read(count))
        if len(part) < count:
            raise CorruptDataError("the BAM file is damaged or cut short: it ends in its header")
        return part

    def number() -> int:
        return _COUNT.unpack(take(_COUNT.size))[0]

    try:
        text = take(number())
        if (count := number()) > MAX_REFERENCES:
            raise CorruptDataError(f"the BAM header lists over {MAX_REFERENCES:,} references")
        references = [(take(number()).rstrip(b"\0"), number()) for _ in range(count)]
        return BamHeader(bytes(data), text.rstrip(b"\0"), references)
    finally:
        source.unread(bytes(data))


def _split(source: Input, loose: int, level: int) -> Iterator[Piece]:
    """Whole records. The header, and a record longer than a piece, are `loose` bytes."""
    while data := source.read(min(loose or sam.PIECE_BYTES, sam.PIECE_BYTES)):
        records = bam_records.find(b"" if loose else data)
        if len(records):
            size = records.data.size
        else:
            loose = loose or _COUNT.size + int.from_bytes(data[: _COUNT.size], "little")
            size, loose = len(data), max(loose - len(data), 0)
        source.unread(data[size:])
        piece = memoryview(data)[:size]
        yield Piece(piece, functools.partial(_pack, piece, records, level))


def _pack(data: Bytes, records: Strings, level: int) -> Packed:
    """A record is modelled if its line gives it back. Runs of those take turns with kept bytes."""
    lines = bam_records.print_lines(records, exact=True)
    fits = bam_records.parse_lines(lines).equals(records)
    modelled = np.pad(np.repeat(fits, records.lengths), (0, len(data) - records.data.size))
    turns = np.flatnonzero(np.diff(modelled, prepend=False))
    bundle, text = BundleWriter(level), lines.take(fits).data
    bundle.add("runs", np.append(text.size, np.diff(turns, prepend=0, append=len(data))))
    bundle.add_bytes("header and kept records", frozen(data)[~modelled].tobytes())
    if text.size:
        bundle.add_bundle("#lines", sam.pack(text.data, level).payload)
    notices = Counter({_KEPT: int((~fits).sum())})
    label = regions.label(lines, regions.bam_rank) if lines.lengths.all() else b""
    return Packed(bundle.finish(), +notices, label)


def unpack(payload: memoryview, size: int) -> Bytes:
    bundle = Bundle(payload, 8 * sam.checked(size) + 64)
    if "runs" not in bundle:  # release 1.0 stored SAM text
        return sam.unpack(payload, size)
    counts = bundle.array("runs", np.int64)
    if counts.ndim != 1 or counts.size < 2 or not 0 <= counts.min() <= counts.max() <= 5 * size:
        raise bundle.node.error("its runs are invalid")
    runs = counts[1:]
    kept = bundle.array("header and kept records", np.uint8, int(runs[::2].sum()))
    text = sam.unpack(bundle.child("#lines"), int(counts[0])) if counts[0] else b""
    records = bam_records.parse_lines(regions.lines_of(text)).data
    if not size == runs.sum() == kept.size + records.size:
        raise bundle.node.error(f"its records do not make {size:,} bytes")
    out, modelled = np.empty(size, np.uint8), np.repeat(np.arange(runs.size) % 2 == 1, runs)
    out[modelled], out[~modelled] = records, kept
    return out.data


def unwrap(source: Input, options: Options) -> tuple[Input, Plan | None]:
    if not gzipped.matches(source.peek(len(MAGIC))):
        return source, None
    if source.read_at(max((source.size or 0) - len(_END_BLOCK), 0), len(_END_BLOCK)) != _END_BLOCK:
        raise gzipped.damaged("BAM", "its end marker is missing")
    contents = Input(Blocks(gzipped.contents(source, "BAM")))
    return contents, Plan(
        "bam", pieces=_split(contents, len(read_header(contents).data), options.level)
    )


def batches(source: Input, is_text: bool) -> Iterator[Strings]:
    """The rest of the records, as lines that end in a newline. Binary ones are not yet `named`."""
    count = sam.PIECE_BYTES
    while data := source.read(count):
        if is_text:
            size = len(data) if len(data) < count else data.rfind(b"\n") + 1
            lines = regions.lines_of(data[:size])
        else:
            records = bam_records.find(data)
            size, lines = records.data.size, bam_records.print_lines(records)
        if not size and len(data) < count:
            raise CorruptDataError("the BAM file was cut short before it was compressed")
        if not size and count >= MAX_ALIGNMENT_BYTES:
            raise CorruptDataError(f"a record is over {MAX_ALIGNMENT_BYTES:,} bytes long")
        source.unread(data[size:])
        count = sam.PIECE_BYTES if size else min(2 * count, MAX_ALIGNMENT_BYTES)
        yield lines


def rewrap(blocks: Iterable[Bytes], header: Header, partial: bool, as_sam: bool) -> Iterator[Bytes]:
    """A BAM file or its text, from the pieces of an archive.

    Recovery leaves zeros for lost pieces. If the header is among them, only text can be saved.
    """
    pieces, is_text = iter(blocks), header.wrapper_bytes is None
    first = next(pieces, b"")
    has_header, pieces = first[:1] != b"\0", itertools.chain([first], pieces)
    source = Input(Blocks(each for each in pieces if not partial or frozen(each).any()))
    if has_header and not as_sam:
        contents = Input(Blocks(from_text(source))) if is_text else source
        while data := contents.read(_BLOCK_BYTES):
            stream, trailer = zlib.compress(data, wbits=-15), (zlib.crc32(data), len(data))
            size = struct.pack("<H", len(_BLOCK_HEAD) + len(stream) + 9)
            yield _BLOCK_HEAD + size + stream + struct.pack("<II", *trailer)
        yield _END_BLOCK
    elif is_text:
        yield from source.read_lines(sam.PIECE_BYTES)
    else:
        yield from _to_text(source, read_header(source) if has_header else BamHeader(b"", b"", []))


def _to_text(source: Input, header: BamHeader) -> Iterator[bytes]:
    source.read(len(header.data))
    yield header.text.removesuffix(b"\n") + b"\n" if header.text else b""
    if not sam.references(header.text):
        yield b"".join(b"@SQ\tSN:%s\tLN:%d\n" % each for each in header.references)
    names = [name for name, _ in header.references]
    for lines in batches(source, is_text=False):
        yield b"".join(bam_records.named(line, names) + b"\n" for line in lines.to_list())


def from_text(source: Input) -> Iterator[Bytes]:
    """The contents of a BAM file, as htslib would make them."""
    text = source.read(len(sam.read_header(source)))
    references = sam.references(text)
    yield MAGIC + _COUNT.pack(len(text)) + text + _COUNT.pack(len(references))
    for name, length in references:
        yield _COUNT.pack(len(name) + 1) + name + b"\0" + _COUNT.pack(length & 0xFFFF_FFFF)
    numbers = {name: number for number, (name, _) in enumerate(references)}
    for batch in batches(source, is_text=True):
        lines = [bam_records.numbered(line[:-1], numbers) for line in batch.to_list()]
        records = bam_records.parse_lines(Strings.from_list(lines))
        if not records.lengths.all() or len(numbers) > len(references):
            raise CorruptDataError("the stored records do not make a BAM file")
        yield records.data.data
