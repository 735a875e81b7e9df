"""The published codecs, chosen by name."""

import numpy as np

STAGES: dict[int, str] = {}


def encode(values: np.ndarray, codec: str, segments: np.ndarray | None, level: int) -> bytes:
    raise ValueError(f"the codec {codec!r} is not available")
