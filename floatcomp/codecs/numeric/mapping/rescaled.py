"""Integers as `base + step * count`, wrapping, where the counts are int32 or int64.

It brings every integer width to the two that the coders take, and removes a common factor.
Fields: the bytes of a count, the base, the step.
"""

import numpy as np

from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import SIGNED, Context, Node, as_int64, write_node

ID = 8
CHILDREN = ("values",)


def encode(base: int, step: int, count_bytes: int, counts: bytes) -> bytes:
    return write_node(
        ID, bytes((count_bytes,)) + signed_varints(as_int64(base)) + varints(step), counts
    )


def _read_fields(node: Node) -> tuple[int, int, int]:
    return node.fields.byte(), node.fields.signed_varint(), node.fields.varint()


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    count_bytes, base, step = _read_fields(node)
    if count_bytes == out.itemsize:
        node.child(0).decode(out, context)
    elif count_bytes == 4:
        np.copyto(out, node.read(0, SIGNED[4], out.shape, context), casting="unsafe")
    else:
        raise node.error(f"its counts have {count_bytes} bytes")
    modulus = 1 << 8 * out.itemsize
    if step != 1:
        out *= step % modulus
    if base:
        out += base % modulus


def describe(node: Node) -> str:
    step = _read_fields(node)[2]
    return f"multiples of {step:,}" if step != 1 else ""
