"""One frame: a checked head, then the payload."""

import struct
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import CorruptDataError, needs_upgrade
from floatcomp._limits import MAX_CHUNK_BYTES, MAX_LABEL_BYTES, MAX_PAYLOAD_BYTES, MAX_PLACES

SYNC = b"\xf5fc\xa9"
INDEX, PIECE, TILE, MARGINS, ZEROS = 0, 2, 4, 6, 8  # readers skip unknown odd types
RECIPES = 10
_KNOWN_TYPES = (INDEX, PIECE, TILE, MARGINS, ZEROS, RECIPES)

_SUMS = struct.Struct("<QQ")
_SEAL = struct.Struct("<Q")
_FIXED_BYTES = len(SYNC) + _SUMS.size + _SEAL.size
_VARINTS = 5  # in a head, besides those of the place
LEAST_HEAD_BYTES = _FIXED_BYTES + _VARINTS
MAX_HEAD_BYTES = _FIXED_BYTES + 10 * (_VARINTS + MAX_PLACES) + MAX_LABEL_BYTES

# The seal adds offset * _SPREAD to the head's hash. As the factor is odd, a reader can work out
# where a head was written, and so tell a misplaced frame from a damaged one.
_WORD = 1 << 64
_SPREAD = 0x9E3779B97F4A7C15
_UNSPREAD = pow(_SPREAD, -1, _WORD)
_PLAUSIBLE_OFFSET = 1 << 42


def checksum(data: Any) -> int:
    """XXH3 of bytes or a C-contiguous array."""
    return xxh3_64_intdigest(data)


class Frame(NamedTuple):
    """`size` and `checksum` are those of the original bytes; the type gives `place` its meaning.

    The index repeats `label`, so that a reader can pick frames without fetching them.
    """

    type: int
    place: tuple[int, ...]
    size: int
    checksum: int
    payload: Bytes
    label: bytes = b""

    def check(self, restored: Any, name: str) -> None:
        """Compare decoded bytes with the original's checksum."""
        if xxh3_64_intdigest(restored) != self.checksum:
            raise CorruptDataError(
                f"{name} was stored intact, but does not decode to the original: "
                "it was written wrongly, or this is a fault in floatcomp"
            )


class Entry(NamedTuple):
    """A frame as the index lists it. `length` counts the head and the payload."""

    type: int
    place: tuple[int, ...]
    size: int
    label: bytes
    offset: int
    length: int
    seal: int

    @property
    def end(self) -> int:
        return self.offset + self.length


class Head(NamedTuple):
    entry: Entry
    payload_bytes: int
    stored_checksum: int
    checksum: int
    written_at: int

    def frame(self, payload: Bytes) -> Frame:
        """The whole frame, once the payload has passed its checksum."""
        if len(payload) < self.payload_bytes:
            raise CorruptDataError(
                f"it is cut short: it declares {self.payload_bytes:,} bytes, "
                f"but only {len(payload):,} remain"
            )
        if xxh3_64_intdigest(payload) != self.stored_checksum:
            raise CorruptDataError("its stored bytes do not match their checksum")
        entry = self.entry
        return Frame(entry.type, entry.place, entry.size, self.checksum, payload, entry.label)


def piece(original: Any, payload: Bytes, *place: int, label: bytes = b"") -> Frame:
    """The frame for some bytes and their coded form."""
    return Frame(PIECE, place, memoryview(original).nbytes, checksum(original), payload, label)


def write_description(frame: Frame | Entry) -> bytes:
    return varints(frame.type, len(frame.place), *frame.place, frame.size) + blob(frame.label)


def read_description(reader: Reader) -> tuple[int, tuple[int, ...], int, bytes]:
    type = reader.varint()
    place = tuple(reader.varint() for _ in range(reader.varint(MAX_PLACES)))
    size = reader.varint(MAX_CHUNK_BYTES)
    return type, place, size, bytes(reader.take(reader.varint(MAX_LABEL_BYTES)))


def require_known(entry: Entry) -> None:
    if entry.type % 2 == 0 and entry.type not in _KNOWN_TYPES:
        raise needs_upgrade(f"frame type {entry.type}")


def write_head(frame: Frame, offset: int, header_hash: int) -> tuple[bytes, Entry]:
    stored = len(frame.payload)
    for what, size, limit in (
        ("a chunk", frame.size, MAX_CHUNK_BYTES),
        ("a frame", stored, MAX_PAYLOAD_BYTES),
        ("a label", len(frame.label), MAX_LABEL_BYTES),
    ):
        if size > limit:
            raise ValueError(f"{what} takes {size:,} bytes; the limit is {limit:,}")
    head = SYNC + write_description(frame) + varints(stored)
    head += _SUMS.pack(xxh3_64_intdigest(frame.payload), frame.checksum)
    seal = (xxh3_64_intdigest(head, header_hash) + offset * _SPREAD) % _WORD
    head += _SEAL.pack(seal)
    return head, Entry(
        frame.type, frame.place, frame.size, frame.label, offset, len(head) + stored, seal
    )


def read_head(data: Bytes, offset: int, header_hash: int, *, anywhere: bool = False) -> Head:
    """Check the head at the start of `data`. With `anywhere`, it may have been moved."""
    reader = Reader(data[:MAX_HEAD_BYTES], "its head")
    if reader.take(len(SYNC)) != SYNC:
        raise CorruptDataError("its sync mark is missing")
    description, stored = read_description(reader), reader.varint(MAX_PAYLOAD_BYTES)
    stored_checksum, original_checksum = _SUMS.unpack(reader.take(_SUMS.size))
    head_hash = xxh3_64_intdigest(reader.data[: reader.position], header_hash)
    (seal,) = _SEAL.unpack(reader.take(_SEAL.size))
    written_at = (seal - head_hash) * _UNSPREAD % _WORD
    if written_at != offset:
        if written_at >= _PLAUSIBLE_OFFSET:
            raise CorruptDataError("its head does not match its checksum")
        if not anywhere:
            raise CorruptDataError(f"it is misplaced: it was written at byte {written_at:,}")
    entry = Entry(*description, offset, reader.position + stored, seal)
    return Head(entry, stored, stored_checksum, original_checksum, written_at)


def frame_error(number: int, offset: int, cause: object) -> CorruptDataError:
    return CorruptDataError(f"chunk {number} (at byte {offset:,}) is damaged: {cause}")
