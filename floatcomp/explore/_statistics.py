"""The numbers behind the plots of an array."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from floatcomp import codecs, kernels
from floatcomp.codecs.float_formats import format_of
from floatcomp.codecs.node import read_only
from floatcomp.codecs.published.scans import room_for
from floatcomp.container import Archive
from floatcomp.container.frames import TILE

_HEADER_BYTES = 64
_FILL_DISTANCE = 2  # a fill value lies this many times the range of the others away from them
_LEAST_DISTINCT = 8  # among fewer values, none can be told to be a fill value
# What the streams of the default codec hold, for those who do not know its stages.
_PLAIN_WORDS = {
    "tokens": "leading bits, entropy-coded",
    "raw bits": "low bits, stored as they are",
    "widths": "bit width of each block",
    "dictionary": "distinct values",
    "mask": "places of fill values, exceptions",
    "masked values": "fill values, exceptions",
    "run lengths": "",
    "corrections": "rounding corrections",
    "literal counts": "gaps between repeats",
    "match lengths": "lengths of repeats",
    "match distances": "distances of repeats",
}
_BITS_OF_BYTES = np.arange(256)[:, np.newaxis] >> np.arange(8) & 1


def without_fill(values: np.ndarray) -> np.ndarray:
    """Flat values, less NaNs and a repeated extreme far from the rest, if any others remain."""
    if values.dtype.kind not in "iuf":
        return values
    kept = np.isfinite(values)
    distinct, counts = np.unique(values[kept], return_counts=True)
    if distinct.size > _LEAST_DISTINCT:
        low, next_low, next_high, high = distinct[[0, 1, -2, -1]].tolist()
        for end, gap in (0, next_low - low), (-1, high - next_high):
            if counts[end] > 1 and gap > _FILL_DISTANCE * (next_high - next_low):
                kept &= values != distinct[end]
    return values[kept] if kept.any() else values


def bit_entropy(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entropy of each bit, from the lowest: in the values, and in their XOR with the last."""
    if not (values.dtype.kind in "biufmM" or format_of(values.dtype)) or values.itemsize > 8:
        raise TypeError(
            f"bits are plotted for numbers of up to 64 bits, not {values.dtype}: "
            "of records, pass one field"
        )
    words = values.view(f"u{values.itemsize}")
    return _entropy(words), _entropy(words[1:] ^ words[:-1])


def _entropy(words: np.ndarray) -> np.ndarray:
    little = words.astype(words.dtype.newbyteorder("<"), copy=False)
    planes = little.view(np.uint8).reshape(-1, words.itemsize).T
    ones = np.concatenate([np.bincount(plane, minlength=256) @ _BITS_OF_BYTES for plane in planes])
    shares = np.array([ones, words.size - ones]) / max(words.size, 1)
    return (shares * np.log2(1 / np.where(shares, shares, 1))).sum(axis=0)


def zero_counts(words: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Histograms of the front and back zeros. A difference of 0 has only front zeros.

    The codec drops back zeros only from doubles; here they are counted for singles too.
    """
    fronts, backs = np.empty((2, words.size), np.uint8)
    wide = read_only(words.astype(np.uint64, copy=False))
    kernels.published.hexdelta.encode(wide, ends, fronts, backs, room_for(wide.nbytes))
    digits = 2 * words.itemsize
    return (
        np.bincount(fronts - (16 - digits), minlength=digits + 1),
        np.bincount(backs, minlength=digits + 1),
    )


def pointer_counts(words: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The histogram of the distances at which `match` finds a value, with 0 for none."""
    masks, pointers = np.empty(ends.size, np.uint8), np.empty(words.size, np.uint8)
    blocks = room_for(words.nbytes), room_for(words.nbytes)
    kernels.published.match_pointers.encode(read_only(words), ends, masks, pointers, *blocks)
    return np.bincount(pointers, minlength=kernels.published.match_pointers.WINDOW + 1)


def stage_bytes(origin: Any) -> dict[str, int]:
    """The bytes in the innermost stages of all the tiles of an archive, by role."""
    sizes = Counter[str]()
    with Archive(origin) as archive:
        for number, entry in enumerate(archive.entries):
            if entry.type == TILE:
                for roles, size in _innermost(codecs.describe(archive.read(number).payload), ()):
                    words = filter(None, (_PLAIN_WORDS.get(role, role) for role in roles))
                    sizes[": ".join(words) or "values"] += size
    return sizes


def _innermost(
    report: codecs.StageReport, roles: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], int]]:
    """The roles that lead to each stream, and its size. A few bytes of fields count as headers."""
    own = report.size - sum(child.size for child in report.children)
    if not report.children or own > _HEADER_BYTES:
        beside_tokens = any(child.role == "tokens" for child in report.children)
        yield ((*roles, "raw bits") if beside_tokens else roles), own
    for child in report.children:
        yield from _innermost(child, roles if child.role == "values" else (*roles, child.role))
