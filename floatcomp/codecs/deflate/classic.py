"""Raw streams of classic zlib and GNU gzip, which our encoder writes from their settings alone."""

import threading

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.deflate.buffers import BLOCK_BYTES, NOTHING, gnu_leftovers, padded
from floatcomp.codecs.deflate.settings import GNU, configure

_local = threading.local()


def matches(plain: np.ndarray, spans: np.ndarray, settings: int, streams: np.ndarray) -> np.ndarray:
    """For each row `start, end, place, size` of `spans`: do the settings give that stream?"""
    return (
        _compress(plain, spans, settings, np.empty(BLOCK_BYTES, np.uint8), streams) == spans[:, 3]
    )


def rebuild(plain: np.ndarray, spans: np.ndarray, settings: int, out: np.ndarray) -> np.ndarray:
    """For each row `start, end, place, room` of `spans`, write a stream. Returns their sizes."""
    return _compress(plain, spans, settings, out, NOTHING)


def _compress(
    plain: np.ndarray, spans: np.ndarray, settings: int, out: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    if not hasattr(_local, "work"):
        _local.work = kernels.deflate.encoder.new_workspace()
    work, jobs = configure(_local.work, settings), spans.copy()
    if not settings & GNU:
        kernels.deflate.encoder.compress(plain, jobs, False, True, work, out, expected)
        return jobs[:, 3]
    for row, (start, end, place, size) in enumerate(spans.tolist()):
        data = padded(plain[start:end], gnu_leftovers(plain[start:end].data))
        job = np.array([[0, end - start, place, size]], np.int64)
        kernels.deflate.encoder.compress(data, job, False, True, work, out, expected)
        jobs[row] = job
    return jobs[:, 3]
