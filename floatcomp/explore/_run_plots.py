"""Plots of a mass-spectrometry run."""

from typing import Any

import numpy as np

import floatcomp
from floatcomp.explore import _drawing

_NAMED_PEAKS = 5
_PEAK_GAP = 0.08  # the share of the m/z range between two named peaks


def plot_spectrum(spectrum: Any, *, ax: Any = None) -> Any:
    """Sticks for centroids and a line for a profile, with the m/z of the tallest peaks."""
    if not isinstance(spectrum, floatcomp.ms.Spectrum):
        raise TypeError(f"expected a spectrum such as run[0], not {type(spectrum).__name__}")
    if spectrum.mz.size != spectrum.intensity.size:
        raise ValueError(
            f"the spectrum has {spectrum.mz.size:,} m/z values, "
            f"but {spectrum.intensity.size:,} intensities"
        )
    valid = np.isfinite(spectrum.mz) & np.isfinite(spectrum.intensity)
    mz, intensity = spectrum.mz[valid], spectrum.intensity[valid]
    facts = [f"Spectrum {spectrum.index if spectrum.scan_number is None else spectrum.scan_number}"]
    if spectrum.ms_level is not None:
        facts.append(f"MS{spectrum.ms_level}")
    if spectrum.retention_time is not None:
        facts.append(f"{spectrum.retention_time / 60:.2f} min")
    if spectrum.precursor_mz is not None:
        facts.append(f"precursor {spectrum.precursor_mz:.4f}")
    ax = _drawing.axes(ax, ", ".join([*facts, f"{mz.size:,} points"]), "m/z", "intensity")
    if spectrum.centroided is False:
        order = np.argsort(mz, kind="stable")
        ax.plot(mz[order], intensity[order], color=_drawing.BLUE, linewidth=0.7)
    else:
        ax.vlines(mz, 0, intensity, color=_drawing.BLUE, linewidth=0.8)
    _name_peaks(ax, mz, intensity)
    ax.margins(y=0.1)
    ax.set_ylim(bottom=intensity.min(initial=0))
    return ax


def _name_peaks(ax: Any, mz: np.ndarray, intensity: np.ndarray) -> None:
    free = intensity > intensity.max(initial=0) / 100
    for _ in range(_NAMED_PEAKS):
        if not free.any():
            return
        tallest = np.where(free, intensity, 0).argmax()
        distances = np.abs(mz - mz[tallest]) / (np.ptp(mz) or 1)
        free &= distances > _PEAK_GAP
        # On the flank of a taller peak, the name would cover that one.
        if intensity[distances < _PEAK_GAP / 2].max() <= intensity[tallest]:
            top = mz[tallest], intensity[tallest]
            ax.annotate(
                f"{top[0]:.3f}", top, (0, 2), textcoords="offset points", ha="center", size=8
            )


def plot_tic(run: Any, *, ms_level: int | None = None, ax: Any = None) -> Any:
    """The total ion current: the sum of each spectrum of one level, by default the lowest."""
    if not isinstance(run, floatcomp.ms.Run):
        raise TypeError(f"expected a run from floatcomp.ms.open, not {type(run).__name__}")
    table = run.table()
    if not table.size:
        raise ValueError("the run has no spectra; its chromatograms are in run.chromatograms")
    levels = np.unique(table["ms_level"]).tolist()
    if ms_level is None:
        ms_level = next(filter(None, levels), 0)
    if ms_level not in levels:
        raise ValueError(f"the run has no spectra of level {ms_level!r}, only of {levels}")
    spectra = run.select(ms_level=ms_level)
    totals = np.array([spectrum.intensity.sum(dtype=np.float64) for spectrum in spectra])
    places, label = table["retention_time"][spectra.indices] / 60, "retention time (min)"
    if np.isnan(places).any():
        places, label = spectra.indices, "position in the run"
    title = f"Total ion current of {totals.size:,} {f'MS{ms_level} ' if ms_level else ''}spectra"
    ax = _drawing.axes(ax, title, label, "sum of intensities")
    order, marker = np.argsort(places, kind="stable"), "." if totals.size < 50 else ""
    ax.plot(places[order], totals[order], color=_drawing.BLUE, linewidth=1, marker=marker)
    ax.set_ylim(bottom=np.nanmin(totals, initial=0))
    return ax
