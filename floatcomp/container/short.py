"""The short form: one array in one chunk, with no frame head and no index."""

import struct

from xxhash import xxh3_64, xxh3_64_intdigest

from floatcomp._binary import Bytes, Coded, Parts, Reader, blob, varints
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_CHUNK_BYTES
from floatcomp.container.frames import TILE, Frame
from floatcomp.container.header import PREAMBLE_BYTES, SHORT, Header, parse_header, preamble

_SUMS = struct.Struct("<QQ")


def prefix(header: Header) -> bytes:
    return preamble(SHORT) + blob(header.to_bytes())


def write(prefix: bytes, checksum: int, payload: Coded) -> bytes:
    head = prefix + varints(len(payload))
    pieces = payload.pieces if isinstance(payload, Parts) else [payload]
    stored = xxh3_64(seed=xxh3_64_intdigest(head, checksum))
    for piece in pieces:
        stored.update(piece)
    return b"".join((head, *pieces, _SUMS.pack(checksum, stored.intdigest())))


def read(data: Bytes) -> tuple[Header, Frame]:
    """Check and parse the whole archive, whose preamble the caller has read."""
    reader = Reader(data, "the data is cut short, or its header")
    reader.position = PREAMBLE_BYTES
    fields, payload_bytes = reader.blob(), reader.varint()
    start = reader.position
    end = start + payload_bytes
    if (size := end + _SUMS.size) != len(data):
        problem = "is cut short" if size > len(data) else "has other bytes after its end"
        raise CorruptDataError(
            f"the data {problem}, or its header is damaged: "
            f"it declares {size:,} bytes, but has {len(data):,}"
        )
    payload = reader.data[start:end]
    checksum, stored = _SUMS.unpack_from(data, end)
    if xxh3_64_intdigest(payload, xxh3_64_intdigest(reader.data[:start], checksum)) != stored:
        raise CorruptDataError("chunk 0 is damaged: its stored bytes do not match their checksum")
    header = parse_header(fields)
    if header.kind != "array" or len(header.arrays) > 1:
        raise CorruptDataError("the header is damaged: the short form holds one array")
    layout = header.arrays[0]
    if layout.nbytes > MAX_CHUNK_BYTES or layout.slab_tiles > 1:
        raise CorruptDataError("the header is damaged: its array does not fit in one chunk")
    return header, Frame(TILE, (0, 0, layout.rows, 0), layout.nbytes, checksum, payload)
