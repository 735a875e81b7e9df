"""The quickest model of profile data: differences in whole bytes, each with its own length.

Gaps in the positions and zeros in the heights would widen every block of a packed stream.
Fields: the bits dropped from every word, a flag for second differences, then the bytes.
"""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node, as_words, flat_input, write_node
from floatcomp.codecs.numeric import stored, text

ID = 121
CHILDREN = ("sizes",)


def encode(values: np.ndarray, smooth: bool) -> bytes:
    """Code values of 4 or 8 bytes that are `smooth` like positions, or else often zero."""
    words = flat_input(as_words(values))
    used_bits = int(np.bitwise_or.reduce(words))
    shift = max((used_bits & -used_bits).bit_length() - 1, 0)
    sizes, data = np.zeros((words.size + 1) & ~1, np.uint8), np.empty(9 * words.size + 8, np.uint8)
    used = kernels.short_words.pack(words, shift, int(smooth), sizes, data)
    fields = b"".join((bytes((shift, smooth)), data[:used].data, bytes(8)))
    pairs = sizes.view("<u2")
    node = write_node(ID, fields, text.encode_symbols((pairs | pairs >> 4).astype(np.uint8).data))
    return node if len(node) < words.nbytes else stored.encode(words)


def decode(node: Node, out: np.ndarray) -> None:
    node.require_width(out, 4, 8)
    shift, smooth = node.fields.varint(63), node.fields.varint(1)
    pairs = node.read(0, np.uint8, (out.size + 1) // 2).astype("<u2")
    sizes = ((pairs | pairs << 4) & 0x0F0F).view(np.uint8)
    if sizes.max() > 8 or sizes.sum(dtype=np.int64) + 8 != node.fields.remaining:
        raise node.error("its sizes do not fit its bytes")
    kernels.short_words.unpack(node.fields.rest(), shift, smooth, sizes, out.reshape(-1))


def describe(node: Node) -> str:
    return "differences in whole bytes"
