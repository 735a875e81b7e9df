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


def extract(
    pieces: Pieces, chosen: np.ndarray, mz: Any, ppm: float, ms_level: Any, time: Any
) -> tuple[np.ndarray, np.ndarray]:
    targets = np.asarray(mz, np.float64)
    order, time = np.argsort(targets, axis=None), _table.pair(time, "time")
    ranges = np.column_stack(_table.around(targets.ravel()[order], ppm))
    scale = _BUCKETS / ranges.max(initial=1)
    firsts = np.searchsorted(ranges[:, 1] * scale, np.arange(_BUCKETS))

    def add(arrays: dict[str, np.ndarray], spans: np.ndarray, sums: np.ndarray) -> None:
        if MZ in arrays and INTENSITY in arrays and order.size:
            peaks, heights = (np.asarray(arrays[name], np.float64) for name in (MZ, INTENSITY))
            kernels.spectra.ion_sums.add(peaks, heights, spans, ranges, firsts, scale, order, sums)

    def work(piece: PieceXml, indices: np.ndarray, rows: np.ndarray) -> tuple[Any, ...]:
        """Sums the regular scans. Each of the others is left, by its place and index."""
        kept = np.flatnonzero(_table.has_level(_table.column(piece, rows, "ms_level"), ms_level))
        times = _table.column(piece, rows[kept], "retention_time")
        in_time = _table.within(times, time, "time")
        indices, rows = indices[kept[in_time]], rows[kept[in_time]]
        sums, left = np.zeros((rows.size, order.size)), np.ones(rows.size, np.bool_)
        for names, scans in piece.scans(rows):
            left[scans.places] = False
            add(dict(zip(names, scans.columns, strict=True)), np.column_stack(scans[:3]), sums)
        return (
            times[in_time],
            sums,
            piece,
            dict(zip(np.flatnonzero(left), indices[left], strict=True)),
        )

    parts = [(np.empty(0), np.empty((0, order.size)))]
    for times, sums, piece, left in pieces.map(work, SPECTRUM, chosen):
        for place, index in left.items():
            arrays = pieces.record(SPECTRUM, int(index), piece).arrays
            if (count := len(arrays.get(MZ, ()))) and len(arrays.get(INTENSITY, ())) != count:
                raise FloatcompError(f"spectrum {index} has no intensity for each m/z value")
            add(arrays, np.array([[place, 0, count]]), sums)
        parts.append((times, sums))
    times, sums = map(np.concatenate, zip(*parts, strict=True))
    return times, sums.T.reshape(*targets.shape, times.size)
