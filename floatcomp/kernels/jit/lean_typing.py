"""Type inference for the lean compiler, which looks up each operation only once.

Numba tries every template of an operator at each use, in each round of inference, and once more
when it generates code.
"""

import copy
import functools
from typing import Any

from numba import types
from numba.extending import models, register_model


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


@functools.cache
def remembering(shared: Any) -> Any:
    """A typing context that knows all that `shared` does, now and later."""

    def resolve_value_type(value: Any) -> Any:
        kind = shared.resolve_value_type(value)
        return _remembered(kind.templates) if type(kind) is types.Function else kind

    context = copy.copy(shared)
    context.resolve_value_type, context.refresh = resolve_value_type, shared.refresh
    return context
