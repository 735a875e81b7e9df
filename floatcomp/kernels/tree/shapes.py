"""The decoders of the stages that give their children another shape, and no holes."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.numeric.transpose import transpose
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import ANY, Array, Node
from floatcomp.kernels.tree.pointers import address, array_at, read_only


@kernel
def decode_columns(node: Node, out: Array) -> None:
    shape, fields = array_at(node.shape, node.axes, np.int64), node.position
    if node.axes < 2:
        fail(node, "its columns do not fit the shape ({},)", out.size)
    width = left = shape[node.axes - 1]
    for _ in range(node.children):
        count = nodes.varint(node, 1, ANY)
        left = left - count if 0 < count <= left else -1
    if left:
        fail(node, "its columns do not fit the shape {}", shape)

    inner = nodes.scratch(node, shape.size, np.int64)  # with the last axis first
    for axis in range(1, shape.size):
        inner[axis] = shape[axis - 1]
    columns, rows, first = nodes.scratch(node, out.size, out), out.size // width, 0
    node.position, node.holes = fields, 0
    for index in range(node.children):
        inner[0] = count = nodes.varint(node, 1, ANY)
        node.shape, node.axes = address(inner) + 8 * (count == 1), inner.size - (count == 1)
        nodes.decode_child(node, index, columns[first * rows : (first + count) * rows])
        first += count
    lazily(node, transpose, read_only(columns), width, rows, out)


@kernel
def decode_reshaped(node: Node, out: Array) -> None:
    shape = nodes.scratch(node, 1 + nodes.varint(node, 0, node.max_axes), np.int64)
    rows, row = out.size, 1
    for axis in range(1, shape.size):
        shape[axis] = length = nodes.varint(node, 1, ANY)
        rows = rows // length if length > 0 else 0
        row *= length if rows else 1
    if not rows:
        fail(node, "rows of shape {} do not fit {:,} values", shape[1:], out.size)
    shape[0] = rows
    node.shape, node.axes, node.holes = address(shape), shape.size, 0
    nodes.decode_child(node, 0, out[: rows * row])
    if rows * row < out.size:
        nodes.decode_flat(node, 1, out[rows * row :])
