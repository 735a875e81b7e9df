"""Pointers into arrays for intrinsics, with bounds checks under `NUMBA_BOUNDSCHECK=1`.

Numba cannot see what is done with a raw pointer, so no other module reads or writes through one.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from floatcomp.kernels.base.vector import LANES, llvm_type


class Memory:
    """A contiguous array, while code for it is being generated. Places and counts are in items."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any) -> None:
        if array_type.ndim != 1 or array_type.layout != "C":
            raise TypeError(f"{array_type} is not flat and contiguous")
        parts = context.make_array(array_type)(context, builder, array)
        self.context, self.builder, self.lane = context, builder, array_type.dtype
        self._data, self.size = parts.data, parts.nitems

    def span(self, at: Any, count: Any) -> Any:
        """A pointer that is good for `count` items, an int or an LLVM value."""
        builder = self.builder
        if self.context.enable_boundscheck:
            count = at.type(count) if isinstance(count, int) else count
            # As unsigned numbers, negative places and counts are too large.
            outside = builder.or_(
                builder.icmp_unsigned(">", at, self.size),
                builder.icmp_unsigned(">", count, builder.sub(self.size, at)),
            )
            with cgutils.if_unlikely(builder, outside):
                message = ("memory access is out of bounds",)
                self.context.call_conv.return_user_exc(builder, IndexError, message)
        return builder.gep(self._data, [at])

    def load(self, at: Any, count: int = LANES) -> Any:
        """A vector of `count` items."""
        return self.load_as(at, llvm_type(self.lane, count))

    def load_as(self, at: Any, kind: ir.Type) -> Any:
        return self.builder.load(self._pointer(at, kind), align=1)

    def store(self, at: Any, value: Any) -> None:
        """A number or a vector, over as many items as it is wide."""
        self.builder.store(value, self._pointer(at, value.type), align=1)

    def _pointer(self, at: Any, kind: ir.Type) -> Any:
        count = -(-_bits(kind) // self.lane.bitwidth)
        return self.builder.bitcast(self.span(at, count), kind.as_pointer())


def _bits(kind: ir.Type) -> int:
    if isinstance(kind, ir.VectorType):
        return kind.count * _bits(kind.element)
    if isinstance(kind, ir.IntType):
        return kind.width
    return 32 if isinstance(kind, ir.FloatType) else 64
