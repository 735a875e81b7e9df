"""A least-recently-used cache, bounded by the total cost of what it holds."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from floatcomp.io.source import ProcessLock

Value = TypeVar("Value")


class Cache:
    """Safe from several threads. The newest value is kept whatever it costs."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._total = capacity, 0
        self._items = OrderedDict[Hashable, tuple[Any, int]]()
        self._lock = ProcessLock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._items

    def fetch(self, key: Hashable, load: Callable[[], Value], cost: int = 1) -> Value:
        """`load` runs outside the lock, so two threads may both load a missing value."""
        found = self._items.get(key)
        value = found[0] if found else load()
        with self._lock:
            self._total += cost - self._items.pop(key, (None, 0))[1]
            self._items[key] = value, cost
            while self._total > self._capacity and len(self._items) > 1:
                self._total -= self._items.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._items.clear()
            self._total = 0
