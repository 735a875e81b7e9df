"""The contract of a front end: a module, named in `_kinds.KINDS`, that knows one kind of file.

It has two functions, and neither importing it nor `matches` may load Numba:

    matches(head) -> bool                        for a file's first `HEAD_BYTES`
    plan(source, options, hints) -> Plan | None  it only peeks; None passes the file on

If its plans have `pieces`, it also decodes their payloads:

    unpack(payload, size) -> bytes               on the thread pool, in any order
    Joiner().join(unpacked) -> bytes             only if pieces restate earlier ones; in file order

If the user may ask for its contents in place of the file (`unwrap`):

    unwrap(source, options) -> (Input, Plan | None)   with no plan, the contents are detected anew
    UNWRAPPED                                         a note on what will be restored
    rewrap(blocks, header, partial, as_sam)           only if restoring wraps them again
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp._kinds import KINDS
from floatcomp.container import tiling
from floatcomp.container.array_map import ArrayMap
from floatcomp.container.header import Stated
from floatcomp.container.layout import Layout, Shape
from floatcomp.frontends.deflated import Streams

HEAD_BYTES = 1 << 16
ENDLESS = 1 << 40  # stands for a number of rows that is not known yet

_load = functools.cache(_lazy.load)


class UnreadableError(Exception):
    """Raised by `plan` to pass the file on, with the message as a notice."""


def hook(kind: str, name: str) -> Any:
    """A name of the contract from the kind's module, or None if it has no use for it."""
    module = KINDS[kind].module
    return getattr(_load(f"floatcomp.{module}"), name, None) if module else None


@dataclass(frozen=True)
class Options:
    level: int = 5
    codec: str = "auto"
    base: Any = None  # an `engine.base.Base`
    floor: bool = False  # a tile goes to zstd if its model does no better


@dataclass
class Packed:
    """A frame's payload, which is a node, and counts for the report.

    A notice is a phrase that follows its count, such as "zlib arrays were kept as they were".
    The counts of all frames are added up and stored in the index. So is each frame's `summary`
    (up to 255 bytes), which a reader finds as the `label` of its entry.
    """

    payload: bytes
    notices: Counter[str] = field(default_factory=Counter)
    summary: bytes = b""


@dataclass
class Piece:
    """The next bytes of the file, and the work of coding them, which runs on the thread pool."""

    original: Bytes
    pack: Callable[[], Packed]


@dataclass(frozen=True)
class Hints:
    """What the caller says about a raw dump, and about tiles."""

    dtype: np.dtype | None = None
    shape: Shape | None = None
    offset: int | None = None
    chunks: Shape | None = None

    @property
    def stated(self) -> Stated:
        return Stated(self.dtype, self.shape, self.offset)


@dataclass
class Plan:
    """A file is cut into its `pieces`, by its `array_map`, or into `arrays` and other bytes.

    Their offsets count in the file as it is once its deflate `streams` are inflated.
    An `open_ended` array stops where the input does, at its length if it has one, or at the
    first band of bytes for which `goes_on` is false.
    `check_size` raises if the input's length, once known, contradicts the plan.
    """

    kind: str
    arrays: list[Layout] = field(default_factory=list)
    pieces: Iterable[Piece] | None = None
    open_ended: bool = False
    notes: list[str] = field(default_factory=list)
    check_size: Callable[[int], object] | None = None
    streams: Streams | None = None
    names: list[str] = field(default_factory=list)  # of the `arrays`, if they have any
    array_map: ArrayMap | None = None
    frames: Iterable[range] = ()  # the parts of the map that each holds
    goes_on: Callable[[memoryview], bool] | None = None


def place_array(
    dtype: np.dtype,
    shape: Shape,
    offset: int,
    options: Options,
    chunks: Shape | None = None,
    *,
    transposed: bool = False,
    lead: int = 0,
    trail: int = 0,
) -> Layout:
    """Tile an array of a file. `shape` is as the user sees it; a first length of -1 is unknown."""
    named = options.codec != "auto"
    if named:
        with _lazy.importing:
            from floatcomp.codecs import published

        published.check(dtype, shape, options.codec)
    order = slice(None, None, -1 if transposed else 1)
    assumed = tuple(ENDLESS if length == -1 else length for length in shape)
    if chunks is None:
        in_order = named and not transposed
        tile = tiling.choose_tile(
            assumed[order], dtype.itemsize, options.level, in_order=in_order, transposed=transposed
        )
    else:
        tile = tiling.fit_chunks(chunks, assumed, dtype)[order]
    stored = tuple(max(length, 0) for length in shape[order])
    return Layout(dtype, stored, tile, transposed, transposed, offset, lead, trail)
