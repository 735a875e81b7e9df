"""Models of sequence alignments: CIGARs, bases, qualities and tags."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.alignments import (
        bam_text,
        cigars,
        consensus,
        fastq_text,
        mismatch_tags,
        read_symbols,
        repeats,
        sam_text,
    )
else:
    __getattr__ = submodules(__name__)
