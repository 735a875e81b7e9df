"""Matrix transposition, several times faster than NumPy's."""

import numpy as np

from floatcomp.kernels.base.vector_memory import HALF, transpose_tile
from floatcomp.kernels.jit import kernel

_BAND = 256


@kernel
def transpose(source: np.ndarray, rows: int, columns: int, target: np.ndarray) -> None:
    """`source` is `rows` x `columns`, flat; `target` becomes `columns` x `rows`."""
    if rows < HALF or columns < HALF:
        for band in range(0, rows, _BAND):
            for column in range(columns):
                for row in range(band, min(band + _BAND, rows)):
                    target[np.uint64(column * rows + row)] = source[
                        np.uint64(row * columns + column)
                    ]
        return
    # Walk the longer side once. The last tile of each side overlaps the one before it.
    for along in range(0, max(rows, columns), HALF):
        for across in range(0, min(rows, columns), HALF):
            row = min(along if rows > columns else across, rows - HALF)
            column = min(across if rows > columns else along, columns - HALF)
            transpose_tile(
                source, row * columns + column, columns, target, column * rows + row, rows
            )
