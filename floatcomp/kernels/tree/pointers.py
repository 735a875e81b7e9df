"""Nodes, and arrays over memory that is known only by its address."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from floatcomp.kernels.tree.rules import NODE_FIELDS

NODE = numba.from_dtype(np.dtype([(name, np.int64) for name in NODE_FIELDS]))
NODE_BYTES = NODE.size


@intrinsic
def new_node(typing: Any, like: Any) -> Any:
    """A copy of a node, or of the start of an array. It lasts until its maker returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = context.get_value_type(types.UniTuple(types.int64, len(NODE_FIELDS)))
        start = args[0]
        if like != NODE:
            start = context.make_array(like)(context, builder, start).data
        source = builder.bitcast(start, words.as_pointer())
        node = cgutils.alloca_once_value(builder, builder.load(source))
        return builder.bitcast(node, context.get_value_type(NODE))

    return NODE(like), generate


def address_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.ptrtoint(context.make_array(kind)(context, builder, array).data, cgutils.intp_t)


def size_in_bytes(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    count = context.make_array(kind)(context, builder, array).nitems
    return builder.mul(count, count.type(kind.dtype.bitwidth // 8))


def as_pointer(builder: Any, address: Any, target: Any) -> Any:
    return builder.inttoptr(address, target.as_pointer())


def new_array(context: Any, builder: Any, kind: Any, address: Any, count: Any) -> Any:
    array, size = context.make_array(kind)(context, builder), kind.dtype.bitwidth // 8
    data = as_pointer(builder, address, array.data.type.pointee)
    populate_array(array, data, [count], [count.type(size)], size, meminfo=None)
    return array._getvalue()


@intrinsic
def address(typing: Any, array: Any) -> Any:
    return types.intp(array), lambda context, builder, _, args: address_of(
        context, builder, array, args[0]
    )


@intrinsic
def array_at(typing: Any, address: Any, count: Any, kind: Any) -> Any:
    """`kind` is a type such as `np.uint32`, or an array of it. The memory is not checked."""
    result = types.Array(kind.dtype, 1, "C")
    signature = result(types.intp, types.intp, kind)
    return signature, lambda context, builder, _, args: new_array(
        context, builder, result, *args[:2]
    )


def _view(result: Any, array: Any, *others: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = size_in_bytes(context, builder, array, args[0])
        count = builder.udiv(size, size.type(result.dtype.bitwidth // 8))
        start = address_of(context, builder, array, args[0])
        return new_array(context, builder, result, start, count)

    return result(array, *others), generate


@intrinsic
def view(typing: Any, array: Any, kind: Any) -> Any:
    """Like `array.view(kind)`, which takes far longer to compile. It drops a partial last item."""
    return _view(array.copy(dtype=kind.dtype), array, kind)


@intrinsic
def signed_view(typing: Any, array: Any) -> Any:
    return _view(array.copy(dtype=getattr(types, f"int{array.dtype.bitwidth}")), array)


@intrinsic
def float_view(typing: Any, array: Any) -> Any:
    return _view(array.copy(dtype=getattr(types, f"float{array.dtype.bitwidth}")), array)


@intrinsic
def read_only(typing: Any, array: Any) -> Any:
    return _view(array.copy(readonly=True), array)
