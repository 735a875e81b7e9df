"""Models of sequence alignments: CIGARs, bases, qualities and tags."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.alignments import (
        cigars,
        consensus,
        fastq_text,
        mismatch_tags,
        read_symbols,
        repeats,
    )
else:
    __getattr__ = submodules(__name__)
