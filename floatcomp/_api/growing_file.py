"""The locked file under an array that is being written, and the way back into an existing one."""

import contextlib
import functools
import io
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, FloatcompError, RefusedError
from floatcomp.container import Archive, Header, Summary, Writer, frames, tiling
from floatcomp.container.header import FULL, preamble
from floatcomp.container.layout import Layout
from floatcomp.container.refusals import wrong_kind
from floatcomp.container.slabs import finished_arrays
from floatcomp.io import durability, locks, paths, targets
from floatcomp.io.source import can_seek

_CUT_HEADER_BYTES = 4096
_ATTEMPTS = 10


class GrowingFile:
    """`resumed` is the writer and layout to carry on with, or None if the file starts anew.

    `notices` are those of the old index, such as that values were lost, for the new one.
    """

    def __init__(self, origin: Any, resume: bool, overwrite: bool) -> None:
        self._path = paths.as_path(origin)
        self.resumed: tuple[Writer, Layout] | None = None
        self.notices: Mapping[str, int] = {}
        if self._path:
            self.file = _open_locked(self._path, create_only=not (resume or overwrite))
        else:
            self.file = paths.require_file(origin, "the file", "write")
            _lock(self.file)
        try:
            if resume and not self._holds_nothing():
                self.resumed = self._resume()
            if self.resumed:
                self._cut(self.resumed[0].offset)
            elif resume or self._path:
                self._cut(0)
            elif _has_more(self.file):
                if not overwrite:
                    raise FileExistsError("the file is not empty; overwrite=True replaces it")
                self.file.truncate()
            if self._path:
                durability.sync_folder(self._path.resolve().parent)
        except BaseException:
            self.close(unlock=True)
            raise

    def write(self, data: Bytes) -> None:
        targets.write_fully(self.file, data)

    def sync(self) -> None:
        self.file.flush()
        if paths.file_status(self.file):
            durability.sync_file(self.file.fileno())

    def close(self, unlock: bool) -> None:
        if unlock:
            locks.unlock(self.file)
        if self._path:
            self.file.close()

    def _cut(self, size: int) -> None:
        self.file.seek(size)
        self.file.truncate()

    def _holds_nothing(self) -> bool:
        """Whether the file is empty, or its writer was stopped before its header was out."""
        self.file.seek(0)
        start = self.file.read(_CUT_HEADER_BYTES)
        ours = start.startswith(preamble(FULL)[: len(start)])
        if not ours or len(start) == _CUT_HEADER_BYTES or frames.SYNC in start:
            return False
        with contextlib.suppress(CorruptDataError), Archive(start, without_index="scan"):
            return False
        return True

    def _resume(self) -> tuple[Writer, Layout] | None:
        archive = Archive(self.file, without_index="scan")
        header = archive.header
        if header.kind != "array":
            raise wrong_kind(header, "an array from floatcomp.compress or floatcomp.open")
        if header.mask or len(header.arrays) > 1 or not header.arrays[0].shape:
            raise RefusedError("frames cannot be added to a masked or a 0-d array")
        if archive.next_archive:
            raise RefusedError(
                f"frames would overwrite another archive, which starts at byte "
                f"{archive.next_archive:,}"
            )
        self.notices = archive.summary.notices if archive.summary else {}
        ((layout, slabs),) = finished_arrays(archive)
        if layout.shape == (0,) and not archive.short_frame:
            return None  # closed before a frame set the dtype and shape
        if archive.short_frame:
            self._lengthen(archive)
            return self._resume()
        if layout.row_bytes and layout.rows < header.arrays[0].rows:
            raise CorruptDataError(
                f"the data is cut short: it has {layout.rows:,} of its {header.arrays[0].rows:,} "
                "rows. `floatcomp recover` saves what is there"
            )
        kept = (
            archive.entries
            if archive.summary
            else archive.entries[: slabs[-1].frames[-1] + 1 if slabs else 0]
        )
        end = kept[-1].end if kept else archive.start
        if archive.start + sum(entry.length for entry in kept) != end:
            raise CorruptDataError("the data is damaged. `floatcomp recover` saves what is there")
        return Writer(self.write, archive.header_hash, end, kept), layout

    def _lengthen(self, archive: Archive) -> None:
        """Give a small array the full form, which can grow. Its payload stays as it is."""
        if not self._path:
            raise RefusedError("to add frames to bytes from floatcomp.compress, open them by path")
        layout = archive.header.arrays[0]
        thickness = max(tiling.tile_bytes(5) // max(layout.row_bytes, 1), 1)
        layout = replace(layout, tile=(thickness, *layout.tile[1:]))
        with targets.replacing(self._path.resolve(), True, self._path.stat()) as output:
            write = functools.partial(targets.write_fully, output)
            writer = Writer.start(write, Header(arrays=(layout,)))
            for frame in archive:
                writer.add(frame)
            writer.finish(Summary(layout.nbytes))
            durability.sync_file(output.fileno())
            if sys.platform == "win32":  # which cannot replace an open file
                self.file.close()
        self.file.close()
        self.file = _open_locked(self._path, create_only=False)


def _has_more(file: BinaryIO) -> bool:
    """Whether old bytes lie ahead. Pipes and uploads cannot seek, and have none."""
    if hasattr(file, "seekable") and not can_seek(file):
        return False
    try:
        position = file.tell()
        end = file.seek(0, os.SEEK_END)
        file.seek(position)
    except (OSError, ValueError, AttributeError):
        return False
    return end > position


def _lock(file: Any) -> None:
    if not locks.try_lock(file):
        raise FloatcompError("another writer has the file open, and only one at a time may write")


def _open_locked(path: Path, create_only: bool) -> BinaryIO:
    extra = os.O_CREAT | (os.O_EXCL if create_only else 0)
    for _ in range(_ATTEMPTS):
        try:
            file = io.FileIO(
                path, "r+", opener=lambda name, flags: os.open(name, flags | extra, 0o666)
            )
        except FileExistsError:
            raise targets.exists_error(path) from None
        with contextlib.ExitStack() as stack:
            stack.enter_context(file)
            _lock(file)
            # The last holder of the lock may have put another file in this one's place.
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                stack.pop_all()
                return file
    raise FloatcompError("another writer keeps replacing the file")
