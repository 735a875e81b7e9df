"""The numbers behind the plots of an array."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from floatcomp import codecs, kernels
from floatcomp.codecs.node import read_only
from floatcomp.codecs.published.buffers import room_for
from floatcomp.container import Archive
from floatcomp.container.frames import TILE

_HEADER_BYTES = 64
_BITS_OF_BYTES = np.arange(256)[:, np.newaxis] >> np.arange(8) & 1


def bit_entropy(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each bit from the lowest: in the values, and in the XOR of each with the one before."""
    if values.dtype.kind not in "biufmM" or values.itemsize > 8:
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
                    sizes[": ".join(roles) or "values"] += size
    return sizes


def _innermost(
    report: codecs.StageReport, roles: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], int]]:
    """A stage's own fields count as a stream unless they are so few that they count as headers."""
    own = report.size - sum(child.size for child in report.children)
    if not report.children or own > _HEADER_BYTES:
        beside_tokens = any(child.role == "tokens" for child in report.children)
        yield ((*roles, "raw bits") if beside_tokens else roles), own
    for child in report.children:
        yield from _innermost(child, roles if child.role == "values" else (*roles, child.role))
