"""Extracts ion chromatograms in one pass, which decodes only the kinds of scan that it needs."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._errors import FloatcompError
from floatcomp.frontends.ms.tags import INTENSITY, MZ, SPECTRUM
from floatcomp.ms import _table
from floatcomp.ms._pieces import Pieces
from floatcomp.ms._xml import PieceXml

_BUCKETS = 1 << 15  # of equal width, so that a peak finds its ranges without a search

Traces = tuple[np.ndarray, np.ndarray]


def extract(
    pieces: Pieces, chosen: np.ndarray, mz: Any, ppm: float, ms_level: Any, time: Any
) -> Traces:
    targets = np.asarray(mz, np.float64)
    order, time = np.argsort(targets, axis=None), _table.pair(time, "time")
    ranges = np.column_stack(_table.around(targets.ravel()[order], ppm))
    scale = _BUCKETS / ranges.max(initial=1)
    firsts = np.searchsorted(ranges[:, 1] * scale, np.arange(_BUCKETS))

    def work(piece: PieceXml, indices: np.ndarray, rows: np.ndarray) -> Traces:
        kept = np.flatnonzero(_table.has_level(_table.column(piece, rows, "ms_level"), ms_level))
        times = _table.column(piece, rows[kept], "retention_time")
        in_time = _table.within(times, time, "time")
        indices, rows = indices[kept[in_time]].tolist(), rows[kept[in_time]]
        sums, records = np.zeros((rows.size, order.size)), piece.read(rows, terms=False)
        for index, record, out in zip(indices, records, sums, strict=True):
            arrays = pieces.arrays(SPECTRUM, index, piece, record)[2]
            if MZ in arrays and order.size:
                peaks = np.asarray(arrays[MZ], np.float64)
                heights = np.asarray(arrays.get(INTENSITY, ()), np.float64)
                if peaks.size != heights.size:
                    raise FloatcompError(f"spectrum {index} has no intensity for each m/z value")
                kernels.spectra.ion_sums.add(peaks, heights, ranges, firsts, scale, order, out)
        return times[in_time], sums

    parts = [(np.empty(0), np.empty((0, order.size))), *pieces.map(work, SPECTRUM, chosen)]
    times, sums = map(np.concatenate, zip(*parts, strict=True))
    return times, sums.T.reshape(*targets.shape, times.size)
