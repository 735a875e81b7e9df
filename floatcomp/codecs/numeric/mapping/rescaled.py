"""Integers as `base + step * count`, wrapping, where the counts are int32 or int64.

It brings every integer width to the two that the coders take, and removes a common factor.
Fields: the bytes of a count, the base, the step.
"""

from floatcomp._binary import Coded, signed_varints, varints
from floatcomp.codecs.node import Node, as_int64, write_parts

ID = 8
KERNEL = "tree.words.decode_rescaled"
CHILDREN = ("values",)


def encode(base: int, step: int, count_bytes: int, counts: Coded) -> Coded:
    return write_parts(
        ID, bytes((count_bytes,)) + signed_varints(as_int64(base)) + varints(step), counts
    )


def describe(node: Node) -> str:
    _, _, step = node.fields.byte(), node.fields.varint(), node.fields.varint()
    return f"multiples of {step:,}" if step != 1 else ""
