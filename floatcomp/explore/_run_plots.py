"""Plots of a mass-spectrometry run."""

from typing import Any

import numpy as np

import floatcomp
from floatcomp.explore import _drawing

_NAMED_PEAKS = 5
_NAMED_IONS = 7  # the colours of Matplotlib that come before grey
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
    if isinstance(spectrum.retention_time, float):
        facts.append(f"{spectrum.retention_time / 60:.2f} min")
    if isinstance(spectrum.precursor_mz, float):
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
    spectra, words = _of_one_level(run, ms_level)
    totals = np.array([spectrum.intensity.sum(dtype=np.float64) for spectrum in spectra])
    return _plot_traces(ax, f"Total ion current of {words}", spectra, totals[np.newaxis])


def plot_xic(
    run: Any, mz: Any, *, ppm: float = 10, ms_level: int | None = None, ax: Any = None
) -> Any:
    """An ion chromatogram for each m/z, from the spectra of one level, by default the lowest."""
    spectra, words = _of_one_level(run, ms_level)
    targets = np.ravel(mz)
    if not targets.size:
        raise ValueError("there is no m/z to plot")
    sums = spectra.xic(targets, ppm=ppm, ms_level=None)[1]
    ions = f"m/z {targets[0]:.4f}" if targets.size == 1 else f"{targets.size:,} ions"
    ax = _plot_traces(ax, f"{ions} within {ppm:g} ppm, in {words}", spectra, sums)
    if targets.size > 1:  # of many, only the tallest have a colour and a name
        tallest, lines = np.argsort(-sums.max(axis=1))[:_NAMED_IONS], ax.lines[-targets.size :]
        for line in lines:
            line.set(color="0.8", zorder=1)
        for colour, k in enumerate(np.sort(tallest)):
            lines[k].set(color=f"C{colour}", label=f"m/z {targets[k]:.4f}", zorder=2)
        _drawing.legend(ax)
    return ax


def _of_one_level(run: Any, ms_level: int | None) -> tuple[Any, str]:
    """The spectra in file order, and some words for them."""
    if not hasattr(run, "xic"):
        raise TypeError(f"expected a run from floatcomp.ms.open, not {type(run).__name__}")
    if not (levels := np.unique(run.table()["ms_level"]).tolist()):
        raise ValueError("there are no spectra; a run's chromatograms are in run.chromatograms")
    if ms_level is None:
        ms_level = next(filter(None, levels), 0)
    if ms_level not in levels:
        raise ValueError(f"the run has no spectra of level {ms_level!r}, only of {levels}")
    spectra = run.select(ms_level=ms_level)
    spectra = spectra[np.unique(spectra.indices, return_index=True)[1]]
    return spectra, f"{len(spectra):,} {f'MS{ms_level} ' if ms_level else ''}spectra"


def _plot_traces(ax: Any, title: str, spectra: Any, sums: np.ndarray) -> Any:
    places, label = spectra.table()["retention_time"] / 60, "retention time (min)"
    if np.isnan(places).any():
        places, label = spectra.indices, "position in the run"
    ax = _drawing.axes(ax, title, label, "sum of intensities")
    order, marker = np.argsort(places, kind="stable"), "." if places.size < 50 else ""
    ax.plot(places[order], sums.T[order], color=_drawing.BLUE, linewidth=1, marker=marker)
    ax.set_ylim(bottom=np.nanmin(sums, initial=0))
    return ax
