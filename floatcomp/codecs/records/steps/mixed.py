"""Values on the adaptive coder, with keys of other fields as their contexts."""

from collections.abc import Sequence

import numpy as np

from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.adaptive import integers
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.records.keys import Key, Scope, read_key, write_key
from floatcomp.codecs.records.planner import costs
from floatcomp.codecs.records.steps import chain

ID = 85
NEEDS = Scope
CHILDREN = ("values",)
MAX_KEYS = 12


def encode(values: np.ndarray, scope: Scope, keys: Sequence[Key], top_bits: int) -> bytes:
    centre = costs.centre(values) if top_bits < integers.MAX_TOP_BITS else 0
    coded = integers.encode(values - centre, [scope.groups(key).ids for key in keys], top_bits)
    fields = varints(len(keys)) + b"".join(map(write_key, keys)) + signed_varints(centre)
    return write_node(ID, fields, coded)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    scope, values = context.given, chain.flat(out)
    keys = [read_key(node.fields) for _ in range(node.fields.varint(MAX_KEYS))]
    node.child(0).decode(values, Context(given=[scope.groups(key).ids for key in keys]))
    values += node.fields.signed_varint()


def describe(node: Node) -> str:
    count = node.fields.varint()
    return f"given {count} keys" if count > 1 else "given a key" if count else ""
