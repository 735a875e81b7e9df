"""Extracts ion chromatograms in one pass, which decodes only the kinds of scan that it needs."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._errors import FloatcompError
from floatcomp.frontends.ms.tags import INTENSITY, MZ, SPECTRUM
from floatcomp.ms import _table
from floatcomp.ms._pieces import Pieces
from floatcomp.ms._xml import PieceXml

_BUCKETS = 1 << 15  # at most, of equal width, so that a peak finds its ranges without a search


def extract(
    pieces: Pieces, chosen: np.ndarray, mz: Any, ppm: float, ms_level: Any, time: Any
) -> tuple[np.ndarray, np.ndarray]:
    targets = np.asarray(mz, np.float64)
    order, time = np.argsort(targets, axis=None), _table.pair(time, "time")
    ranges = np.column_stack(_table.around(targets.ravel()[order], ppm))
    buckets = min(32 * order.size, _BUCKETS)
    scale = buckets / ranges.max(initial=1)
    firsts = np.searchsorted(ranges[:, 1] * scale, np.arange(buckets))

    def add(arrays: dict[str, np.ndarray], spans: np.ndarray, sums: np.ndarray) -> None:
        if MZ in arrays and INTENSITY in arrays and order.size:
            peaks, heights = (np.asarray(arrays[name], np.float64) for name in (MZ, INTENSITY))
            kernels.spectra.ion_sums.add(peaks, heights, spans, ranges, firsts, scale, order, sums)

    def work(piece: PieceXml, indices: np.ndarray, rows: np.ndarray) -> tuple[Any, ...]:
        """Sums the regular scans. The others are left, to be read one by one."""
        kept = _table.has_level(_table.column(piece, rows, "ms_level"), ms_level)
        times = _table.column(piece, rows[kept], "retention_time")
        kept[kept] = in_time = _table.within(times, time, "time")
        left = dict(enumerate(indices[kept].tolist()))
        sums = np.zeros((len(left), order.size))
        for columns, spans in piece.scans(rows[kept]):
            add(columns, spans, sums)
            for place in spans[:, 0].tolist():
                del left[place]
        return times[in_time], sums, piece, left

    parts = [(np.empty(0), np.empty((0, order.size)))]
    for times, sums, piece, left in pieces.map(work, SPECTRUM, chosen):
        for place, index in left.items():
            arrays = pieces.record(SPECTRUM, index, piece).arrays
            if (count := len(arrays.get(MZ, ()))) and len(arrays.get(INTENSITY, ())) != count:
                raise FloatcompError(f"spectrum {index} has no intensity for each m/z value")
            add(arrays, np.array([[place, 0, count]]), sums)
        parts.append((times, sums))
    times, sums = map(np.concatenate, zip(*parts, strict=True))
    return times, sums.T.reshape(*targets.shape, times.size)
