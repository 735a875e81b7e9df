"""Turns the columns of a kind of scan back into array bytes, and measures base peaks and totals."""

from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader
from floatcomp.codecs.node import as_words
from floatcomp.frontends.ms.limits import MOST_ARRAYS

MEASURES = 5
NUMPRESS_KINDS = ("linear", "pic", "slof")  # their order is part of the format


class Member(NamedTuple):
    """One array of each scan of a kind: its column, and how to make its bytes from that."""

    column: int
    pairs: bool  # interleaved with the next column
    big_endian: bool
    zlib: bool
    numpress: int  # 0, or 1 + the place in NUMPRESS_KINDS

    @classmethod
    def read(cls, reader: Reader) -> "Member":
        column = reader.varint(MOST_ARRAYS - 1)
        pairs, big, zlib = (bool(reader.varint(1)) for _ in range(3))
        return cls(column, pairs, big, zlib, reader.varint(len(NUMPRESS_KINDS)))


def interleave(member: Member, columns: list[np.ndarray]) -> np.ndarray:
    """The bytes of a member's arrays, from its columns, as they were before any compression."""
    parts = [as_words(part) for part in columns]
    stored = parts[0].dtype.newbyteorder(">" if member.big_endian else "<")
    if not member.pairs:
        return np.ascontiguousarray(parts[0], stored).view(np.uint8)
    out = np.empty(2 * parts[0].size, stored)
    out[::2], out[1::2] = parts
    return out.view(np.uint8)


def measure(lengths: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """For each scan: base peak position and height, first and last position, total height."""
    out = np.zeros((lengths.size, MEASURES))
    if len(columns) < 2 or not columns[0].size:
        return out
    positions, heights = columns[:2]
    tallest, totals = np.empty(lengths.size, np.int64), np.empty(lengths.size)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        heights = np.require(
            heights, np.float32 if heights.dtype == "f4" else np.float64, ["C", "W"]
        )
        kernels.text.number_text.measure_peaks(lengths, heights, tallest, totals)
        ends = np.cumsum(lengths)
        places = (positions, tallest), (heights, tallest), (positions, ends - lengths)
        for k, (column, place) in enumerate((*places, (positions, ends - 1))):
            out[:, k] = column.take(place, mode="clip")
    out[:, -1] = totals
    out[lengths == 0] = 0
    return out
