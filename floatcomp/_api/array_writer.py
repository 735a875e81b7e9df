"""An array, or several named ones, that grow along their first axis step by step."""

import atexit
import contextlib
import itertools
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from floatcomp._api import arguments
from floatcomp._api.growing_file import GrowingFile
from floatcomp._array_likes import as_array, is_masked
from floatcomp._errors import FloatcompError
from floatcomp.container import Header, dtypes
from floatcomp.container.layout import Layout, Shape
from floatcomp.container.tail import Tail
from floatcomp.container.tiling import BAND_BYTES
from floatcomp.engine import tiles
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.contract import Options, place_array
from floatcomp.io import paths

_BLANK = Header(arrays=(Layout(np.dtype(float), (0,), (1,)),))


class ArrayWriter:
    """Made by `floatcomp.open`. `dtype` and `shape` are None until there is a step,
    and are dicts if the steps are mappings.

    A Ctrl-C may strike between any two statements. So a step is accepted by one assignment, to
    `_steps`, and is written by another, to the file's `tail`. The steps between wait in `_slabs`.
    """

    def __init__(
        self,
        origin: Any,
        resume: bool,
        level: int,
        chunks: Shape | None,
        threads: int | None,
        overwrite: bool,
        attrs: bytes,
    ) -> None:
        self._closed = True  # until the file is open
        self._options, self._chunks, self._threads = Options(level), chunks, threads
        self._lock, self._process = threading.RLock(), os.getpid()
        self._slabs: list[np.ndarray] | None = None
        self._finished_steps: int | None = None
        with paths.naming(origin):
            self._file = GrowingFile(origin, resume, overwrite, attrs)
        self._steps = self._file.tail.steps if self._file.tail else 0
        self._closed = False
        _writers.add(self)

    @property
    def dtype(self) -> Any:
        return self._each(lambda layout: layout.dtype)

    @property
    def shape(self) -> Any:
        return self._each(lambda layout: (len(self), *layout.shape[1:]))

    def _each(self, describe: Callable[[Layout], Any]) -> Any:
        if not self._file.tail:
            return None
        names, found = self._file.tail.header.names, map(describe, self._file.tail.header.arrays)
        return dict(zip(names, found, strict=True)) if names else next(found)

    def __len__(self) -> int:
        return self._steps

    def append(self, frame: ArrayLike | Mapping[str, ArrayLike]) -> None:
        """Add a copy of one step: an array, or a mapping of names to the arrays of its fields.

        It must have the names, dtypes and shapes of the first.
        """
        if is_named := isinstance(frame, Mapping):
            if not (step := arguments.named_arrays(frame)):
                raise ValueError("a step must have at least one field")
        elif is_masked((step := {"": as_array(frame)})[""]):
            raise TypeError("appending would drop the step's mask: pass its filled() instead")
        with self._lock:
            self._require_usable()
            header = (self._file.tail or self._start(self._header_for(step, is_named))).header
            fields = list(_fitting(header, step, is_named))
            if self._slabs is None:
                steps = header.arrays[0].tile[0]
                self._slabs = [
                    tiles.allocate((steps, *a.shape[1:]), a.dtype) for a in header.arrays
                ]
            if self._waiting == len(self._slabs[0]):  # their write was interrupted
                self._write_slab()
            for slab, values in zip(self._slabs, fields, strict=True):
                if slab.nbytes:
                    tiles.copy_bits(slab[self._waiting, ...], values)
            self._steps += 1
            if self._waiting == len(self._slabs[0]):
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
                self._closed, self._slabs = True, None
                self._file.close(unlock=self._process == os.getpid())

    @property
    def _waiting(self) -> int:
        return self._steps - self._file.tail.steps if self._file.tail else 0

    def _header_for(self, first: dict[str, np.ndarray], is_named: bool) -> Header:
        """All fields have slabs of one thickness, so that they reach the file together."""
        layouts, chunks = [], self._chunks
        for values in first.values():
            dtypes.to_text(values.dtype)
            arguments.axes("the array", values.ndim + 1)
            fitting = None if is_named and chunks and len(chunks) != values.ndim + 1 else chunks
            layouts.append(
                place_array(values.dtype, (-1, *values.shape), 0, self._options, fitting)
            )
        if is_named:
            room = BAND_BYTES // max(sum(layout.row_bytes for layout in layouts), 1)
            steps = min(max(room, 1), *(layout.tile[0] for layout in layouts))
            steps = chunks[0] if chunks and chunks[0] > 0 else steps
            layouts = [replace(layout, tile=(steps, *layout.tile[1:])) for layout in layouts]
        return Header(arrays=tuple(layouts), names=tuple(first) if is_named else ())

    def _start(self, header: Header) -> Tail:
        with self._file.writing() as write:
            self._file.tail = tail = Tail.start(write, replace(header, attrs=self._file.attrs))
        return tail

    def _write_slab(self) -> None:
        if not (tail := self._file.tail) or not (steps := self._waiting):
            return
        jobs = itertools.chain.from_iterable(
            tiles.slab_jobs(tail.header.arrays[k], k, tail.steps, slab[:steps], self._options)
            for k, slab in enumerate(self._slabs or ())
            if slab.nbytes
        )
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
            tail = self._file.tail or self._start(_BLANK)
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


def _fitting(header: Header, step: dict[str, np.ndarray], is_named: bool) -> Iterator[np.ndarray]:
    """The step's arrays in the header's order, each checked against its layout."""
    if is_named != bool(header.names):
        raise TypeError(
            f"each step must be {'an array' if is_named else 'a mapping'}, as the first"
        )
    if is_named and (odd := step.keys() ^ header.names):
        raise ValueError(f"each step must have the fields of the first, unlike {sorted(odd)[:8]}")
    for name, layout in zip(header.names or [""], header.arrays, strict=True):
        values, what = step[name], f"the field {name!r}" if is_named else "the step"
        if values.dtype != layout.dtype and (
            values.dtype.names or values.dtype.newbyteorder() != layout.dtype
        ):
            raise TypeError(f"{what} is {values.dtype}, but the array is {layout.dtype}")
        if not dtypes.keeps_metadata(layout.dtype, values.dtype):
            raise TypeError(
                "the dtype's metadata differs from the array's, and would be lost: "
                "to accept that, append its view(writer.dtype)"
            )
        if values.shape != layout.shape[1:]:
            raise ValueError(
                f"{what} has the shape {values.shape}, but the others {layout.shape[1:]}"
            )
        yield values


_writers = weakref.WeakSet[ArrayWriter]()


@atexit.register
def _finish_all() -> None:
    """Runs while modules can still be imported. Writers stay open, for later exit handlers."""
    with contextlib.ExitStack() as stack:  # so that one failure does not stop the others
        for writer in list(_writers):
            if len(writer) and writer._process == os.getpid():
                stack.callback(writer._finish)
