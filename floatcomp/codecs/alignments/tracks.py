"""Qualities and tags that run along the bases of a read, and the side track that explains them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments import symbols
from floatcomp.codecs.alignments.alphabet import Alphabet
from floatcomp.codecs.alignments.records import REVERSE, SECOND
from floatcomp.codecs.strings import Strings, offsets_of

MOST_LEAD = 7

_CODES, _COMPLEMENTS = np.full((2, 256), 4, np.uint8)
_CODES[list(b"ACGT")], _COMPLEMENTS[list(b"TGCA")] = range(4), range(4)
_SAMPLE = 300
_LEAST_MEAN_LENGTH = 20
_READ_LONG_SHARE = 0.8  # of the values of a tag, that must be about as long as their reads
_MOST_CALLS = 16  # a tag with more distinct symbols is modelled like qualities


@dataclass(frozen=True)
class Track:
    """How a tag lies along the bases."""

    as_sequenced: bool  # rather than along the reference, as the bases are written
    lead: int  # symbols before the one for the first base
    quality_like: bool

    @property
    def code(self) -> int:
        """1 to 32."""
        return 1 + self.as_sequenced + 2 * self.quality_like + 4 * self.lead

    @classmethod
    def of(cls, code: int) -> "Track":
        return cls(bool(code - 1 & 1), (code - 1 >> 2) & MOST_LEAD, bool(code - 1 & 2))


QUALITIES = Track(as_sequenced=False, lead=0, quality_like=True)


class Tracks:
    """Makes the side information of each track from the bases, and from the track before it."""

    def __init__(self, bases: Strings, flags: np.ndarray) -> None:
        self._bases, self._offsets = bases, bases.offsets()
        self._backward = flags & REVERSE != 0
        self._groups = (flags & SECOND != 0).astype(np.uint8)
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray, int] | None = None

    @cached_property
    def _sequenced(self) -> np.ndarray:
        return symbols.translate(self._bases, self._backward, _CODES, _COMPLEMENTS)

    def side_info(
        self, track: Track, rows: np.ndarray, lengths: np.ndarray, mixed: bool
    ) -> symbols.SideInfo:
        """Every track is modelled in the direction of sequencing."""
        backward = self._backward[rows] & (not track.as_sequenced)
        model = symbols.QUALITIES if track.quality_like else symbols.CALLS
        side_info = symbols.SideInfo(model, lengths, backward, self._groups[rows])
        if track.quality_like and not mixed:
            return side_info
        side = side_info.side = np.zeros(lengths.sum(), np.uint16)
        if self._last and not track.quality_like:
            data, offsets, places, lead = self._last
            kernels.alignments.read_symbols.align(
                data, offsets, places[rows], lengths, lead - track.lead, 4, side
            )
        for shift in (-2, -1, 0, 1) if track.quality_like else (0, 1, 2, -1):
            kernels.alignments.read_symbols.align(
                self._sequenced, self._offsets, rows, lengths, shift - track.lead, 3, side
            )
        return side_info

    def remember(self, track: Track, rows: np.ndarray, values: Strings) -> None:
        """Let a track of calls explain the next one."""
        if not track.quality_like:
            places = np.full(len(self._bases), -1, np.int64)
            places[rows] = np.arange(rows.size)
            backward = self._backward[rows] & (not track.as_sequenced)
            data = symbols.translate(values, backward, Alphabet.of(values.data).numbering())
            self._last = data, offsets_of(values.lengths), places, track.lead

    def find(self, rows: np.ndarray, values: Strings) -> Track | None:
        """The way that the bases tell most about a tag, if it is about as long as they are."""
        surplus = values.lengths - self._bases.lengths[rows]
        if (
            values.data.size < _LEAST_MEAN_LENGTH * len(values)
            or np.mean(np.abs(surplus) <= 2 * MOST_LEAD) < _READ_LONG_SHARE
        ):
            return None
        rows, values = rows[:_SAMPLE], values.head(_SAMPLE)
        if np.unique(values.data).size > _MOST_CALLS:
            return QUALITIES
        leads = range(min(max(int(np.median(surplus)), 0), MOST_LEAD) + 1)
        tracks = [
            Track(as_sequenced, lead, False) for as_sequenced in (False, True) for lead in leads
        ]
        return min(tracks, key=lambda track: self._entropy(track, rows, values))

    def _entropy(self, track: Track, rows: np.ndarray, values: Strings) -> float:
        side = np.zeros(values.data.size, np.uint16)
        kernels.alignments.read_symbols.align(
            self._sequenced, self._offsets, rows, values.lengths, -track.lead, 3, side
        )
        backward = self._backward[rows] & (not track.as_sequenced)
        data = symbols.translate(values, backward, np.arange(256, dtype=np.uint8))
        counts = np.bincount(side << 8 | data, minlength=2048).reshape(8, 256)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        return -float((counts * np.log2(shares + 1e-12)).sum())
