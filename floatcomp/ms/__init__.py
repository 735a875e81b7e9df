"""Spectra and chromatograms, read in place from a compressed mzML or mzXML file."""

from typing import Any

from floatcomp._api import arguments
from floatcomp.engine.slicing import Access
from floatcomp.ms._records import Chromatogram, Precursor, Spectrum
from floatcomp.ms._run import Run

__all__ = ["Chromatogram", "Precursor", "Run", "Spectrum", "open"]


def open(
    source: Any, *, threads: int | None = None, max_bytes: int | None = None, partial: bool = False
) -> Run:
    """Open the archive of a run: a path, a seekable binary file, or bytes.

    Only the archive's index is read now. `threads` decode ahead while you iterate. A run whose
    file is larger than `max_bytes` is refused. `partial` accepts a cut or recovered archive, and
    gives the records that are left.
    """
    return Run(source, Access(arguments.threads(threads), arguments.max_bytes(max_bytes), partial))
