"""What every family of kernels builds on: vectors, memory access, bits and hashes."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.base import (
        bits,
        constants,
        doubles,
        memory,
        reals,
        unaligned,
        vector,
        vector_memory,
        vector_shuffles,
        vector_streams,
        windows,
        wrapping,
    )
else:
    __getattr__ = submodules(__name__)
