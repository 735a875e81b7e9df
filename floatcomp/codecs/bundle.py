"""Named streams in one payload, each decoded only when it is asked for.

Fields: for each child, its name (a blob), a type byte, and for an array its number of axes and
their lengths. The type is an index into `STREAM_TYPES`, `_BLOBS` for bytes that are a list of
blobs, or `_NESTED` for a bundle inside this one.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _budget
from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import needs_upgrade
from floatcomp._limits import MAX_AXES, MAX_STREAM_BYTES
from floatcomp.codecs import registry
from floatcomp.codecs.node import STREAM_TYPES, Node, write_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = registry.BUNDLE_ID
NEEDS = ()  # no context makes it one array, so `Node.decode` always refuses it

_BLOBS, _NESTED = 254, 255

_Layout = tuple[np.dtype, tuple[int, ...]] | None


class BundleWriter:
    """Collects streams. Arrays are native-endian integers, floats or bools."""

    def __init__(self, level: int) -> None:
        self.level = level
        self._fields: list[bytes] = []
        self._children: list[bytes] = []

    def add(self, name: str, values: np.ndarray) -> None:
        """Add an array through the default codec."""
        self.add_node(name, planner.encode(values, self.level), values.dtype, values.shape)

    def add_bytes(self, name: str, data: Bytes) -> None:
        """Add text or other bytes through the general-purpose compressor."""
        self.add_node(name, zstd_lzma.encode(data, self.level), np.uint8, (len(data),))

    def add_node(self, name: str, node: bytes, dtype: DTypeLike, shape: tuple[int, ...]) -> None:
        """Add an array that the caller has coded with a stage of its choice."""
        code = STREAM_TYPES.index(np.dtype(dtype))
        self._fields.append(blob(name.encode()) + bytes((code,)) + varints(len(shape), *shape))
        self._children.append(node)

    def add_blobs(self, name: str, blobs: Iterable[Bytes]) -> None:
        """Add a list of short byte strings."""
        data = b"".join(map(blob, blobs))
        self._fields.append(blob(name.encode()) + bytes((_BLOBS,)) + varints(1, len(data)))
        self._children.append(zstd_lzma.encode(data, self.level))

    def add_bundle(self, name: str, payload: bytes) -> None:
        self._fields.append(blob(name.encode()) + bytes((_NESTED,)))
        self._children.append(payload)

    def extend(self, other: "BundleWriter") -> None:
        self._fields += other._fields
        self._children += other._children

    @property
    def size(self) -> int:
        return sum(map(len, self._fields + self._children))

    def finish(self) -> bytes:
        return write_node(ID, b"".join(self._fields), *self._children)


class Bundle:
    """Reads a bundle. No stream in it, or in a bundle inside it, may pass `limit` bytes."""

    def __init__(self, payload: Bytes | Node, limit: int = MAX_STREAM_BYTES) -> None:
        self.node = payload if isinstance(payload, Node) else Node(payload)
        self.limit = min(limit, MAX_STREAM_BYTES)
        self.node.expect(ID)
        self._streams = {
            name: (index, layout) for index, (name, layout) in enumerate(_parse(self.node))
        }
        if len(self._streams) < len(self.node.children):
            raise self.node.error("two of its streams have one name")

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    @property
    def names(self) -> list[str]:
        return list(self._streams)

    def array(
        self, name: str, dtype: DTypeLike | None = None, count: int | None = None
    ) -> np.ndarray:
        """Decode a stream. If given, `dtype` is its required type and `count` its 1-D length."""
        node, out = self.allocate(name, dtype, count)
        node.decode(out)
        return out

    def allocate(
        self, name: str, dtype: DTypeLike | None = None, count: int | None = None
    ) -> tuple[Node, np.ndarray]:
        """Like `array`, but return the stream's node and an empty array for it to fill."""
        index, layout = self._find(name)
        if layout is None:
            raise self.node.error(f"its stream {name!r} is not an array")
        found, shape = layout
        if (dtype is not None and found != dtype) or (count is not None and shape != (count,)):
            raise self.node.error(f"its stream {name!r} is unexpectedly {found} of shape {shape}")
        if math.prod(length or 1 for length in shape) * found.itemsize > max(self.limit, 8):
            raise self.node.error(f"its stream {name!r} claims more than {self.limit:,} bytes")
        _budget.keep(math.prod(shape) * found.itemsize)
        return self.node.child(index), np.empty(shape, found)

    def blobs(self, name: str, count: int) -> list[bytes]:
        reader = Reader(self.bytes(name), f"the stream {name!r}")
        found = reader.blobs(count)
        if len(found) < count or reader.remaining:
            raise reader.error(f"it does not hold {count:,} entries")
        return [each.tobytes() for each in found]

    def bytes(self, name: str) -> bytes:
        return self.array(name, np.uint8).tobytes()

    def bundle(self, name: str) -> "Bundle":
        return Bundle(self.child(name), self.limit)

    def child(self, name: str) -> Node:
        return self.node.child(self._find(name)[0])

    def _find(self, name: str) -> tuple[int, _Layout]:
        if name not in self._streams:
            raise self.node.error(f"it has no stream {name!r}")
        return self._streams[name]


def _parse(node: Node) -> list[tuple[str, _Layout]]:
    fields, streams = node.fields, list[tuple[str, _Layout]]()
    fields.position = 0
    for _ in node.children:
        name, code = fields.text(), fields.byte()
        if code == _NESTED:
            streams.append((name, None))
        elif code < len(STREAM_TYPES) or code == _BLOBS:
            shape = tuple(fields.varint() for _ in range(fields.varint(MAX_AXES)))
            streams.append((name, (STREAM_TYPES[0 if code == _BLOBS else code], shape)))
        else:
            raise needs_upgrade(f"streams of type {code}")
    return streams


def stream_names(node: Node) -> list[str]:
    return [name for name, _ in _parse(node)]


def describe(node: Node) -> str:
    return ""
