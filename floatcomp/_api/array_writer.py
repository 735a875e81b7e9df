"""An array that grows along its first axis, frame by frame."""

import atexit
import contextlib
import os
import threading
import weakref
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from floatcomp._api import arguments
from floatcomp._api.growing_file import GrowingFile
from floatcomp._array_likes import as_array, is_masked
from floatcomp._errors import FloatcompError
from floatcomp.container import Header, Summary, Writer, dtypes
from floatcomp.container.layout import Layout, Shape
from floatcomp.engine import tiles
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.plan import place_array
from floatcomp.frontends.protocol import Options
from floatcomp.io import paths


class ArrayWriter:
    """Made by `floatcomp.open`. `dtype` and `shape` are None until there is a frame."""

    def __init__(
        self,
        origin: Any,
        resume: bool,
        level: int,
        chunks: Shape | None,
        threads: int | None,
        overwrite: bool,
    ) -> None:
        self._closed = True  # until the file is open
        self._options, self._chunks, self._threads = Options(level), chunks, threads
        self._lock, self._process = threading.RLock(), os.getpid()
        self._failure: BaseException | None = None
        self._gathered: np.ndarray | None = None
        self._waiting = 0
        self._writer: Writer | None
        self._layout: Layout | None
        with paths.naming(origin):
            self._file = GrowingFile(origin, resume, overwrite)
        self._writer, self._layout = self._file.resumed or (None, None)
        self._written = self._layout.rows if self._layout else 0
        self._closed = False
        _writers.add(self)

    @property
    def dtype(self) -> np.dtype | None:
        return self._layout.dtype if self._layout else None

    @property
    def shape(self) -> Shape | None:
        return (len(self), *self._layout.shape[1:]) if self._layout else None

    def __len__(self) -> int:
        return self._written + self._waiting

    def append(self, frame: ArrayLike) -> None:
        """Add a copy of one frame. It must have the dtype and shape of the first."""
        values = as_array(frame)
        if is_masked(values):
            raise TypeError("appending would drop the frame's mask: pass frame.filled() instead")
        with self._lock:
            self._require_usable()
            layout = self._layout or self._start(values)
            if values.dtype != layout.dtype and (
                values.dtype.names or values.dtype.newbyteorder() != layout.dtype
            ):
                raise TypeError(f"the frame is {values.dtype}, but the array is {layout.dtype}")
            if not dtypes.keeps_metadata(layout.dtype, values.dtype):
                raise TypeError(
                    "the dtype's metadata differs from the array's, and would be lost: "
                    "to accept that, append frame.view(writer.dtype)"
                )
            if values.shape != layout.shape[1:]:
                raise ValueError(
                    f"the frame has the shape {values.shape}, but the others {layout.shape[1:]}"
                )
            if not layout.row_bytes:
                self._written += 1
                return
            if self._gathered is None:
                self._gathered = tiles.allocate((layout.tile[0], *values.shape), layout.dtype)
            tiles.copy_bits(self._gathered[self._waiting, ...], values)
            self._waiting += 1
            if self._waiting == layout.tile[0]:
                self._write_slab()

    def flush(self) -> None:
        """Make all frames so far durable, and visible to readers that open the file now."""
        with self._lock:
            self._require_usable()
            self._write_slab()
            with self._writing():
                self._file.sync()

    def close(self) -> None:
        """Flush, and mark the file complete."""
        with self._lock:
            if self._closed:
                return
            try:
                if self._failure is None and self._process == os.getpid():
                    self._finish()
            finally:
                self._closed, self._gathered = True, None
                self._file.close(unlock=self._process == os.getpid())

    def _start(self, first: np.ndarray) -> Layout:
        dtypes.to_text(first.dtype)
        arguments.axes("the array", first.ndim + 1)
        layout = place_array(first.dtype, (-1, *first.shape), 0, self._options, self._chunks)
        self._begin(layout)
        return layout

    def _begin(self, layout: Layout) -> None:
        with self._writing():
            self._writer = Writer.start(self._file.write, Header(arrays=(layout,)))
            self._layout = layout

    def _write_slab(self) -> None:
        if not self._waiting:
            return
        assert self._layout and self._writer and self._gathered is not None
        slab = self._gathered[: self._waiting]
        jobs = tiles.slab_jobs(self._layout, 0, self._written, slab, self._options)
        with self._writing(), contextlib.closing(run_ordered(jobs, self._threads)) as frames:
            for frame in frames:
                self._writer.add(frame)
            self._written, self._waiting = len(self), 0

    def _finish(self) -> None:
        if self._layout is None:
            self._begin(Layout(np.dtype(float), (0,), (1,)))
        assert self._layout and self._writer
        self._write_slab()
        with self._writing():
            self._file.sync()  # the end mark must not reach the disk before the frames do
            size = self._written * self._layout.row_bytes
            self._writer.finish(Summary(size, self._written, self._file.notices))
            self._file.sync()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failed write the file's end is unknown, so nothing more may be added."""
        try:
            yield
        except BaseException as error:
            self._failure = error
            raise

    def _require_usable(self) -> None:
        if self._closed:
            raise ValueError("the array is closed")
        if self._process != os.getpid():
            raise FloatcompError("the array is being written by the process that opened it")
        if self._failure is not None:
            raise FloatcompError(
                f"an earlier write failed ({self._failure!r}). Close the array, and open it with "
                "mode 'a' to carry on after the last frame that was saved"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        """Like a file, a writer that is forgotten still saves what it was given."""
        if not self._closed:
            self._threads = 1  # no thread can start while Python shuts down
            self.close()

    def __repr__(self) -> str:
        return f"<floatcomp array being written: {self.dtype} {self.shape}>"


_writers = weakref.WeakSet[ArrayWriter]()


@atexit.register
def _close_all() -> None:
    """Runs while modules can still be imported, which is no longer so when globals are dropped."""
    for writer in list(_writers):
        writer.__del__()
