"""Entropy coders: rANS, Golomb codes, bit packing, range coding and context mixing."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.entropy import (
        bit_packing,
        context_integers,
        golomb,
        mixing,
        range_coder,
        rans,
        rans_tables,
        raw_bits,
        short_rans,
        static_range,
        symbol_channel,
        symbol_counts,
        symbol_trees,
    )
else:
    __getattr__ = submodules(__name__)
