"""What the archive's index says of a frame, so that a reader opens only the frames it needs."""

import re
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes, Reader, varints
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.outline import Outline
from floatcomp.frontends.ms.tags import Field

RANGES = 4
_DIGITS = re.compile(r"[0-9]+")
_MOST_DIGITS = 17


class Summary(NamedTuple):
    """`ranges[k]` holds the k-th number of each spectrum's id; the last holds all later ones."""

    spectra: int
    chromatograms: int
    ranges: list[range]

    @classmethod
    def of(cls, outline: Outline) -> "Summary":
        spectra = outline.records_of(tags.SPECTRUM)
        cells = outline.records[spectra, Field.ID]
        lowest, highest = np.full(RANGES, 10**_MOST_DIGITS), np.full(RANGES, -1)
        ids = outline.document.values.take(cells[cells >= 0])
        kernels.text.spans.number_ranges(*ids.spans, lowest, highest)
        ranges = [range(a, b + 1) for a, b in zip(lowest, highest, strict=True) if b >= 0]
        return cls(spectra.size, len(outline.records) - spectra.size, ranges)

    @classmethod
    def read(cls, data: Bytes, size: int) -> "Summary":
        """The summary of a frame that stands for `size` bytes."""
        reader, ranges = Reader(data, "a frame's summary"), list[range]()
        spectra, chromatograms = reader.varint(size), reader.varint(size)
        for _ in range(reader.varint(RANGES)):
            start = reader.varint()
            ranges.append(range(start, start + reader.varint()))
        return cls(spectra, chromatograms, ranges)

    def to_bytes(self) -> bytes:
        ranges = (number for each in self.ranges for number in (each.start, len(each)))
        return varints(self.spectra, self.chromatograms, len(self.ranges), *ranges)

    def may_hold(self, numbers: list[int]) -> bool:
        """Whether some spectrum's id may consist of these numbers."""
        ranges = self.ranges + self.ranges[RANGES - 1 :] * len(numbers)
        fits = all(number in each for number, each in zip(numbers, ranges, strict=False))
        return self.spectra > 0 and len(numbers) <= len(ranges) and fits


def numbers_in(native_id: str) -> list[int]:
    return [int(digits[-_MOST_DIGITS:]) for digits in _DIGITS.findall(native_id)]
