"""Values as their distance from a weighted sum of earlier neighbours, decoded on vectors.

Fields: a fixed header, then filters for each part of the stream; the first plane, say, lacks the
neighbours that later ones have. The child holds the residuals in the order of a `LaneLayout`: for
floats, in units of the last place.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Coded
from floatcomp.codecs.node import FLOATS, SIGNED, Node, as_words, flat_input, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags, new_window
from floatcomp.codecs.numeric.predict.lanes import LaneLayout, Margins
from floatcomp.kernels.tree.rules import SAFE_POWERS

ID = 16
KERNEL = "numeric.predictor.decode"
WIDTHS = 4, 8
CHILDREN = ("values",)

_HEADER = struct.Struct("<BBBI4BIIId")
_PART = struct.Struct("<I3B")


class Filters(NamedTuple):
    """The taps for the interior, then for `lanes.SIDE` and `lanes.TOP`, up to vector `end`.

    `weights` has one for each offset, then the three constant terms.
    """

    end: int
    taps: tuple[int, int, int]
    offsets: np.ndarray
    weights: np.ndarray

    @property
    def ends(self) -> tuple[int, ...]:
        return 0, self.taps[0], self.taps[0] + self.taps[1], self.offsets.size


class Predictor(NamedTuple):
    """`start` stands for the values before the first; a hole is the mean of two earlier ones."""

    layout: LaneLayout
    margins: Margins
    floats: bool
    unused_bits: int
    hole_offsets: tuple[int, int]
    start: float
    parts: list[Filters]
    steered: bool  # values next to holes take whichever filter reads none

    def run(self, stream: np.ndarray, holes: np.ndarray) -> None:
        """Turn interleaved values into residuals, in place."""
        loops, reach = kernels.numeric.predictor, max(self.offsets)
        values = stream.view((FLOATS if self.floats else SIGNED)[stream.itemsize])
        window = new_window(reach, kernels.numeric.lanes.BLOCK_SIZE, self.parts[0].weights.dtype)
        first, flags, edges = 0, hole_flags(holes), self.layout.edge_flags(self.margins)
        padded = np.concatenate((np.ones(reach, np.uint8), flags)) if self.steered else flags
        settings = self.hole_offsets, self.unused_bits, reach, float(self.start), self.layout[:]
        rest: Any = flags, edges, settings, window.view(np.uint8), *[as_words(stream)[:0]] * 2
        for part in self.parts:
            span, first = (first, part.end), part.end
            if self.steered:
                loops.steer(flat_input(padded), span, part.offsets, part.ends, edges)
            loops.run(values, part.weights, part.offsets, part.ends, span, *rest)

    @property
    def offsets(self) -> list[int]:
        return sum([part.offsets.tolist() for part in self.parts], list(self.hole_offsets))

    def encode(self, residuals: Coded) -> Coded:
        doubles = self.parts[0].weights.itemsize == 8
        flags = self.floats | self.layout.strips << 1 | doubles << 2 | self.steered << 3
        counts = flags, self.unused_bits, len(self.parts), self.layout.width
        fields = [_HEADER.pack(*counts, *self.margins, *self.hole_offsets, self.start)]
        for end, taps, offsets, weights in self.parts:
            fields += _PART.pack(end, *taps), offsets.tobytes(), weights.tobytes()
        return write_parts(ID, b"".join(fields), residuals)


def in_safe_range(number: float, arithmetic_bytes: int) -> bool:
    least, most = SAFE_POWERS[0 if arithmetic_bytes == 4 else 2]
    return number == 0 or 2.0**least <= abs(number) <= 2.0**most


def describe(node: Node) -> str:
    flags, unused_bits, count = node.fields.unpack(_HEADER)[:3]
    taps, weight_bytes = 0, 8 if flags & 4 else 4
    for _ in range(count):
        _, taps, side, top = node.fields.unpack(_PART)
        node.fields.take((4 + weight_bytes) * (taps + side + top) + 3 * weight_bytes)
    unused = f"{unused_bits} unused low bits, " if unused_bits else ""
    return f"{unused}predicted from {taps} neighbour{'s' * (taps != 1)}"
