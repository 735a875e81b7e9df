"""Operations across lanes, arranged to cross few of the 128-bit halves of a register."""

from typing import Any

from numba.extending import intrinsic

from floatcomp.kernels.base.vector import LANES, shuffle


@intrinsic
def running_sums(typing: Any, value: Any) -> Any:
    """Each integer lane plus all lower ones."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, zero = args[0], args[0].type(None)
        for block in (1, 2, 4, 8):  # the upper half of each pair of blocks adds the lower's total
            order = [(lane & -block) - 1 if lane & block else LANES for lane in range(LANES)]
            total = builder.add(total, shuffle(builder, total, zero, order))
        return total

    return value(value), generate


@intrinsic
def last_lane(typing: Any, value: Any) -> Any:
    """The last lane, in all of them."""
    order = [LANES - 1] * LANES
    return value(value), lambda context, builder, _, args: shuffle(builder, args[0], args[0], order)
