"""Type inference for the lean compiler, which looks up each operation only once.

Numba tries every template of an operator at each use, in each round of inference, and once more
when it generates code.
"""

import copy
import functools
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic, models, register_model


class _Remembered(types.Function):
    """A function's type, with the signatures that it has resolved to."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._signatures: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        key = tuple(args), tuple(dict(kws).items())
        if key not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, kws)
        return self._signatures[key]


register_model(_Remembered)(models.OpaqueModel)
_remembered = functools.cache(_Remembered)


def _extreme(beats: Any) -> Any:
    """Numba's `min` or `max` of numbers, emitted in place instead of compiled as a function."""

    def extreme(typing: Any, *numbers: Any) -> Any:
        kinds = [types.unliteral(number) for number in numbers]
        if not all(isinstance(kind, types.Number | types.Boolean) for kind in kinds):
            return None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return do_minmax(context, builder, kinds, cgutils.unpack_tuple(builder, args[0]), beats)

        return typing.unify_types(*kinds)(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(extreme)


_MIN, _MAX = _extreme(operator.lt), _extreme(operator.gt)


@functools.cache
def remembering(shared: Any) -> Any:
    """A typing context that knows all that `shared` does, now and later."""

    def resolve_value_type(value: Any) -> Any:
        kind = shared.resolve_value_type(_MIN if value is min else _MAX if value is max else value)
        return _remembered(kind.templates) if type(kind) is types.Function else kind

    context = copy.copy(shared)
    context.resolve_value_type, context.refresh = resolve_value_type, shared.refresh
    return context
