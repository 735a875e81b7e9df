"""Entropy coders. Each is a stored format, so none can replace another.

| Coder           | Method                              | Used for                                |
| --------------- | ----------------------------------- | --------------------------------------- |
| `bit_packing`   | One width for each 16 words         | Residuals at level 1, and flat noise    |
| `golomb`        | Adaptive Golomb codes, 16 lanes     | Residuals up to level 5, if nearly as   |
|                 |                                     | small as with rANS                      |
| `rans`          | rANS with contexts, 16 lanes        | All other long streams of residuals     |
| `given_rans`    | The same, with given contexts       | Differences from a base                 |
| `exponents`     | Raw bits, and a byte for Huffman    | Floats that are noise, such as weights  |
| `short_rans`    | rANS with one state                 | Streams of under 2,048 values           |
| `static_range`  | Range coding, fixed frequencies     | The symbols of MassComp's codecs        |
| `symbol_counts` | Range coding, adaptive counts       | Bases and qualities of alignments       |
| `mixing`        | Binary range coding, context mixing | The top levels of every family          |

The rest are their parts: `raw_bits` and `rans_tables` serve the residual coders, and `range_coder`
the last two. `context_integers`, `symbol_trees` and `symbol_channel` turn values into decisions.
"""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.entropy import (
        bit_packing,
        context_integers,
        exponents,
        given_rans,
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
