"""Round trips. Decoding checks a checksum of the original, so a wrong result raises."""

import io
from typing import Any

import numpy as np

import floatcomp

LEVELS = (1, 2, 5, 7, 9)  # between them, they use every stage


def array(values: np.ndarray, levels: tuple[int, ...] = LEVELS, **options: Any) -> None:
    for level in levels:
        floatcomp.decompress(floatcomp.compress(values, level=level, **options))


def file(data: bytes, levels: tuple[int, ...] = LEVELS, **options: Any) -> bytes:
    """Returns the last archive."""
    for level in levels:
        archive = io.BytesIO()
        floatcomp.compress_file(io.BytesIO(data), archive, level=level, **options)
        floatcomp.decompress_file(io.BytesIO(archive.getvalue()), io.BytesIO())
    return archive.getvalue()
