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
    where,
)
from floatcomp.kernels.vector_memory import load, load_within, put_words, take_words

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
    """Shift `high` up by the uint32 `widths`, and fill the gap from the stream.

    A lane that needs over 16 bits takes a whole word, lowest first. Its state has the rest.
    """
    value = high << convert(widths & (lane_bits(high) - 1), high)
    left, done = as_signed(widths), 0
    while any_lane(left > 16):
        at = min(at, stream.size - LANES)
        if any_lane(left < 17):
            fresh, at = take_words(stream, at, 16 - left)
            value |= convert(where(left > 16, fresh, 0), high) << done
            left = where(left > 16, left - 16, left)
        else:
            value |= convert(load(stream, at), high) << done
            at += LANES
            left -= 16
        done += 16
    part = as_unsigned(left)
    value |= convert(state & ((1 << part) - 1), high) << convert(widths - part, high)
    state, at = refill(state >> part, stream, at)
    return value, state, at


@helper
def write_bits(state: Any, stream: Array, end: int, widths: Any, value: Any) -> tuple[Any, int]:
    """Undo `read_bits`, for int16 `widths`. Words go just before `end`, which moves down."""
    whole = convert(maximum(widths - 1, 0) & -16, np.uint32)
    part = convert(widths, np.uint32) - whole
    full = 0 - as_signed((state >> 16) >> (16 - part))
    end = put_words(stream, end, full, state)
    bits = convert(value >> convert(whole, value), np.uint32) & ((1 << part) - 1)
    done = 0
    while any_lane(widths > done + 16):
        done += 16
    while done:
        done -= 16
        end = put_words(stream, end, done - as_signed(whole), convert(value >> done, np.uint32))
    return (where(full < 0, state >> 16, state) << part) | bits, end
