"""An array that grows along its first axis, step by step."""

import atexit
import contextlib
import os
import threading
import weakref
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from floatcomp._api import arguments
from floatcomp._api.growing_file import GrowingFile
from floatcomp._array_likes import as_array, is_masked
from floatcomp._errors import FloatcompError
from floatcomp.container import dtypes
from floatcomp.container.layout import Layout, Shape
from floatcomp.container.tail import Tail
from floatcomp.engine import tiles
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.contract import Options, place_array
from floatcomp.io import paths


class ArrayWriter:
    """Made by `floatcomp.open`. `dtype` and `shape` are None until there is a step.

    A Ctrl-C may strike between any two statements. So a step is accepted by one assignment, to
    `_steps`, and is written by another, to the file's `tail`. The steps between wait in `_slab`.
    """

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
        self._slab: np.ndarray | None = None
        self._finished_steps: int | None = None
        with paths.naming(origin):
            self._file = GrowingFile(origin, resume, overwrite)
        self._steps = self._file.tail.layout.rows if self._file.tail else 0
        self._closed = False
        _writers.add(self)

    @property
    def dtype(self) -> np.dtype | None:
        return self._file.tail.layout.dtype if self._file.tail else None

    @property
    def shape(self) -> Shape | None:
        return (len(self), *self._file.tail.layout.shape[1:]) if self._file.tail else None

    def __len__(self) -> int:
        return self._steps

    def append(self, frame: ArrayLike) -> None:
        """Add a copy of one step. It must have the dtype and shape of the first."""
        values = as_array(frame)
        if is_masked(values):
            raise TypeError("appending would drop the step's mask: pass its filled() instead")
        with self._lock:
            self._require_usable()
            layout = (self._file.tail or self._start(self._layout_for(values))).layout
            if values.dtype != layout.dtype and (
                values.dtype.names or values.dtype.newbyteorder() != layout.dtype
            ):
                raise TypeError(f"the step is {values.dtype}, but the array is {layout.dtype}")
            if not dtypes.keeps_metadata(layout.dtype, values.dtype):
                raise TypeError(
                    "the dtype's metadata differs from the array's, and would be lost: "
                    "to accept that, append its view(writer.dtype)"
                )
            if values.shape != layout.shape[1:]:
                raise ValueError(
                    f"the step has the shape {values.shape}, but the others {layout.shape[1:]}"
                )
            if not layout.row_bytes:
                self._steps += 1
                return
            if self._slab is None:
                self._slab = tiles.allocate((layout.tile[0], *values.shape), layout.dtype)
            if self._waiting == len(self._slab):  # its write was interrupted
                self._write_slab()
            tiles.copy_bits(self._slab[self._waiting, ...], values)
            self._steps += 1
            if self._waiting == len(self._slab):
                self._write_slab()

    def flush(self) -> None:
        """Make all steps so far durable, and visible to readers that open the file now."""
        with self._lock:
            self._require_usable()
            self._write_slab()
            self._file.sync()

    def close(self) -> None:
        """Flush, and mark the file complete."""
        if self._process != os.getpid():
            self._lock = threading.RLock()  # another thread may have held it at the fork
        with self._lock:
            if self._closed:
                return
            try:
                self._finish()
            except BaseException:
                self._finish()  # a Ctrl-C waits until the steps are safe, unless it is repeated
                raise
            finally:
                self._closed, self._slab = True, None
                self._file.close(unlock=self._process == os.getpid())

    @property
    def _waiting(self) -> int:
        return self._steps - self._file.tail.layout.rows if self._file.tail else 0

    def _layout_for(self, first: np.ndarray) -> Layout:
        dtypes.to_text(first.dtype)
        arguments.axes("the array", first.ndim + 1)
        return place_array(first.dtype, (-1, *first.shape), 0, self._options, self._chunks)

    def _start(self, layout: Layout) -> Tail:
        with self._file.writing() as write:
            self._file.tail = tail = Tail.start(write, layout)
        return tail

    def _write_slab(self) -> None:
        if not (tail := self._file.tail) or not (steps := self._waiting):
            return
        coded = []
        if self._slab is not None:
            slab = self._slab[:steps]
            jobs = tiles.slab_jobs(tail.layout, 0, tail.layout.rows, slab, self._options)
            # An import or a compilation that was interrupted might not work a second time.
            coded = list(run_ordered(jobs, self._threads, shielded=True))
        with self._file.writing() as write:
            self._file.tail = tail.add(write, coded, steps)

    def _finish(self) -> None:
        """Write the index. A later step cuts it off again."""
        with self._lock:
            is_ours = self._process == os.getpid() and not self._closed
            if not is_ours or self._file.failure or self._finished_steps == self._steps:
                return
            self._write_slab()
            tail = self._file.tail or self._start(Layout(np.dtype(float), (0,), (1,)))
            self._file.sync()  # the end mark must not reach the disk before the frames do
            with self._file.writing() as write:
                tail.finish(write)
            self._file.sync()
            self._finished_steps = self._steps

    def _require_usable(self) -> None:
        if self._closed:
            raise ValueError("the array is closed")
        if self._process != os.getpid():
            raise FloatcompError("the array is being written by the process that opened it")
        if self._file.failure:
            raise FloatcompError(
                f"an earlier write failed ({self._file.failure!r}). Close the array, and open it "
                "with mode 'a' to carry on after the last step that was saved"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        """Like a file, a writer that is forgotten still saves what it was given."""
        if not self._closed:
            self.close()

    def __repr__(self) -> str:
        return f"<floatcomp array being written: {self.dtype} {self.shape}>"


_writers = weakref.WeakSet[ArrayWriter]()


@atexit.register
def _finish_all() -> None:
    """Runs while modules can still be imported. Writers stay open, for later exit handlers."""
    with contextlib.ExitStack() as stack:  # so that one failure does not stop the others
        for writer in list(_writers):
            if len(writer) and writer._process == os.getpid():
                stack.callback(writer._finish)
