"""One writer per file. The system drops a lock when its process ends, however it ends."""

import contextlib
import errno
import os
import sys
from typing import Any

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_FAR_BYTE = 1 << 43
_NO_LOCKS = (OSError, AttributeError, ValueError, ImportError)


def try_lock(file: Any) -> bool:
    """False if someone else holds the lock. Where locks are not supported, nobody can."""
    try:
        _set_lock(file.fileno(), held=True)
    except _NO_LOCKS as error:
        return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
    return True


def unlock(file: Any) -> None:
    """For a file that stays open: with the caller, or in a forked child."""
    with contextlib.suppress(*_NO_LOCKS):
        _set_lock(file.fileno(), held=False)


def _set_lock(descriptor: int, held: bool) -> None:
    if sys.platform == "win32":
        # Windows locks keep readers out too, so lock a byte far beyond the data.
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
