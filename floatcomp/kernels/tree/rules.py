"""What encoders and decoders of the numeric stages agree on. This module loads no Numba."""

import numpy as np

from floatcomp.kernels.base.constants import LANES

NODE_FIELDS = (
    *("host", "decoders", "max_depth", "max_children", "max_axes"),  # these never change
    # Addresses in the payload: of the next field and the end of the fields, of the first child and
    # the end of the last, and of child number `next_index`.
    *("position", "end", "first_child", "last_end", "next_child", "next_index"),
    *("stage", "children", "depth", "work"),
    # The addresses of the holes, or 0, and of the shape, which with no axes is flat.
    *("holes", "shape", "axes"),
    # The free part of the scratch memory, and how many more blocks are in use. A child works on a
    # copy of its parent, so all that it took is free again when it returns.
    *("free", "free_end", "blocks"),
)
STAGE_SLOTS = 32  # for each stage in the table of decoders, which the bytes of a word index
UNPACKED = -1  # in that table, for a stage that Python unpacks from its fields alone

MAX_LISTED = 64
MAX_DECIMALS = 22  # the last power of ten that a float64 holds exactly
MAX_DIGITS = 15
LOWEST_DECADES = -37, -280  # of float32 and float64: no result may be subnormal
POWERS = np.array([float(10**exponent) for exponent in range(301)])
FRACTION_UNIT = 2.0**-23
MIN_RUNS_STRIDE = 16
MIN_STRIPS_WIDTH = 512

SIDE, TOP = 1, 2  # the filters of the predictor for values at an edge
# The powers of two between which floats take part in prediction: for float32, for float32 in
# float64 arithmetic, and for float64. With weights that are multiples of 2**-20 or 2**-52, sums
# are then never subnormal or infinite.
SAFE_POWERS = (-60, 60), (-125, 127), (-800, 900)


def lane_layout(rows: int, width: int, strips: bool) -> tuple[int, int, bool, int, int, int]:
    """The fields of a `codecs.numeric.predict.lanes.LaneLayout`."""
    lag = (width + LANES - (1 if strips else 2)) // LANES
    pitch = LANES * lag + (0 if strips else 1)
    last = (rows - 1) * pitch // LANES + (lag if strips else width)
    return rows, width, strips, lag, pitch, last + 7 & -8
