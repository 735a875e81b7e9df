"""Values as their distance from a weighted sum of earlier neighbours, decoded on vectors.

Fields: flags, the width of a row, the unused low bits, the two offsets that fill a hole, the value
that stands before the start, then filters. Each filter but the last serves a leading part of the
stream, such as the first plane, which lacks the neighbours that later ones have. The child holds
the residuals in the order of `lanes.Layout`: for floats, in units of the last place.
"""

from dataclasses import dataclass

import numpy as np

from floatcomp import kernels
from floatcomp._binary import double, signed_varints, varints
from floatcomp.codecs.node import FLOATS, SIGNED, Holes, Node, write_node
from floatcomp.codecs.numeric.lane_streams import hole_flags
from floatcomp.codecs.numeric.lanes import LANES, MIN_STRIPS_WIDTH, Layout

ID = 16
CHILDREN = ("values",)

MAX_TAPS = 64
MAX_FILTERS = 8
MAX_FRACTION_BITS = {4: 30, 8: 60}
MAX_WEIGHT = 2**20
MIN_WIDTH = LANES
_FLOATS, _STRIPS, _DOUBLE = 1, 2, 4

# By the bytes of a value and of the arithmetic: the powers of two between which floats take part.
# Weights and sums then stay clear of subnormals and of infinity.
TAME_RANGE = {(4, 4): (-60, 60), (4, 8): (-125, 127), (8, 8): (-800, 900)}


@dataclass(frozen=True)
class Filter:
    """`weights` are in units of `2**-fraction_bits`. `end` counts vectors, or is 0 for all."""

    end: int
    offsets: tuple[int, ...]
    weights: tuple[int, ...]
    fraction_bits: int
    bias: float


@dataclass(frozen=True)
class Predictor:
    layout: Layout
    floats: bool
    arithmetic_bytes: int
    unused_bits: int
    hole_offsets: tuple[int, int]
    start: float
    filters: tuple[Filter, ...]

    def run(self, stream: np.ndarray, holes: np.ndarray, decoding: bool) -> None:
        """Turn interleaved values into residuals in place or, if `decoding`, back."""
        size, real = stream.itemsize, FLOATS[self.arithmetic_bytes]
        values = stream.view((FLOATS if self.floats else SIGNED)[size])
        reach = max(*self.hole_offsets, *[max(each.offsets, default=0) for each in self.filters])
        history = np.empty((1 << (reach + LANES).bit_length()) + LANES, real)
        history.fill(self.start)
        mantissa, exponent_bias = (23, 127) if size == 4 else (52, 1023)
        least, most = TAME_RANGE[size, self.arithmetic_bytes]
        bounds = (least + exponent_bias << mantissa, most + exponent_bias << mantissa)
        start = 0
        for each in self.filters:
            end = LANES * each.end or stream.size
            unit = 2.0**-each.fraction_bits
            kernels.predictor.run(
                values,
                hole_flags(holes),
                (start, end),
                np.array(each.offsets, np.int64),
                np.array([weight * unit for weight in each.weights] + [each.bias], real),
                self.hole_offsets,
                bounds,
                self.unused_bits,
                history,
                decoding,
            )
            start = end

    def encode(self, residuals: bytes) -> bytes:
        flags = _FLOATS * self.floats | _STRIPS * self.layout.strips
        flags |= _DOUBLE * (self.arithmetic_bytes == 8)
        fields = [
            varints(flags, self.layout.width, self.unused_bits, *self.hole_offsets),
            double(self.start),
            varints(len(self.filters)),
        ]
        for each in self.filters:
            fields += (
                varints(each.end, each.fraction_bits, len(each.offsets), *each.offsets),
                signed_varints(*each.weights),
                double(each.bias),
            )
        return write_node(ID, b"".join(fields), residuals)


def is_tame(number: float, arithmetic_bytes: int) -> bool:
    least, most = TAME_RANGE[arithmetic_bytes, arithmetic_bytes]
    return number == 0 or 2.0**least <= abs(number) <= 2.0**most


def _read_fields(node: Node, size: int) -> Predictor:
    fields = node.fields
    flags, width, unused_bits = fields.varint(7), fields.varint(least=MIN_WIDTH), fields.varint(63)
    arithmetic_bytes = 8 if flags & _DOUBLE else 4
    hole_offsets = fields.varint(least=LANES), fields.varint(least=LANES)
    start, filters = fields.double(), []
    for _ in range(fields.varint(MAX_FILTERS, 1)):
        end, fraction_bits = fields.varint(), fields.varint(MAX_FRACTION_BITS[arithmetic_bytes])
        offsets = tuple([fields.varint(least=LANES) for _ in range(fields.varint(MAX_TAPS))])
        weights = tuple([fields.signed_varint() for _ in offsets])
        filters.append(Filter(end, offsets, weights, fraction_bits, fields.double()))
        if max(map(abs, weights), default=0) > MAX_WEIGHT << fraction_bits:
            raise node.error("a weight is out of range")
    if not all(is_tame(each, arithmetic_bytes) for each in (start, *[f.bias for f in filters])):
        raise node.error("a constant is out of range")
    layout = Layout(size // width, width, bool(flags & _STRIPS))
    floats = bool(flags & _FLOATS)
    return Predictor(
        layout, floats, arithmetic_bytes, unused_bits, hole_offsets, start, tuple(filters)
    )


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    predictor = _read_fields(node, out.size)
    layout, filters = predictor.layout, predictor.filters
    if out.size % layout.width or (layout.strips and layout.width < MIN_STRIPS_WIDTH):
        raise node.error(f"rows of {layout.width:,} do not fit {out.size:,} values")
    steps, ends = layout.steps, [each.end for each in filters[:-1]]
    reach = max(*predictor.hole_offsets, *[max(each.offsets, default=0) for each in filters])
    if filters[-1].end or ends != sorted(ends) or not all(0 < end <= steps for end in ends):
        raise node.error("its filters do not cover the array")
    if reach > LANES * steps:
        raise node.error("a neighbour lies before the array")
    if predictor.arithmetic_bytes < out.itemsize or predictor.unused_bits >= 8 * out.itemsize:
        raise node.error("its arithmetic does not fit the values")
    flags = layout.hole_flags(holes)
    stream = node.read(0, out.dtype, LANES * steps, flags)
    predictor.run(stream, flags, decoding=True)
    layout.restore(stream, out)


decode_around = decode


def describe(node: Node) -> str:
    predictor = _read_fields(node, 0)
    taps = len(predictor.filters[-1].offsets)
    unused = f"{predictor.unused_bits} unused low bits, " if predictor.unused_bits else ""
    return f"{unused}predicted from {taps} neighbour{'s' * (taps != 1)}"
