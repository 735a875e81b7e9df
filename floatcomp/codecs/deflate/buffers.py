"""The input and output of the deflate kernel."""

from typing import Any

import numpy as np

from floatcomp._binary import Bytes

NOTHING = np.frombuffer(b"", np.uint8)

_PADDING = bytes(8)


def room_for(size: Any) -> Any:
    """No block is longer than with the fixed code, which takes at most 9 bits a byte."""
    return size + size // 8 + size // 1024 + 32


def padded(*parts: Any) -> np.ndarray:
    """The kernel reads whole words, and so a little past its input."""
    return as_array(b"".join((*parts, _PADDING)))


def as_array(data: Bytes | np.ndarray) -> np.ndarray:
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)  # type: ignore[arg-type]
