"""Models of mass spectra: instrument bins, peak shapes and tracks across scans."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.spectra import (
        bin_fitting,
        bin_numbering,
        bin_positions,
        calibration,
        fast_residuals,
        ion_sums,
        magnitudes,
        peak_fits,
        peak_shapes,
        peak_tracks,
        segment_copies,
        track_table,
    )
else:
    __getattr__ = submodules(__name__)
