"""Safetensors: the length of a JSON header, which lists the tensors, and then their bytes."""

import json
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

from floatcomp._limits import MAX_TENSOR_LIST_BYTES
from floatcomp.container import dtypes
from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import Found, Left, contiguous

_TYPES = {f"{kind}{8 * size}": f"<{kind.lower()}{size}" for kind in "IUF" for size in (2, 4, 8)}
_TYPES |= {"BOOL": "|b1", "I8": "|i1", "U8": "|u1", "C64": "<c8", "BF16": "<bfloat16"}
_TYPES |= {"F8_E4M3": "|float8_e4m3fn", "F8_E5M2": "|float8_e5m2", "F8_E8M0": "|float8_e8m0fnu"}
_TYPES |= {"F8_E4M3FNUZ": "|float8_e4m3fnuz", "F8_E5M2FNUZ": "|float8_e5m2fnuz"}


def matches(head: bytes) -> bool:
    opens = head[8:64].lstrip().startswith(b"{") and head[8:64].lstrip(b"{ \t\r\n")[:1] in b'"}'
    return opens and not any(head[4:8])


def read_header(file: BinaryIO) -> tuple[dict[str, Any], dict[str, Any], int]:
    """The tensors, the metadata, and where the data starts. Raises ValueError."""
    size = int.from_bytes(file.read(8), "little")
    if size > MAX_TENSOR_LIST_BYTES:
        raise ValueError(f"its header is over the limit of {MAX_TENSOR_LIST_BYTES:,} bytes")
    tensors = json.loads(file.read(size))
    if not isinstance(tensors, dict):
        raise ValueError("its header lists no tensors")
    metadata = tensors.pop("__metadata__", None)
    return tensors, metadata if isinstance(metadata, dict) else {}, 8 + size


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    tensors, _, start = read_header(file)
    for name, tensor in tensors.items():
        if tensor["dtype"] not in _TYPES:
            yield Left(name, "types that NumPy lacks")
            continue
        dtype, shape = dtypes.from_text(_TYPES[tensor["dtype"]]), tuple(tensor["shape"])
        first, stop = tensor["data_offsets"]
        if not all(type(n) is int and 0 <= n < 1 << 62 for n in (*shape, first, stop)):
            raise ValueError(f"{name!r} has no valid shape and place")
        if stop - first != math.prod(shape) * dtype.itemsize:
            raise ValueError(f"the bytes of {name!r} do not fill its shape")
        yield contiguous(name, dtype, shape, start + first)


plan = planner("safetensors", arrays)
