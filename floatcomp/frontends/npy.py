"""NumPy's .npy files: a text header, then one array."""

import ast
import re
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from floatcomp._errors import RefusedError
from floatcomp.codecs.float_formats import narrow_name
from floatcomp.container import dtypes
from floatcomp.container.layout import Layout, Shape, is_possible
from floatcomp.frontends.contract import Hints, Options, Plan, place_array
from floatcomp.io.inputs import Input

MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 1 << 18
_PYTHON_2_LONG = re.compile(
    r"""('(?:\\.|[^'\\])*+'?|"(?:\\.|[^"\\])*+"?)|(?<=\d)L"""
)  # or a string


class Description(NamedTuple):
    dtype: np.dtype
    shape: Shape
    fortran: bool
    header_bytes: int

    def place(self, start: int, options: Options, chunks: Shape | None) -> Layout:
        offset = start + self.header_bytes
        return place_array(self.dtype, self.shape, offset, options, chunks, transposed=self.fortran)


def describe(head: bytes) -> Description | None:
    """Parse a header. None if it is not one, or if the array is pickled."""
    if not head.startswith(MAGIC) or head[6:7] not in (b"\x01", b"\x02", b"\x03"):
        return None
    start = 10 if head[6] == 1 else 12
    end = start + int.from_bytes(head[8:start], "little")
    try:
        text = head[start:end].decode("utf-8" if head[6] == 3 else "latin-1")
        fields = ast.literal_eval(_PYTHON_2_LONG.sub(r"\1", text))
        dtype, shape = npy_format.descr_to_dtype(fields["descr"]), tuple(fields["shape"])
        dtypes.to_text(dtype)
        fortran = bool(fields["fortran_order"])
    except (ValueError, TypeError, SyntaxError, LookupError, MemoryError, RecursionError):
        return None
    lengths_valid = all(type(length) is int and length >= 0 for length in shape)
    if end > len(head) or dtype.shape or not lengths_valid or not is_possible(dtype, shape):
        return None
    return Description(dtype, shape, fortran, end)


def matches(head: bytes) -> bool:
    return head.startswith(MAGIC)


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    found = describe(source.peek(MAX_HEADER_BYTES))
    if found is None:
        return None
    layout = found.place(0, options, hints.chunks)
    if source.size is not None:
        return Plan("npy", [layout]) if layout.end <= source.size else None
    return Plan("npy", [layout], open_ended=bool(layout.shape and layout.nbytes))


def header(dtype: np.dtype, shape: Shape) -> bytes:
    """The header of an array in C order."""
    if any(map(narrow_name, dtypes.leaves(dtype))):
        raise RefusedError(
            ".npy has no name for bfloat16 or float8: "
            "name a target that ends in .bin, or use floatcomp.decompress"
        )
    try:
        text = repr(
            {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        )
    except ValueError:
        raise RefusedError(
            ".npy cannot describe records whose fields overlap or are out of order: "
            "name a target that ends in .bin, or use floatcomp.decompress"
        ) from None
    version = 3 if not text.isascii() else 1 if len(text) < 65000 else 2
    width, body = 2 if version == 1 else 4, text.encode()
    body += b" " * (-(len(MAGIC) + 2 + width + len(body) + 1) % 64) + b"\n"
    return MAGIC + bytes((version, 0)) + len(body).to_bytes(width, "little") + body
