"""Chooses the stages for an array of numbers."""

import numpy as np

from floatcomp.codecs.numeric import text


def encode(values: np.ndarray, level: int) -> bytes:
    """Code native-endian integers, bools or floats (items of up to 8 bytes) of any shape."""
    planes = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    return text.encode(planes.data, min(level, 5))
