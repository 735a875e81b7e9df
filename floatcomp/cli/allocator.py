"""Lets glibc reuse freed memory while a Dask worker codes a file.

Dask starts workers with MALLOC_TRIM_THRESHOLD_, under which glibc returns every large block to the
system at once. Faulting the next one in then takes longer than coding it.
"""

import contextlib
import ctypes
import os
import platform
import threading
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_DEFAULT_MMAP_BYTES = 128 << 10
_REUSED_BYTES = 32 << 20  # the most that glibc would choose by itself

_lock = threading.Lock()
_users = 0


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """The worker gets its own settings back when the last such block ends."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    tuned = {"MALLOC_MMAP_THRESHOLD_", "GLIBC_TUNABLES"} & os.environ.keys()
    if tuned or not trim.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    _count_user(1, int(trim))
    try:
        yield
    finally:
        _count_user(-1, int(trim))


def _count_user(change: int, trim: int) -> None:
    global _users
    with _lock:
        _users += change
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _REUSED_BYTES if _users else trim)
        libc.mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES if _users else _DEFAULT_MMAP_BYTES)
        if not _users:
            libc.malloc_trim(0)
