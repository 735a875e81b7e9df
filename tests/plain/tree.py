"""Nodes, and the table of stages."""

from math import prod

from tests.plain import coders, prediction, reads, stages
from tests.plain.words import Reader, signed

STAGES = {
    0: stages.stored,
    1: stages.text,
    2: stages.constant,
    3: stages.listed,
    4: coders.entropy,
    5: coders.bit_packing,
    6: stages.runs,
    7: stages.masked,
    8: stages.rescaled,
    9: stages.float_bits,
    10: stages.widened,
    11: stages.lattice,
    12: stages.digits,
    13: stages.corrected,
    14: stages.dictionary,
    15: prediction.differences,
    16: prediction.predicted,
    17: prediction.matches,
    18: stages.columns,
    19: stages.reshaped,
    20: coders.golomb,
    21: stages.background,
    22: coders.series,
    23: prediction.copies,
    42: stages.narrow_floats,
    43: coders.exponents,
    44: stages.base_difference,
    45: coders.base_rans,
    152: reads.repeats,
}
BUNDLE = 255
BUNDLE_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "b1")


class Node:
    """A node, with what its parent asks of it."""

    def __init__(self, data, shape, bits, holes=None, base=None):
        self.base = base  # its words, and their bits
        reader = Reader(data)
        self.id, self.fields = reader.byte(), Reader(reader.blob())
        self.children = reader.until_end(reader.blob)
        self.shape, self.n, self.bits = tuple(shape), prod(shape), bits
        self.holes = holes or [False] * self.n

    def child(self, index, shape, bits, holes=None):
        return decode(self.children[index], shape, bits, holes, self.base) if prod(shape) else []

    def same_places(self, index, bits):
        return self.child(index, self.shape, bits, self.holes)

    def signed_at_same_places(self, index, bits):
        return [signed(word, bits) for word in self.same_places(index, bits)]


def decode(data, shape, bits, holes=None, base=None):
    node = Node(data, shape, bits, holes, base)
    words = STAGES[node.id](node)
    assert len(words) == node.n
    assert not node.fields.left
    # The format leaves holes unspecified: scramble them, so that no stage can rely on one.
    return [
        (index * 0x9E3779B97F4A7C15 if hole else word) % (1 << bits)
        for index, (word, hole) in enumerate(zip(words, node.holes, strict=True))
    ]


def unbundle(data):
    """Each stream by name: the bytes of a nested node, or a dtype, a shape and words."""
    node = Node(data, (), 8)
    assert node.id == BUNDLE
    streams = {}
    for index, child in enumerate(node.children):
        name, kind = node.fields.blob().decode(), node.fields.byte()
        if kind == 255:
            streams[name] = child
        else:
            dtype, shape = BUNDLE_TYPES[kind], tuple(node.fields.varints(node.fields.varint()))
            streams[name] = dtype, shape, node.child(index, shape, 8 * int(dtype[1]))
    return streams
