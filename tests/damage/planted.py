"""Targets with a bug each, and one without, to show that the fuzzer tells them apart."""

import contextlib
import ctypes
import functools
import time
import warnings

import numpy as np

from floatcomp import CorruptDataError
from floatcomp.kernels.base.vector_memory import load
from floatcomp.kernels.jit import helper, kernel

WORDS = np.zeros(20, np.uint32)


@helper
def _item(words, at):
    return words[at]


@kernel
def _read(words, at, vector_at):
    load(words, vector_at)
    return _item(words, at) + words[-1]


def _swallow_an_access():
    with contextlib.suppress(Exception):
        _read(WORDS, 20, 0)


def _hide_a_lack_of_memory():
    try:
        np.empty(1 << 60, np.uint8)
    except MemoryError:
        raise CorruptDataError("damaged") from None


def _spin():
    end = time.process_time() + 0.3
    while time.process_time() < end:
        pass


ACTIONS = {
    "sound": lambda: _read(WORDS, 19, 4),
    "past the end in a helper": lambda: _read(WORDS, 20, 0),
    "negative index": lambda: _read(WORDS, -1, 0),
    "vector past the end": lambda: _read(WORDS, 0, 5),
    "swallowed access": _swallow_an_access,
    "hidden lack of memory": _hide_a_lack_of_memory,
    "much memory": lambda: np.empty(1 << 32, np.uint8),
    "warning": lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1),
    "other exception": lambda: {}[0],
    "slow": _spin,
    "crash": lambda: ctypes.string_at(0),
    "hang": lambda: time.sleep(3600),
}


def _case(action, random):
    action()
    return "read"


TARGETS = {
    name: functools.partial(functools.partial, _case, action) for name, action in ACTIONS.items()
}
