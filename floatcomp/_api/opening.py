"""`open`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

from numpy.typing import DTypeLike

from floatcomp._api import arguments
from floatcomp._api.array_reader import ArrayReader, open_array
from floatcomp._api.array_writer import ArrayWriter
from floatcomp.container import literals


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
    base: Any = None,
    attrs: Mapping[str, Any] | None = None,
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
        base: What the array was coded against, if anything.
        attrs: To keep with a new file, as in `save`.
    """
    level, tile = arguments.level(level), arguments.lengths("chunks", chunks, 1)
    access = arguments.access(threads, max_bytes, partial, base)
    stated, packed_attrs = arguments.stated(dtype, shape, offset), literals.pack_attrs(attrs)
    if mode == "r":
        if attrs is not None:
            raise ValueError("attrs is for writing, in mode 'w' or 'a'")
        return open_array(path_or_file, stated, access)
    if mode not in ("w", "a"):
        raise ValueError(f"mode must be 'r', 'w' or 'a', not {mode!r}")
    if partial or base is not None or not stated.is_blank:
        raise ValueError("dtype, shape, offset, partial and base are for reading, in mode 'r'")
    resume = mode == "a"
    return ArrayWriter(path_or_file, resume, level, tile, access.threads, overwrite, packed_attrs)
