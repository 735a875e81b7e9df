"""All base64 texts of a piece, decoded or encoded in one call, with their line wrapping."""

from dataclasses import dataclass

import numpy as np
import pybase64

from floatcomp import kernels
from floatcomp.codecs.strings import Strings, offsets_of


@dataclass
class Wrapping:
    """For each text, the digits on a line (0 if it is not wrapped) and what separates lines."""

    widths: np.ndarray
    gaps: Strings

    def take(self, indices: np.ndarray) -> "Wrapping":
        return Wrapping(self.widths[indices], self.gaps.take(indices))

    def text_sizes(self, sizes: np.ndarray) -> np.ndarray:
        digits = digit_counts(sizes)
        breaks = np.maximum(digits - 1, 0) // np.maximum(self.widths, 1) * (self.widths > 0)
        return digits + breaks * self.gaps.lengths


def digit_counts(sizes: np.ndarray) -> np.ndarray:
    return (sizes + 2) // 3 * 4


def decode(texts: Strings) -> tuple[Strings, Wrapping]:
    """The bytes of each text; none for a text that `encode` would not give back."""
    digits = np.empty(texts.lengths.sum(), np.uint8)
    sizes, wraps = np.empty(len(texts), np.int64), np.zeros((len(texts), 3), np.int64)
    used = kernels.text.base64_layout.gather(*texts.spans, digits, sizes, wraps)
    sizes = np.maximum(sizes, 0)
    starts = padded_starts(sizes)[:-1]
    widths, gap_starts, gap_ends = wraps.T.copy()
    data = pybase64.b64decode(digits[:used].data, validate=True)
    wrapping = Wrapping(widths, Strings.within(texts.heap, gap_starts, gap_ends))
    return Strings.within(data, starts, starts + sizes), wrapping


def padded_starts(sizes: np.ndarray) -> np.ndarray:
    """Where each string starts, and the last ends, if each is padded to a multiple of 3 bytes."""
    return offsets_of((sizes + 2) // 3 * 3)


def encode(padded: np.ndarray, sizes: np.ndarray, wrapping: Wrapping, out: np.ndarray) -> None:
    """Write the texts of strings that lie at `padded_starts`, with zeros between them."""
    digits = np.frombuffer(pybase64.b64encode(padded.data), np.uint8)
    wraps = np.column_stack((wrapping.widths, wrapping.gaps.starts, wrapping.gaps.ends))
    kernels.text.base64_layout.scatter(digits, sizes, wrapping.gaps.heap, wraps, out)
