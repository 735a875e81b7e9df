"""Models of sequence alignments: CIGARs, bases, qualities and tags."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.alignments import (
        cigars,
        consensus,
        mismatch_tags,
        read_symbols,
    )
else:
    __getattr__ = submodules(__name__)
