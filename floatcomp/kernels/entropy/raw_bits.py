"""Steps that the residual coders share, chiefly raw bits of a different width in each lane.

A lane reads its bits from a 32-bit word, highest first, and takes the next word of a stream that
all lanes share when that one runs out. Encoders work from the last value to the first, as a word
is only complete once the first bits that are read from it are known.

A cursor is each lane's word, how many of its low bits are unread, and the place in the stream. A
lane's stored state is those bits under a leading one.

Decoders read a vector's raw bits one turn after its tokens, so that the processor has work while it
waits for the next tokens. They take one more turn at the end, in which all lanes are idle.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.reals import logarithms
from floatcomp.kernels.base.vector import (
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
from floatcomp.kernels.base.vector_memory import load_within
from floatcomp.kernels.base.vector_streams import put_words, shift_left, shift_right, take_words
from floatcomp.kernels.jit import helper

Array = np.ndarray
Cursor = tuple[Any, Any, int]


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
def tokens_of(distances: Any, top: int) -> Any:
    """As int32: small distances themselves, and `2**top` tokens for each doubling after them."""
    token = logarithms(distances, top) - (top - 1 << top)
    return where(token < 1 << top, convert(distances, token), token)


@helper
def idle_lanes(holes: Array, at: int, count: int) -> Any:
    """-1 in the int8 lanes that code nothing: those from `count` on, and `holes`, if not empty."""
    idle = convert(0, np.int8)
    if at < holes.size:
        idle -= as_signed(load_within(holes, at))
    if count < LANES:
        idle |= (max(count - 1, -1) - convert(lane_numbers(), np.int8)) >> 7
    return idle


@helper
def start_reading(states: Any) -> Cursor:
    return states, maximum(logarithms(states, 0), 0), 0


@helper
def _lowest(bits: Any, widths: Any) -> Any:
    return bits & (shift_left(convert(-1, widths), widths) ^ -1)


@helper
def _read(cursor: Cursor, stream: Array, widths: Any) -> tuple[Any, Cursor]:
    word, unread, at = cursor
    unread -= as_signed(widths)
    fresh, at = take_words(stream, min(at, stream.size - LANES), unread)
    fresh = where(unread < 0, fresh, word)
    bits = shift_left(word, as_unsigned(0 - unread)) | fresh >> as_unsigned(unread & 31)
    return _lowest(bits, widths), (fresh, unread & 31, at)


@helper
def read_bits(cursor: Cursor, stream: Array, widths: Any, high: Any) -> tuple[Any, Cursor]:
    """Shift `high` up by the unsigned `widths`, at most its own, and fill the gap from the stream.

    `stream` has `LANES` spare words at its end, which a damaged one never gets past.
    """
    wide, widths = lane_bits(high) > 32, convert(widths, np.uint32)
    bits, cursor = _read(cursor, stream, minimum(widths, 32) if wide else widths)
    value = shift_left(high, convert(widths, high)) | convert(bits, high)
    if wide and any_lane(as_signed(widths) > 32):
        bits, cursor = _read(cursor, stream, maximum(widths, 32) - 32)
        value |= convert(bits, high) << 32
    return value, cursor


@helper
def all_read(cursor: Cursor, stream: Array) -> bool:
    return cursor[2] == stream.size - LANES and not any_lane(cursor[1] != 0)


@helper
def start_writing(stream: Array) -> Cursor:
    return convert(0, np.uint32), convert(0, np.uint32), stream.size


@helper
def _write(cursor: Cursor, stream: Array, widths: Any, bits: Any) -> Cursor:
    word, filled, end = cursor
    bits = _lowest(bits, widths)
    word |= bits << filled
    room = as_signed(31 - filled - widths)
    end = put_words(stream, end, room, word)
    word = where(room < 0, shift_right(bits, 32 - filled), word)
    return word, filled + widths & 31, end


@helper
def write_bits(cursor: Cursor, stream: Array, widths: Any, value: Any) -> Cursor:
    """Undo `read_bits`. Words go just before the cursor's place, which moves down."""
    if lane_bits(value) > 32 and any_lane(as_signed(widths) > 32):
        cursor = _write(cursor, stream, maximum(widths, 32) - 32, convert(value >> 32, widths))
        widths = minimum(widths, 32)
    return _write(cursor, stream, widths, convert(value, widths))


@helper
def states_of(cursor: Cursor) -> Any:
    return cursor[0] | 1 << cursor[1]
