"""The zip files of `torch.save`: a member for each storage, and a pickle that describes them.

The pickle is never loaded. Its opcodes are only parsed, into a tree of lists that each start with
the name of an opcode, so nothing is imported and nothing is called.
"""

import itertools
import math
import pickletools
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal

from floatcomp._limits import MAX_PICKLE_OPCODES, MAX_TENSOR_LIST_BYTES
from floatcomp.container import dtypes
from floatcomp.frontends import zipped
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.frontends.mapped.arrange import arrange, parsing
from floatcomp.frontends.mapped.found import Found, contiguous
from floatcomp.io.inputs import Input

_STORAGES = {"Double": "f8", "Float": "f4", "Half": "f2", "BFloat16": "bfloat16", "Bool": "?"}
_STORAGES |= {"Long": "i8", "Int": "i4", "Short": "i2", "Char": "i1", "QInt8": "i1"}
_STORAGES |= {"ComplexDouble": "c16", "ComplexFloat": "c8", "QInt32": "i4"}
_FILLING = {"APPEND", "APPENDS", "ADDITEMS", "BUILD", "SETITEM", "SETITEMS"}
_MOST_NAME = 200


def matches(head: bytes) -> bool:
    return zipped.matches(head) and (b"/data.pkl" in head[:512] or b"/data/" in head[:512])


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    members = {
        member.filename.partition("/")[2]: (start, member.compress_size)
        for member, start, _ in zipped.members(source)
        if member.compress_type == zipfile.ZIP_STORED
    }
    if "data.pkl" not in members or not any(name.startswith("data/") for name in members):
        return None
    with parsing("PyTorch", source):
        if members["data.pkl"][1] > MAX_TENSOR_LIST_BYTES:
            raise ValueError(f"its pickle is over the limit of {MAX_TENSOR_LIST_BYTES:,} bytes")
        is_big = "byteorder" in members and source.read_at(members["byteorder"][0], 3) == b"big"
        tree = _parse(source.read_at(*members["data.pkl"]))
        found = _storages(tree, members, ">" if is_big else "<")
        return arrange("PyTorch", found, source, options.level)


def _parse(pickle: bytes) -> Any:
    stack, marks, memo = list[Any](), list[int](), dict[Any, Any]()
    for op, value, _ in itertools.islice(pickletools.genops(pickle), MAX_PICKLE_OPCODES):
        name, takes = op.name, op.stack_before
        if name.endswith("PUT") or name == "MEMOIZE":
            memo[len(memo) if value is None else value] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[value])
        elif name == "MARK":
            marks.append(len(stack))
        elif name == "STOP":
            return stack[-1]
        else:
            is_marked = pickletools.markobject in takes
            start = marks.pop() - len(takes) + 2 if is_marked else len(stack) - len(takes)
            items, stack[start:] = stack[start:], []
            if name in _FILLING:
                stack.append(items.pop(0))
                pairs = (["SETITEM", *pair] for pair in zip(items[::2], items[1::2], strict=True))
                stack[-1] += pairs if name.startswith("SET") else items
            elif name == "STACK_GLOBAL":
                stack.append(" ".join(item[:_MOST_NAME] for item in items))
            elif op.stack_after:
                stack.append(value if op.arg and not takes else [name, *items])
    raise ValueError(f"its pickle is over the limit of {MAX_PICKLE_OPCODES:,} opcodes")


def _tensors(tree: Any) -> Iterator[tuple[str, list[Any]]]:
    """The keys that lead to each tensor, and the arguments that would rebuild it."""
    waiting, seen = [("", tree)], set[int]()
    while waiting:
        path, node = waiting.pop()
        if not isinstance(node, list) or id(node) in seen:
            continue
        seen.add(id(node))
        match node:
            case ["REDUCE", str(), [_, ["BINPERSID", _], int(), list(), list(), *_] as arguments]:
                yield path[1:], arguments[1:]
            case ["SETITEM", str(key) | int(key), value]:
                waiting.append((f"{path}.{str(key)[:_MOST_NAME]}"[-_MOST_NAME:], value))
            case _:
                waiting += ((path, child) for child in reversed(node))


def _storages(
    tree: Any, members: dict[str, tuple[int, int]], order: Literal["<", ">"]
) -> Iterator[Found]:
    """Each storage, named after its first tensor, and in the shape of that if it fills it."""
    counts = Counter[str]()
    for name, (storage, offset, lengths, strides, *rest) in _tensors(tree):
        _, _, kind, key, *_ = storage[1]
        if not (member := members.pop(f"data/{key}", None) if isinstance(key, str) else None):
            continue
        counts[name] += 1
        name += f"#{counts[name]}" * (counts[name] > 1)
        code = _STORAGES.get(kind.rpartition(" ")[2].removesuffix("Storage"), "u1")
        if kind.endswith("UntypedStorage") and len(rest) > 2 and isinstance(rest[2], str):
            code = rest[2].removeprefix("torch ")  # the types that came later name themselves
        try:
            dtype = dtypes.parse(code).newbyteorder(order)
        except TypeError:
            dtype = dtypes.parse("u1")
        axes = sorted(zip(strides[1:], lengths[1:], strict=True), key=lambda axis: -axis[0])
        shape, count = tuple(int(n) for _, n in axes), member[1] // dtype.itemsize
        fills = not offset and min(shape, default=1) > 0 and math.prod(shape) == count
        yield contiguous(name, dtype, shape if fills else (count,), member[0])
