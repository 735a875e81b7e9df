"""What a stage's decoder does with its node: read fields, take memory, and decode children.

A decoder is a kernel `decode(node, out)`, where `out` is flat, unsigned and not empty. It finds its
children's decoders in a table of addresses. For a stage that is not there, such as one written in
Python, and for errors and large arrays, it calls the host: see `codecs.host`.
"""

from typing import Any

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.doubles import from_bits
from floatcomp.kernels.base.vector import lane_bits
from floatcomp.kernels.jit import helper, kernel, subroutine
from floatcomp.kernels.tree.calls import ask, call_decoder, fail
from floatcomp.kernels.tree.pointers import NODE_BYTES, address, array_at, new_node, read_only
from floatcomp.kernels.tree.rules import STAGE_SLOTS, UNPACKED

ANY = -1  # as the most that a varint may be
_LINE = 64  # bytes of a cache line
_UNREPORTED_WORK = 1 << 22

Array = np.ndarray
Node = Any


@helper
def remaining(node: Node) -> int:
    return node.end - node.position


@subroutine
def byte(node: Node) -> int:
    if node.position == node.end:
        fail(node, "it ends in the middle of a field")
    node.position += 1
    return int64(array_at(node.position - 1, 1, np.uint8)[0])


@subroutine
def varint(node: Node, least: int, most: int) -> int:
    """The bounds and the result are the bits of unsigned numbers."""
    value, shift, part = 0, 0, 0x80
    while part > 0x7F:
        part = byte(node)
        if shift == 63 and part > 1:
            fail(node, "a number is longer than 64 bits")
        value |= (part & 0x7F) << shift
        shift += 7
    if uint64(value) < uint64(least) or uint64(value) > uint64(most):
        fail(node, "a field holds {:,}, outside {:,} to {:,}", uint64(value), least, uint64(most))
    return value


@helper
def signed_varint(node: Node) -> int:
    value = varint(node, 0, ANY)
    return int64(uint64(value) >> uint64(1)) ^ -(value & 1)


@subroutine
def skip(node: Node, size: int) -> int:
    """Pass over `size` bytes of the fields, and return their address."""
    if uint64(size) > uint64(remaining(node)):
        fail(node, "it declares {:,} bytes, but only {:,} remain", uint64(size), remaining(node))
    node.position += size
    return node.position - size


@helper
def take(node: Node, count: int, kind: Any) -> Array:
    """The next `count` items of the fields, which may be unaligned."""
    return read_only(array_at(skip(node, count * (lane_bits(kind) >> 3)), count, kind))


@helper
def fixed32(node: Node) -> int:
    return int64(array_at(skip(node, 4), 1, np.uint32)[0])


@helper
def fixed64(node: Node) -> int:
    return array_at(skip(node, 8), 1, np.int64)[0]


@helper
def double(node: Node) -> float:
    return from_bits(fixed64(node))


@subroutine
def _allocate(node: Node, count: int, item_bytes: int) -> int:
    start = node.free + _LINE - 1 & -_LINE
    if start + count * item_bytes <= node.free_end:
        node.free = start + count * item_bytes
        return start
    node.blocks += 1
    return ask(node, "allocate", node.stage, node.blocks - 1, count, item_bytes)


@helper
def scratch(node: Node, count: int, kind: Any) -> Array:
    """An array that lasts until the node's decoder returns."""
    return array_at(_allocate(node, count, lane_bits(kind) >> 3), count, kind)


@helper
def holes_of(node: Node, count: int) -> Array:
    """A flag for each of the node's `count` words, or none if there are no holes."""
    return read_only(array_at(node.holes, count if node.holes else 0, np.uint8))


@subroutine
def _parse(node: Node, start: int, size: int) -> None:
    node.stage, node.position, node.end = -1, start, start + size
    stage = byte(node)
    fields = skip(node, varint(node, 0, ANY))
    node.first_child = node.next_child = node.position
    node.last_end, node.next_index, node.children = node.end, 0, 0
    while node.position < node.end:
        skip(node, varint(node, 0, ANY))
        node.children += 1
    node.stage, node.position, node.end = stage, fields, node.first_child


@subroutine
def _run(node: Node, start: int, size: int, out: int, count: int, item_bytes: int) -> None:
    """Make `node` that of the `size` bytes at `start`, and decode `count` words to `out`."""
    _parse(node, start, size)
    stage = node.stage
    decoder = array_at(node.decoders, 256 * STAGE_SLOTS, np.int64)[stage * STAGE_SLOTS + item_bytes]
    words = array_at(out, count * item_bytes, np.uint8)
    if not decoder or node.depth > node.max_depth or node.children > node.max_children:
        data, shape = array_at(start, size, np.uint8), array_at(node.shape, node.axes, np.int64)
        ask(node, "decode", data, node.depth, words, item_bytes, shape, holes_of(node, count))
    elif count:
        node.work += words.size
        if node.work > _UNREPORTED_WORK:
            node.work = ask(node, "spend", node.work)
        if decoder == UNPACKED:
            ask(node, "unpack", stage, array_at(node.position, remaining(node), np.uint8), words)
        else:
            call_decoder(decoder, node, array_at(out, count, np.uint8))


@subroutine
def _find_child(node: Node, index: int) -> int:
    """The address of a child's bytes. They end at `node.next_child`."""
    if index >= node.children:
        fail(node, "it has {} streams and needs more", node.children)
    if index < node.next_index:
        node.next_index, node.next_child = 0, node.first_child
    cursor, start = new_node(node), 0
    cursor.position, cursor.end = node.next_child, node.last_end
    while node.next_index <= index:
        start = skip(cursor, varint(cursor, 0, ANY))
        node.next_index += 1
    node.next_child = cursor.position
    return start


@subroutine
def _decode(node: Node, index: int, out: int, count: int, item_bytes: int, flat: bool) -> None:
    start = _find_child(node, index)
    child = new_node(node)
    child.depth += 1
    if flat:
        child.holes = child.axes = 0
    _run(child, start, node.next_child - start, out, count, item_bytes)
    node.work = child.work


@helper
def decode_child(node: Node, index: int, out: Array) -> None:
    """Fill `out` from a child that has the node's shape and holes."""
    _decode(node, index, address(out), out.size, lane_bits(out) >> 3, False)


@helper
def decode_flat(node: Node, index: int, out: Array) -> Array:
    """Fill `out` from a child that has one axis and no holes, and return it."""
    _decode(node, index, address(out), out.size, lane_bits(out) >> 3, True)
    return out


@helper
def read(node: Node, index: int, count: int, kind: Any) -> Array:
    """Like `decode_flat`, into scratch memory."""
    return decode_flat(node, index, scratch(node, count, kind))


@helper
def read_within(node: Node, index: int, kind: Any, out: Array) -> Array:
    """Like `decode_child`, for other items. They lie in the end of `out` if they fit.

    A loop that runs from the front can then fill `out` from them, and needs no second array.
    """
    spare = lane_bits(out) - lane_bits(kind) >> 3
    if spare < 0:
        inner = scratch(node, out.size, kind)
    else:
        inner = array_at(address(out) + spare * out.size, out.size, kind)
    decode_child(node, index, inner)
    return inner


@helper
def enter_child(node: Node, index: int) -> None:
    """Turn a node into its child, for a decoder that does the work of both."""
    start = _find_child(node, index)
    node.depth += 1
    _parse(node, start, node.next_child - start)


@helper
def child_stage(node: Node, index: int) -> int:
    """The id of a child's stage, or -1 if it has no bytes."""
    start = _find_child(node, index)
    return int64(array_at(start, 1, np.uint8)[0]) if start < node.next_child else -1


@kernel
def decode_tree(
    data: Array, out: Array, item_bytes: int, shape: Array, holes: Array, room: Array, depth: int
) -> int:
    """Fill the bytes `out` from the node `data`. Return the work that the host has not heard of.

    `room` is scratch memory, which starts with a node that holds the fields that never change.
    """
    node = new_node(room)
    node.free, node.free_end = address(room) + NODE_BYTES, address(room) + 8 * room.size
    node.depth = depth
    node.holes = address(holes) if holes.size else 0
    node.shape, node.axes = address(shape), shape.size
    _run(node, address(data), data.size, address(out), out.size // item_bytes, item_bytes)
    return node.work
