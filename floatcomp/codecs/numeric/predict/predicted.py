"""Values as their distance from a weighted sum of earlier neighbours, decoded on vectors.

Fields: a fixed header, then filters for each part of the stream; the first plane, say, lacks the
neighbours that later ones have. The child holds the residuals in the order of a `LaneLayout`: for
floats, in units of the last place.
"""

import struct
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import FLOATS, SIGNED, Context, Node, flat_input, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags, new_window
from floatcomp.codecs.numeric.predict import lanes
from floatcomp.codecs.numeric.predict.lanes import LaneLayout, Margins

ID = 16
CHILDREN = ("values",)

_FLOATS, _STRIPS, _DOUBLE, _STEERED = 1, 2, 4, 8
_HEADER = struct.Struct("<BBBI4BIIId")
_PART = struct.Struct("<I3B")

# By the bytes of a value and of the arithmetic: the powers of two between which floats take part.
# With weights that are multiples of 2**-20 or 2**-52, sums are then never subnormal or infinite.
_SAFE_RANGE = {(4, 4): (-60, 60), (4, 8): (-125, 127), (8, 8): (-800, 900)}
_SAFE_BITS = {
    sizes: tuple(map(FORMATS[sizes[0]].power_of_two, powers))
    for sizes, powers in _SAFE_RANGE.items()
}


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

    def run(self, stream: np.ndarray, holes: np.ndarray, out: np.ndarray | None = None) -> None:
        """Turn interleaved values into residuals in place, or residuals into the array `out`."""
        values = stream.view((FLOATS if self.floats else SIGNED)[stream.itemsize])
        target = values[:0] if out is None else out.reshape(-1).view(values.dtype)
        real, block = self.parts[0].weights.dtype, lanes.new_block(values.dtype)
        reach = max(self.offsets)
        history = new_window(reach, block.size, real, self.start)
        first, flags, edges = 0, hole_flags(holes), self._choose_filters(holes, reach)
        for part in self.parts:
            kernels.numeric.predictor.run(
                values,
                flags,
                edges,
                (first, part.end),
                (part.offsets, part.weights, part.ends),
                self.hole_offsets,
                _SAFE_BITS[stream.itemsize, real.itemsize],
                self.unused_bits,
                history,
                reach,
                tuple(self.layout),
                block,
                target,
            )
            first = part.end

    def _choose_filters(self, holes: np.ndarray, reach: int) -> np.ndarray:
        edges = self.layout.edge_flags(self.margins)
        if not self.steered:
            return edges
        edges, first = _scratch.copy(edges), 0
        padded = np.concatenate((np.ones(reach, np.uint8), hole_flags(holes)))
        for part in self.parts:
            kernels.numeric.predictor.steer(
                padded, (first, LANES * part.end), part.offsets, part.ends, edges
            )
            first = LANES * part.end
        return flat_input(edges)

    @property
    def offsets(self) -> list[int]:
        return sum([part.offsets.tolist() for part in self.parts], list(self.hole_offsets))

    def encode(self, residuals: bytes) -> bytes:
        flags = _FLOATS * self.floats | _STRIPS * self.layout.strips
        flags |= _DOUBLE * (self.parts[0].weights.itemsize == 8) | _STEERED * self.steered
        counts = flags, self.unused_bits, len(self.parts), self.layout.width
        fields = [_HEADER.pack(*counts, *self.margins, *self.hole_offsets, self.start)]
        for end, taps, offsets, weights in self.parts:
            fields += _PART.pack(end, *taps), offsets.tobytes(), weights.tobytes()
        return write_node(ID, b"".join(fields), residuals)


def in_safe_range(number: float, arithmetic_bytes: int) -> bool:
    least, most = _SAFE_RANGE[arithmetic_bytes, arithmetic_bytes]
    return number == 0 or 2.0**least <= abs(number) <= 2.0**most


def _read_fields(node: Node, size: int) -> Predictor:
    fields = node.fields
    flags, unused_bits, count, width, *edges, first, second, start = fields.unpack(_HEADER)
    real, parts = FLOATS[8 if flags & _DOUBLE else 4], []
    for _ in range(count):
        end, inner, side, top = fields.unpack(_PART)
        offsets = np.frombuffer(fields.take(4 * (inner + side + top)), np.uint32)
        weights = np.frombuffer(fields.take(real.itemsize * (offsets.size + 3)), real)
        parts.append(Filters(end, (inner, side, top), offsets, weights))
    strips, margins = bool(flags & _STRIPS), Margins(*edges)
    if width < (lanes.MIN_STRIPS_WIDTH if strips else LANES) or size % width:
        raise node.error(f"rows of {width:,} do not fit {size:,} values")
    if flags >= 2 * _STEERED or not (
        count and margins.height and in_safe_range(start, real.itemsize)
    ):
        raise node.error("its header is out of range")
    layout, floats = lanes.layout(size // width, width, strips), bool(flags & _FLOATS)
    return Predictor(
        layout, margins, floats, unused_bits, (first, second), start, parts, bool(flags & _STEERED)
    )


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    predictor = _read_fields(node, out.size)
    layout, ends = predictor.layout, [each.end for each in predictor.parts]
    if not layout.is_compact:
        raise node.error("its stream is mostly padding")
    if ends != sorted(set(map(lanes.whole_tiles, ends))) or ends[-1] != layout.steps:
        raise node.error("its filters do not fit the array")
    if not LANES <= min(offsets := predictor.offsets) <= max(offsets) <= LANES * layout.steps:
        raise node.error("a neighbour is out of reach")
    most_unused = 6 * out.itemsize + 4 if predictor.floats else 0
    if predictor.parts[0].weights.itemsize < out.itemsize or predictor.unused_bits > most_unused:
        raise node.error("its arithmetic does not fit the values")
    flags = layout.hole_flags(context.holes)
    stream = node.read(0, out.dtype, LANES * layout.steps, Context(flags))
    predictor.run(stream, flags, out)


def describe(node: Node) -> str:
    predictor = _read_fields(node, 0)
    taps = predictor.parts[-1].taps[0]
    unused = f"{predictor.unused_bits} unused low bits, " if predictor.unused_bits else ""
    return f"{unused}predicted from {taps} neighbour{'s' * (taps != 1)}"
