"""What `max_bytes` allows a reading call to use on the way to its result.

The declared sizes bound the result, but not the tree of stages behind it: a few bytes can ask for
thousands of side streams, each larger than the last. So decoders report what they are about to
make. Outside an `DecodeBudget` nothing is counted, and so no sound archive is ever out of reach.
"""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from floatcomp._errors import RefusedError

MEMORY_FACTOR, WORK_FACTOR = 64, 512
SPARE_BYTES = 1 << 20  # added to max_bytes, for what even an empty table needs

OBJECT_BYTES = 1024  # what a few Python objects count as
MIXED_VALUE_BYTES = 64  # what a value counts as, if it is decoded bit by bit

_Result = TypeVar("_Result")
_current = ContextVar["DecodeBudget | None"]("budget", default=None)
current = _current.get


class DecodeBudget:
    """Applies within its `with` block, and to the jobs that are started there."""

    __slots__ = ("_held", "_lock", "_max_bytes", "_token", "_work")

    def __init__(self, max_bytes: int | None) -> None:
        self._max_bytes = max_bytes

    def __enter__(self) -> None:
        if self._max_bytes is not None:
            self._held, self._work, self._lock = 0, 0, threading.Lock()
            self._token = _current.set(self)

    def __exit__(self, *exception: object) -> None:
        if self._max_bytes is not None:
            _current.reset(self._token)

    def charge(self, memory: int, work: int) -> None:
        assert self._max_bytes is not None
        basis = self._max_bytes + SPARE_BYTES
        with self._lock:
            held, work = self._held + memory, self._work + work
            if held > MEMORY_FACTOR * basis or work > WORK_FACTOR * basis:
                lacking = "work" if work > WORK_FACTOR * basis else "memory"
                raise RefusedError(
                    f"decoding the data takes more {lacking} than max_bytes={self._max_bytes:,} "
                    "allows: if you trust it, pass a larger limit or none"
                )
            self._held, self._work = held, work

    def require_room(self, size: int) -> None:
        """Refuse now, before it is allocated, what `holding` would refuse later."""
        self.charge(size, 0)
        self.charge(-size, 0)

    def holding(self, size: int, step: Callable[..., _Result], *arguments: object) -> _Result:
        """Run a step that fills `size` bytes, which its caller drops soon after."""
        self.charge(size, size)
        try:
            return step(*arguments)
        finally:
            self.charge(-size, 0)


def keep(size: int) -> None:
    """Count memory that may stay in use until the call ends."""
    if budget := current():
        budget.charge(size, size)


def spend(size: int) -> None:
    """Count work that takes about as long as decoding `size` bytes."""
    if budget := current():
        budget.charge(0, size)


def check_limit(size: int, max_bytes: int | None, what: str = "the data") -> None:
    if max_bytes is not None and size > max_bytes:
        raise RefusedError(f"{what} expands to {size:,} bytes, more than max_bytes={max_bytes:,}")
