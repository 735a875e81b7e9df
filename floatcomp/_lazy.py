"""Imports that wait for their first use, made safe for threads and forks.

Python locks each module by itself. Two threads that enter a package at different modules can then
deadlock, and a child that is forked meanwhile inherits locks that nobody will release. So every
import inside a function holds `importing`, and a fork waits for it. The body of a public module
must not take it: its importer holds a module's lock already, which is the opposite order.
"""

import contextlib
import importlib
import logging  # noqa: F401  its fork handler must run after ours, so it must be registered first
import os
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any

importing = threading.RLock()
fork_locks: list[Any] = [importing]  # a fork takes each, in this order
_held = contextlib.ExitStack()


def load(name: str) -> ModuleType:
    with importing:
        return importlib.import_module(name)


def submodules(package: str) -> Callable[[str], ModuleType]:
    """A module `__getattr__` that imports the package's modules on first use."""

    def load_submodule(name: str) -> ModuleType:
        if name.startswith("_"):
            raise AttributeError(name)
        return load(f"{package}.{name}")

    return load_submodule


def _before_fork() -> None:
    for lock in fork_locks:
        _held.enter_context(lock)


def _after_fork() -> None:
    _held.pop_all().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
