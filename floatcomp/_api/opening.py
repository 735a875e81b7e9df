"""`open`."""

from collections.abc import Sequence
from typing import Any, Literal, overload

from numpy.typing import DTypeLike

from floatcomp._api import arguments
from floatcomp._api.array_reader import ArrayReader
from floatcomp._api.array_writer import ArrayWriter
from floatcomp.engine.slicing import Access


@overload
def open(path_or_file: Any, mode: Literal["r"] = "r", **options: Any) -> ArrayReader: ...
@overload
def open(path_or_file: Any, mode: Literal["w", "a"], **options: Any) -> ArrayWriter: ...
def open(  # type: ignore[misc]
    path_or_file: Any,
    mode: str = "r",
    *,
    level: int = 5,
    chunks: Sequence[int] | int | None = None,
    threads: int | None = None,
    max_bytes: int | None = None,
    overwrite: bool = False,
    dtype: DTypeLike | None = None,
    shape: Sequence[int] | int | None = None,
    offset: int | None = None,
    partial: bool = False,
) -> ArrayReader | ArrayWriter:
    """Open a compressed array, to read slices of it or to add steps to it.

    Args:
        path_or_file: A path, or a seekable binary file, which is left open.
        mode: "r" reads, "w" starts a new array, and "a" carries one on or starts it.
        level: For new steps, from 1 (fastest) to 9 (smallest).
        chunks: The shape of a tile of a new array. Its first length counts steps.
        threads: By default, as many as the process has cores.
        max_bytes: Refuse to read a selection, or a chunk, larger than this.
        overwrite: Let "w" replace a file that exists.
        dtype: Of the values in a raw dump. Needed unless it was given to `compress_file`.
        shape: Of a raw dump, in C order. One length may be -1. If never given, it is flat.
        offset: Of the first value of a raw dump. If never given, it is 0.
        partial: Accept a cut or recovered archive: its finished rows, with NaN or zeros for
            what was lost.
    """
    level, tile = arguments.level(level), arguments.lengths("chunks", chunks, 1)
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    stated = arguments.stated(dtype, shape, offset)
    if mode == "r":
        return ArrayReader(path_or_file, stated, Access(threads, max_bytes, partial))
    if mode not in ("w", "a"):
        raise ValueError(f"mode must be 'r', 'w' or 'a', not {mode!r}")
    if partial or not stated.is_blank:
        raise ValueError("dtype, shape, offset and partial are for reading, in mode 'r'")
    return ArrayWriter(path_or_file, mode == "a", level, tile, threads, overwrite)
