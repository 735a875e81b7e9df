"""Calls from a kernel to Python, and to kernels that may not have been compiled yet.

An exception passes through all calling kernels, and reaches the Python code that entered them.
"""

import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from floatcomp.kernels.base.vector import call_llvm
from floatcomp.kernels.tree import pointers
from floatcomp.kernels.tree.pointers import NODE

_WRITABLE = 0x200  # PyBUF_WRITE
_RESULTS = {None: types.none, int: types.int64, tuple[int, int]: types.UniTuple(types.int64, 2)}


def _define(function: Any, generate: Callable[..., Any], result_for: Callable[..., Any]) -> None:
    """Like `intrinsic`, for a function with any number of arguments, and with literal strings."""

    class Typing(AbstractTemplate):
        prefer_literal = True

        def generic(self, args: tuple[Any, ...], kws: Any) -> Any:
            return result_for(*args)(*args)

    infer_global(function)(Typing)
    lower_builtin(function, types.VarArg(types.Any))(generate)


def _field(context: Any, builder: Any, node: Any, name: str) -> Any:
    return context.get_getattr(NODE, name)(context, builder, NODE, node, name)


def _call_host(context: Any, builder: Any, node: Any, method: str, given: Sequence[Any]) -> Any:
    """`given` holds each argument's type and value. Arrays arrive as memoryviews of bytes."""
    python, codes, values = context.get_python_api(builder), "", []
    lock = python.gil_ensure()
    for kind, value in given:
        if isinstance(kind, types.StringLiteral):
            code, value = "s", context.insert_const_string(builder.module, kind.literal_value)
        elif isinstance(kind, types.Array):
            start = pointers.address_of(context, builder, kind, value)
            size = pointers.size_in_bytes(context, builder, kind, value)
            parts = [start, size, cgutils.int32_t(_WRITABLE)]
            code, value = "N", call_llvm(builder, "PyMemoryView_FromMemory", python.pyobj, parts)
        else:
            code, value = (
                "L" if kind.signed else "K",
                context.cast(builder, value, kind, types.int64),
            )
        codes += code
        values.append(value)
    host = pointers.as_pointer(builder, _field(context, builder, node, "host"), cgutils.int8_t)
    texts = [context.insert_const_string(builder.module, text) for text in (method, codes)]
    signature = ir.FunctionType(python.pyobj, [python.pyobj] * 3, var_arg=True)
    function = cgutils.get_or_insert_function(builder.module, signature, "PyObject_CallMethod")
    result = builder.call(function, [host, *texts, *values])
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        python.gil_release(lock)
        context.call_conv.return_exc(builder)
    number = python.long_as_longlong(result)
    python.decref(result)
    python.gil_release(lock)
    return number


def _ask(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    given = list(zip(signature.args, args, strict=True))
    return _call_host(context, builder, args[0], signature.args[1].literal_value, given[2:])


def _fail(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    stage = types.int64, _field(context, builder, args[0], "stage")
    given = list(zip(signature.args, args, strict=True))
    _call_host(context, builder, args[0], "fail", [stage, *given[1:]])
    with builder.if_then(cgutils.true_bit):  # tells LLVM that the host always raises
        context.call_conv.return_exc(builder)
    return context.get_dummy_value()


def _call_at(context: Any, builder: Any, address: Any, signature: Any, args: Any) -> Any:
    convention, parts = context.call_conv, (signature.return_type, signature.args)
    function = pointers.as_pointer(builder, address, convention.get_function_type(*parts))
    status, result = convention.call_function(builder, function, *parts, args)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def _result_of(kernel: Any) -> Any:
    return _RESULTS[kernel.dispatcher.py_func.__annotations__["return"]]


def _call_lazily(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    function = signature.args[1].dispatcher.py_func
    callee = signature.return_type(*map(types.unliteral, signature.args[2:]))
    request = pickle.dumps((function.__module__, function.__name__, callee)).hex()
    known = cgutils.add_global_variable(builder.module, cgutils.intp_t, "address")
    known.linkage, known.initializer = "internal", cgutils.intp_t(0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(known))):
        given = [(types.literal(request), None)]
        builder.store(_call_host(context, builder, args[0], "find", given), known)
    return _call_at(context, builder, builder.load(known), callee, args[2:])


def ask(node: Any, method: str, *arguments: Any) -> Any:
    """Call a method of the host, which returns an integer."""


def fail(node: Any, problem: str, *numbers: Any) -> Any:
    """Raise the stage's error, with `numbers` formatted into it. An array stands for a shape."""


def lazily(node: Any, kernel: Any, *arguments: Any) -> Any:
    """Call a kernel, which is compiled only once the call is reached, and shared with encoders."""


_define(ask, _ask, lambda *_: types.int64)
_define(fail, _fail, lambda *_: types.none)
_define(lazily, _call_lazily, lambda node, kernel, *_: _result_of(kernel))


@intrinsic
def call_decoder(typing: Any, decoder: Any, node: Any, out: Any) -> Any:
    """Call an address from `find_decoder`. Arrays of any item type are passed in the same way."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_at(context, builder, args[0], types.none(node, out), args[1:])

    return types.none(decoder, node, out), generate


@global_compiler_lock
def _compiled(kernel: Any, signature: Any) -> int:
    """The address of a kernel's machine code, which takes no Python objects."""
    kernel.compile(signature.args)
    result = kernel.overloads[signature.args]
    assert result.signature.return_type == signature.return_type, result.signature
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def find(request: str) -> int:
    """The address that `lazily` asks for."""
    module, name, signature = pickle.loads(bytes.fromhex(request))
    return _compiled(getattr(sys.modules[module], name), signature)


def find_decoder(kernel: Any, word_bytes: int) -> int:
    words = types.Array(getattr(types, f"uint{8 * word_bytes}"), 1, "C")
    return _compiled(kernel, types.none(NODE, words))
