"""The tree of stages that a chunk is written as, and the checked way to read it.

A node is a stage id (one byte), the stage's fields (a blob), then its children (a blob each) up
to the node's end. It does not say how many values it holds: the parent passes that down as `out`.

A stage is a module with a permanent `ID`, an encoder that returns `write_node(...)` or
`write_parts(...)`, and:

- `decode(node, out, context)`, which fills `out`, a C-contiguous array of unsigned words that is
  not empty. Only `Node.decode` calls it. There are two quicker forms:
  - `KERNEL`, the name of a kernel that does so (see `kernels.tree.nodes`), and optionally `WIDTHS`,
    the bytes that its words may have;
  - `unpack(fields, target)`, which fills bytes from the fields alone, or returns what is wrong;
- `describe(node)`, which returns a few plain words without running a kernel, or "";
- optionally `NEEDS`, the type that `context.given` must have. `Type | None` makes it optional;
- optionally `CHILDREN`, names for its children in reports, or `stream_names(node)` if they vary.

The one node that is no stage is the bundle, a directory of arrays, which has no `decode`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _budget, _scratch
from floatcomp._binary import Bytes, Coded, Parts, Reader, varints
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_CHILDREN, MAX_DEPTH, MAX_STREAM_BYTES
from floatcomp.codecs import host, registry

UNSIGNED = {size: np.dtype(f"u{size}") for size in (1, 2, 4, 8)}
SIGNED = {size: np.dtype(f"i{size}") for size in (1, 2, 4, 8)}
FLOATS = {size: np.dtype(f"f{size}") for size in (2, 4, 8)}
# Bundles and batches store a type as its place in this list.
STREAM_TYPES = [np.dtype(code) for code in "u1 u2 u4 u8 i1 i2 i4 i8 f2 f4 f8 ?".split()]  # noqa: SIM905
_MIN_IN_PIECES = 1 << 16

Holes = np.ndarray | None
"""Bools in the shape of an array: True where its word does not matter."""


class Context(NamedTuple):
    """What a parent knows about the array that its child decodes."""

    holes: Holes = None
    """The words that the parent will overwrite, and that the stage may leave out."""
    given: Any = None
    """Data from outside the node: segment lengths, the other fields of a record, a base array.
    It reaches only a child that `NEEDS` its type, so any other stage can stand in that place."""


NO_CONTEXT = Context()


def read_only(values: np.ndarray) -> np.ndarray:
    """A contiguous view that cannot be written, so that a kernel compiles once whoever owns it."""
    view = np.ascontiguousarray(values).view()
    view.setflags(write=False)
    return view


def flat_input(values: np.ndarray) -> np.ndarray:
    """Like `read_only`, and flat."""
    view = values.ravel()
    view.setflags(write=False)
    return view


def as_words(values: np.ndarray) -> np.ndarray:
    """The same memory as unsigned integers. Items must be 1, 2, 4 or 8 bytes long."""
    return values.view(UNSIGNED[values.itemsize])


def as_int64(word: int) -> int:
    """The signed number with the same low 64 bits, which is how kernels and fields take a word."""
    return (word + 2**63) % 2**64 - 2**63


def write_parts(stage_id: int, fields: Bytes | list[Any] = b"", *children: Bytes | Parts) -> Coded:
    """A node, left in pieces if it is large. `fields` may be a list of buffers."""
    if len(children) > MAX_CHILDREN:
        raise ValueError(f"a chunk needs {len(children):,} streams; the limit is {MAX_CHILDREN:,}")
    if isinstance(fields, list):
        size, pieces = sum([memoryview(each).nbytes for each in fields]), [b"", *fields]
    else:
        size, pieces = len(fields), [b"", fields]
    pieces[0] = stage_id.to_bytes() + varints(size)
    size += len(pieces[0])
    for child in children:
        count, parts = (
            (child.size, child.pieces) if isinstance(child, Parts) else (len(child), [child])
        )
        pieces.append(varints(count))
        size += len(pieces[-1]) + count
        pieces += parts
    return b"".join(pieces) if size < _MIN_IN_PIECES else Parts(pieces, size)


def write_node(stage_id: int, fields: Bytes | list[Any] = b"", *children: Bytes | Parts) -> bytes:
    return bytes(write_parts(stage_id, fields, *children))


class Node:
    """One parsed node of untrusted bytes."""

    __slots__ = ("children", "data", "depth", "fields", "needs", "size", "stage")

    def __init__(self, data: Bytes, depth: int = 0) -> None:
        reader = Reader(data, "a stage")
        if depth > MAX_DEPTH:
            raise reader.error(f"stages nest more than {MAX_DEPTH} deep")
        self.stage: Any
        self.stage, self.needs, label = registry.entry(reader.byte())
        self.data, self.size, self.depth = reader.data, len(data), depth
        self.children = reader.blobs(MAX_CHILDREN + 2)
        if not 0 < len(self.children) <= MAX_CHILDREN + 1:
            raise reader.error(f"it has no fields, or more than {MAX_CHILDREN:,} streams")
        reader.data, reader.position, reader.what = self.children.pop(0), 0, label
        self.fields = reader

    def error(self, problem: str) -> CorruptDataError:
        return self.fields.error(problem)

    def out_of_place(self) -> CorruptDataError:
        return self.error("it is out of place in the tree of stages")

    def takes(self, given: object) -> bool:
        return isinstance(given, self.needs)

    def expect(self, stage_id: int) -> "Node":
        """This node, in a place where the format allows only one stage."""
        if stage_id != self.stage.ID:
            raise self.out_of_place()
        return self

    def require_width(self, out: np.ndarray, *sizes: int) -> None:
        if out.itemsize not in sizes:
            raise self.error(f"it cannot hold values of {out.itemsize} bytes")

    def child(self, index: int) -> "Node":
        if index >= len(self.children):
            raise self.error(f"it has {len(self.children)} streams and needs more")
        return Node(self.children[index], self.depth + 1)

    def decode(self, out: np.ndarray, context: Context = NO_CONTEXT) -> None:
        """Fill `out`, a C-contiguous array with items of 1, 2, 4 or 8 bytes."""
        if not out.size:
            return
        if not isinstance(context.given, self.needs):
            if not self.takes(None):
                raise self.out_of_place()
            context = Context(context.holes)
        if hasattr(self.stage, "KERNEL"):
            if not host.has_kernel(self.stage.ID, out.itemsize):
                self.require_width(out, *getattr(self.stage, "WIDTHS", UNSIGNED))
                host.load(self.stage, out.itemsize)
            return host.run(self.data, self.depth, out, context.holes, decode_node)
        if hasattr(self.stage, "unpack"):
            _budget.spend(out.nbytes)
            host.load(self.stage, out.itemsize)
            if problem := self.stage.unpack(self.fields.data, out.ravel().view(np.uint8).data):
                raise self.error(problem)
            return None
        words = out if out.dtype.kind == "u" else as_words(out)
        if budget := _budget.current():
            budget.holding(out.nbytes, self.stage.decode, self, words, context)
        else:
            self.stage.decode(self, words, context)

    def read(
        self,
        index: int,
        dtype: DTypeLike,
        shape: int | tuple[int, ...],
        context: Context = NO_CONTEXT,
        keep: bool = False,
    ) -> np.ndarray:
        """Decode a child into scratch memory or, if the user may `keep` it, into a new array."""
        shape = shape if isinstance(shape, tuple) else (int(shape),)
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if not 0 <= size <= MAX_STREAM_BYTES:
            raise self.error(f"a stream of shape {shape} is over the limit")
        if budget := _budget.current():
            budget.require_room(size)
        out = np.empty(shape, dtype) if keep else _scratch.empty(shape, dtype)
        self.child(index).decode(out, context)
        return out


def decode_node(data: Bytes, depth: int, out: np.ndarray, holes: Holes) -> None:
    Node(data, depth).decode(out, NO_CONTEXT if holes is None else Context(holes))
