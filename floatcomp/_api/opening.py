"""`open`."""

from collections.abc import Sequence
from typing import Any, Literal, overload

from floatcomp._api import arguments
from floatcomp._api.array_reader import ArrayReader
from floatcomp._api.array_writer import ArrayWriter
from floatcomp._api.decompression import warn_of_guess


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
) -> ArrayReader | ArrayWriter:
    """Open a compressed array, to read slices of it or to add frames to it.

    Args:
        path_or_file: A path, or a seekable binary file, which is left open.
        mode: "r" reads, "w" starts a new array, and "a" carries one on or starts it.
        level: For new frames, from 1 (fastest) to 9 (smallest).
        chunks: The shape of a tile of a new array. Its first length counts frames.
        threads: By default, as many as the process has cores.
        max_bytes: Refuse to read a selection, or a chunk, larger than this.
        overwrite: Let "w" replace a file that exists.
    """
    level, tile = arguments.level(level), arguments.lengths("chunks", chunks, 1)
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    if mode == "r":
        reader = ArrayReader(path_or_file, threads, max_bytes)
        warn_of_guess(reader._archive)
        return reader
    if mode not in ("w", "a"):
        raise ValueError(f"mode must be 'r', 'w' or 'a', not {mode!r}")
    return ArrayWriter(path_or_file, mode == "a", level, tile, threads, overwrite)
