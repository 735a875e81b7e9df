"""FPC as a stage: the fields are the reference program's stream, or its float32 variant."""

import numpy as np

from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.published import fpc_stream

ID = 69


def _most_table_bits(count: int) -> int:
    """A limit of the format. Larger tables would cost more to clear than they can gain."""
    return min(count.bit_length() + 2, fpc_stream.MAX_TABLE_BITS)


def table_bits(count: int, level: int) -> int:
    return min(LEVELS[level].fpc_table_bits, _most_table_bits(count))


def encode(words: np.ndarray, level: int) -> bytes:
    return write_node(ID, fpc_stream.encode(words, table_bits(words.size, level)))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    if node.fields.byte() > _most_table_bits(out.size):
        raise node.error(f"its tables are too large for {out.size:,} values")
    fpc_stream.decode(node.fields.data, out.reshape(-1))


def describe(node: Node) -> str:
    return f"FPC with tables of {node.fields.byte()} bits"
