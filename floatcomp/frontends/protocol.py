"""What a front end for a kind of file provides. Each piece of the file becomes one frame."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Protocol

from floatcomp._binary import Bytes

HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Options:
    level: int = 5
    codec: str = "auto"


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


class Restorer(Protocol):
    """Restores one file. A front end with no state between frames finishes in `unpack`."""

    def unpack(self, payload: memoryview, size: int) -> Any:
        """Decode a frame that stands for `size` bytes. Runs on the thread pool, in any order."""

    def join(self, unpacked: Any, offset: int) -> Bytes:
        """Return the piece that starts at `offset`. Runs in file order; its result is checked."""


class Frontend(Protocol):
    """A module. Importing it, and `matches`, must not load Numba."""

    KIND: str

    def matches(self, head: bytes) -> bool:
        """Whether a file that starts with `head` (up to `HEAD_BYTES`) is of this kind."""

    def split(self, source: BinaryIO, options: Options) -> Iterator[Piece]:
        """Cut the whole of `source`, which may be a pipe, into pieces of bounded size."""

    def restorer(self) -> Restorer: ...
