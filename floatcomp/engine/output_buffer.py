"""Builds one large bytes object while other threads run."""

import io

import numpy as np

from floatcomp._binary import Bytes

_LARGE_BYTES = 1 << 16


class OutputBuffer:
    """Like BytesIO, which holds the GIL while it copies and while its new pages are faulted in.

    Up to `capacity`, NumPy does that without the GIL. Capacity that stays unused is never touched.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._file = io.BytesIO(bytes(capacity))

    def write(self, data: Bytes) -> None:
        start = self._file.tell()
        if len(data) < _LARGE_BYTES or start + len(data) > self._capacity:
            self._file.write(data)
            return
        with self._file.getbuffer() as view:
            np.frombuffer(view, np.uint8, len(data), start)[:] = np.frombuffer(data, np.uint8)
        self._file.seek(start + len(data))

    def getvalue(self) -> bytes:
        self._file.truncate()
        return self._file.getvalue()
