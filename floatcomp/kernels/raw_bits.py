"""Steps that the residual coders share, chiefly raw bits of a different width in each lane.

A lane keeps its bits in a 32-bit state above `STATE_FLOOR`, and trades 16-bit words with one
stream that all lanes share. It is a stack, so encoders work from the last value to the first.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.jit import helper
from floatcomp.kernels.vector import (
    LANES,
    any_lane,
    as_signed,
    as_unsigned,
    convert,
    lane_bits,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.vector_memory import load_within, put_words, take_words

STATE_FLOOR = 1 << 16

Array = np.ndarray


@helper
def load_distances(words: Array, at: int, base: int, zigzag: int) -> Any:
    """`word - base`; if `zigzag` is 1, with 0, -1, 1, -2, ... numbered 0, 1, 2, 3, ..."""
    difference = load_within(words, at) - base
    sign = as_unsigned(as_signed(difference) >> (lane_bits(words) - 1))
    return (difference << zigzag) ^ (sign & -zigzag)


@helper
def as_words(distances: Any, base: int, zigzag: int) -> Any:
    return ((distances >> zigzag) ^ (0 - (distances & zigzag))) + base


@helper
def idle_lanes(holes: Array, at: int, count: int) -> Any:
    """-1 in the int8 lanes that code nothing: those from `count` on, and `holes`, if not empty."""
    idle = convert(0, np.int8)
    if holes.size:
        idle -= as_signed(load_within(holes, at))
    if count < LANES:
        idle |= (count - 1 - convert(lane_numbers(), np.int8)) >> 7
    return idle


@helper
def refill(state: Any, stream: Array, at: int) -> tuple[Any, int]:
    """`stream` has `LANES` spare words at its end, which a damaged one never gets past."""
    low = as_signed(state >> 16) - 1
    fresh, at = take_words(stream, min(at, stream.size - LANES), low)
    return where(low < 0, (state << 16) | fresh, state), at


@helper
def read_bits(state: Any, stream: Array, at: int, widths: Any, high: Any) -> tuple[Any, Any, int]:
    """Shift `high` up by the uint32 `widths`, and fill the gap from the stream, 16 bits a round."""
    value = high << convert(widths & (lane_bits(high) - 1), high)
    done = 0
    while True:
        part = minimum(widths, 16)
        value |= convert(state & ((1 << part) - 1), high) << done
        state, at = refill(state >> part, stream, at)
        widths -= part
        done += 16
        if not any_lane(widths != 0):
            return value, state, at


@helper
def write_bits(state: Any, stream: Array, end: int, widths: Any, value: Any) -> tuple[Any, int]:
    """Undo `read_bits`, for int16 `widths`. Words go just before `end`, which moves down."""
    done = 0
    while any_lane(widths > done + 16):
        done += 16
    while done >= 0:
        part = convert(minimum(maximum(widths - done, 0), 16), np.uint32)
        full = 0 - as_signed((state >> 16) >> (16 - part))
        end = put_words(stream, end, full, state)
        bits = convert(value >> done, np.uint32) & ((1 << part) - 1)
        state = (where(full < 0, state >> 16, state) << part) | bits
        done -= 16
    return state, end
