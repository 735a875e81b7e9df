"""One writer per file. The system drops a lock when its process ends, however it ends."""

import contextlib
import errno
import os
import sys
from typing import Any


def try_lock(file: Any) -> bool:
    """False if someone else holds the lock. Where locks are not supported, nobody can."""
    try:
        descriptor = file.fileno()
        if sys.platform == "win32":
            import msvcrt

            # Windows locks keep readers out too, so lock a byte far beyond the data.
            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            os.lseek(descriptor, 1 << 43, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(descriptor, position, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, AttributeError) as error:
        return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
    return True


def unlock(file: Any) -> None:
    """Closing is not enough if a forked child still has the file open."""
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError, AttributeError, ValueError):
            fcntl.flock(file.fileno(), fcntl.LOCK_UN)
