"""BAM files, unwrapped into SAM text and wrapped again by pysam.

pysam reads and writes named files, so each batch of records passes through a small temporary one.
"""

import array
import contextlib
import gzip
import itertools
import math
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

from floatcomp import _extras
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, UnsupportedFormatError
from floatcomp.frontends import gzipped
from floatcomp.frontends.alignments.sam import split, unpack
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.io.inputs import Blocks, Input

__all__ = ["KIND", "UNWRAPPED", "matches", "plan", "rewrap", "unpack", "unwrap"]

KIND = "bam"
UNWRAPPED = (
    "restores a BAM file with the same header and records; its own bytes may differ. "
    "The original size is that of its SAM text"
)

_MAGIC = b"BAM\x01"
_END_BLOCK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BATCH_BYTES = 4 << 20
_AS_IT_IS = "Without unwrap it is kept as it is"
_FIELDS = (
    "query_name", "flag", "reference_id", "reference_start", "mapping_quality", "cigartuples",
    "next_reference_id", "next_reference_start", "template_length", "query_sequence",
    "query_qualities",
)  # fmt: skip


def matches(head: bytes) -> bool:
    try:
        return zlib.decompressobj(31).decompress(head, len(_MAGIC)) == _MAGIC
    except zlib.error:
        return False


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    """Unless it is unwrapped, a BAM file is a gzip file like any other."""
    if found := gzipped.plan(source, options, hints):
        found.notes.insert(0, "unwrap (--unwrap) stores the records of a bam file, smaller")
    return found


def unwrap(source: Input, options: Options) -> tuple[Input, Plan]:
    text = Input(Blocks(_text(cast(BinaryIO, source))))
    return text, Plan(KIND, pieces=split(text, options))


def rewrap(blocks: Iterable[Bytes]) -> Iterator[bytes]:
    """The bytes of a BAM file, from the text that `unwrap` gave.

    Recovery leaves zeros for lost pieces. If the header is among them, only text can be saved.
    """
    pieces = map(bytes, blocks)
    first = next(pieces, b"")
    text = (block.strip(b"\0") for block in itertools.chain([first], pieces))
    yield from text if first.startswith(b"\0") else _wrap(text)


def _wrap(blocks: Iterable[bytes]) -> Iterator[bytes]:
    with _workshop() as (pysam, path):
        header, header_lines = None, list[bytes]()
        try:
            for lines in _whole_lines(blocks):
                first = header is None
                if first:
                    count = next(
                        (i for i, line in enumerate(lines) if line[:1] != b"@"), len(lines)
                    )
                    header_lines, lines = header_lines + lines[:count], lines[count:]
                    if not lines:
                        continue
                    header = _header(pysam, header_lines)
                yield _blocks(pysam, path, header, lines, with_header=first)
            if header is None:
                yield _blocks(pysam, path, _header(pysam, header_lines), [], with_header=True)
        except (ValueError, KeyError) as error:
            raise CorruptDataError(f"the stored records do not make a BAM file: {error}") from None
    yield _END_BLOCK


@contextlib.contextmanager
def _workshop() -> Iterator[tuple[Any, Path]]:
    pysam = _extras.load("pysam", "bam", "a BAM file")
    with tempfile.TemporaryDirectory(prefix="floatcomp-") as folder:
        yield pysam, Path(folder, "batch.bam")


def _header(pysam: Any, lines: list[bytes]) -> Any:
    return pysam.AlignmentHeader.from_text(b"".join(line + b"\n" for line in lines).decode())


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[list[bytes]]:
    rest = b""
    for block in blocks:
        *lines, rest = (rest + block).split(b"\n")
        yield lines


def _blocks(pysam: Any, path: Path, header: Any, lines: list[bytes], with_header: bool) -> bytes:
    """BGZF blocks can be joined freely, and the header fills blocks of its own."""
    with pysam.AlignmentFile(path, "wb", header=header) as file:
        start = 0 if with_header else file.tell() >> 16
        for line in lines:
            file.write(pysam.AlignedSegment.fromstring(line.decode(), header))
    return path.read_bytes()[start : -len(_END_BLOCK)]


def _text(source: BinaryIO) -> Iterator[bytes]:
    with _workshop() as (pysam, path):
        header = None
        for batch in _batches(source):
            with pysam.BGZFile(str(path), "wb0") as stored:
                stored.write(batch)
            try:
                with pysam.AlignmentFile(path, "rb", check_sq=False) as file:
                    if header is None:
                        lines = _header_lines(file.header)
                        header = _header(pysam, lines)
                        if (header.references, header.lengths) != (file.references, file.lengths):
                            raise ValueError("its header contradicts its list of references")
                        yield b"".join(line + b"\n" for line in lines)
                    text = "".join(
                        _line(pysam, header, record) for record in file.fetch(until_eof=True)
                    )
            except (ValueError, KeyError, OSError) as error:
                raise UnsupportedFormatError(
                    f"the BAM file cannot be stored as SAM records ({error}). {_AS_IT_IS}"
                ) from None
            yield text.encode()


def _header_lines(header: Any) -> list[bytes]:
    lines = [line for line in str(header).rstrip("\0").encode().split(b"\n") if line]
    if any(line[:1] != b"@" for line in lines):
        raise ValueError("a line of its header does not start with @")
    return lines


def _line(pysam: Any, header: Any, record: Any) -> str:
    try:
        return _checked_line(pysam, header, record)
    except ValueError as error:
        raise ValueError(f"its record {record.query_name!r}: {error}") from None


def _checked_line(pysam: Any, header: Any, record: Any) -> str:
    """The record as text, once that is known to give the record back."""
    line = record.to_string()
    if ":f:" in line or ":B:f" in line or ":d:" in line:
        fields = line.split("\t")
        for index, (_, value) in enumerate(record.get_tags(), 11):
            if fields[index][2:5] == ":f:":
                fields[index] = fields[index][:5] + _exactly(value)
            elif fields[index][2:5] == ":d:":
                fields[index] = fields[index][:5] + _signed(value, repr(value))
            elif fields[index][2:6] == ":B:f":
                fields[index] = ",".join([fields[index][:6], *map(_exactly, value)])
        line = "\t".join(fields)
    if line[0] == "@" or "\n" in line:
        raise ValueError("it would not come back as it is")
    back = pysam.AlignedSegment.fromstring(line, header)
    if back.compare(record):  # the bytes also differ if an integer tag has become narrower
        for name in _FIELDS:
            if getattr(back, name) != getattr(record, name):
                raise ValueError(f"SAM text would change its {name}")
        if _tag_bits(back) != _tag_bits(record):
            raise ValueError("SAM text would change its tags")
    return line + "\n"


def _tag_bits(record: Any) -> list[tuple[str, str, Any]]:
    """Each tag with its type and the bits of its value. Integers of any width count as equal."""
    return [
        (tag, "i", value) if isinstance(value, int) else (tag, kind, _bits(value))
        for tag, value, kind in record.get_tags(with_value_type=True)
    ]


def _bits(value: Any) -> Any:
    if isinstance(value, array.array):
        return value.typecode, value.tobytes()
    return struct.pack("d", value) if isinstance(value, float) else value


def _signed(value: float, text: str) -> str:
    """Python prints no sign before a NaN."""
    return "-nan" if math.isnan(value) and math.copysign(1, value) < 0 else text


def _exactly(value: float) -> str:
    """Enough digits for a float32. htslib prints only six."""
    short = f"{value:g}"
    with contextlib.suppress(OverflowError):
        if struct.pack("f", float(short)) == struct.pack("f", value):
            return short
    return _signed(value, f"{value:.9g}")


class _Tail:
    """Passes reads on, and remembers how the file ended."""

    def __init__(self, source: BinaryIO) -> None:
        self._source, self.last = source, b""

    def read(self, size: int) -> bytes:
        data = self._source.read(size)
        self.last = (self.last + data[-len(_END_BLOCK) :])[-len(_END_BLOCK) :]
        return data


def _batches(source: BinaryIO) -> Iterator[bytes]:
    """Uncompressed BAM files: the header, and the next few records."""
    tail = _Tail(source)
    try:
        with gzip.GzipFile(fileobj=cast(BinaryIO, tail), mode="rb") as file:
            header = bytearray(file.read(len(_MAGIC)))
            _copy(file, header, _copy_count(file, header))
            for _ in range(_copy_count(file, header)):
                _copy(file, header, _copy_count(file, header) + 4)
            batch = header.copy()
            while file.peek(1):
                if len(batch) > 2 * len(header) + _BATCH_BYTES:
                    yield bytes(batch)
                    batch = header.copy()
                _copy(file, batch, _copy_count(file, batch))
        if tail.last != _END_BLOCK:
            raise EOFError("its end marker is missing")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise CorruptDataError(
            f"the BAM file is damaged or cut short ({error}). {_AS_IT_IS}"
        ) from None
    yield bytes(batch)


def _copy(file: gzip.GzipFile, target: bytearray, count: int) -> None:
    while count:
        data = file.read(min(count, _BATCH_BYTES))
        if not data:
            raise EOFError("it ends within a record")
        target += data
        count -= len(data)


def _copy_count(file: gzip.GzipFile, target: bytearray) -> int:
    _copy(file, target, 4)
    return int.from_bytes(target[-4:], "little")
