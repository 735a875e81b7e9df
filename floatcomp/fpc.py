"""FPC, in the stream format of Burtscher's reference program.

The stream has no magic number, shape or checksum, so damage can go unnoticed.
`floatcomp.compress(array, codec="fpc")` adds all three, and takes float32 too.
"""

import operator

import numpy as np
from numpy.typing import ArrayLike

from floatcomp._array_likes import as_array, is_masked
from floatcomp._binary import Bytes
from floatcomp.codecs.node import read_only
from floatcomp.codecs.published import fpc_stream

__all__ = ["decode", "encode"]


def encode(array: ArrayLike, table_bits: int = 20) -> bytes:
    """Compress float64 values, taken in C order, with two tables of `2**table_bits` entries."""
    if is_masked(values := as_array(array)):
        raise TypeError("an FPC stream cannot hold a mask: use floatcomp.compress")
    if values.dtype.kind != "f" or values.itemsize != 8:
        raise TypeError(
            f"an FPC stream holds float64, not {values.dtype}; "
            "floatcomp.compress(array, codec='fpc') takes float32 too"
        )
    table_bits = operator.index(table_bits)
    if not 0 <= table_bits <= fpc_stream.MAX_TABLE_BITS:
        raise ValueError(f"table_bits must be 0 to {fpc_stream.MAX_TABLE_BITS}, not {table_bits}")
    words = np.require(values, np.float64, ["C", "A"]).reshape(-1).view(np.uint64)
    return fpc_stream.encode(read_only(words), table_bits)


def decode(data: Bytes) -> np.ndarray:
    """The values of a stream, as a flat float64 array.

    Raises CorruptDataError if its structure is invalid, and UnsupportedFormatError if it asks for
    tables of more than 26 bits.
    """
    return fpc_stream.decode(memoryview(data).cast("B")).view(np.float64)
