"""Classic netCDF: CDF-1, CDF-2 with 64-bit offsets, and CDF-5 with 64-bit counts."""

import math
import os
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from floatcomp.container.layout import Shape
from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import Field, Found, contiguous, records

_CODES = "i1 S1 >i2 >i4 >f4 >f8 u1 >u2 >u4 >i8 >u8"
_TYPES = dict(enumerate(map(np.dtype, _CODES.split()), 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_MOST_AXES = 1024

Attributes = dict[str, bytes | np.ndarray]  # text as bytes; numbers as 1-D big-endian arrays


class Variable(NamedTuple):
    """If it `is_record`, its first axis counts records, and `start` lies in the first of them."""

    name: str
    dims: tuple[str, ...]
    attrs: Attributes
    dtype: np.dtype
    shape: Shape
    start: int
    is_record: bool


class Header(NamedTuple):
    """The length of the unlimited dimension is None."""

    dimensions: dict[str, int | None]
    attributes: Attributes
    variables: list[Variable]
    record_bytes: int
    record_count: int


class _Fields:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)
        self._left = self.size - file.seek(0)
        self.version = self._take(4)[3]

    def _take(self, size: int) -> bytes:
        self._left -= size + -size % 4
        if self._left < 0:
            raise ValueError("its header is cut short or damaged")
        return self._file.read(size + -size % 4)[:size]

    def number(self, width: int = 0) -> int:
        return int.from_bytes(self._take(width or (8 if self.version == 5 else 4)))

    def names(self, tag: int) -> Iterator[str]:
        """Of the entries in a list. The caller reads the rest of each."""
        found, count = self.number(4), self.number()
        for _ in range(count):
            if found != tag or not 0 < (size := self.number()) <= 1 << 12:
                raise ValueError("its header is damaged")
            yield self._take(size).rstrip(b"\0").decode(errors="replace")

    def dtype(self) -> np.dtype:
        if (code := self.number(4)) not in _TYPES:
            raise ValueError(f"its header has the unknown type {code}")
        return _TYPES[code]

    def attributes(self) -> Attributes:
        found = Attributes()
        for name in self.names(_ATTRIBUTES):
            dtype = self.dtype()
            data = self._take(dtype.itemsize * self.number())
            found[name] = data if dtype.kind == "S" else np.frombuffer(data, dtype)
        return found


def read_header(file: BinaryIO) -> Header:
    """Raises ValueError if it is damaged."""
    fields, variables = _Fields(file), list[Variable]()
    count = fields.number()
    dimensions = [(name, fields.number() or None) for name in fields.names(_DIMENSIONS)]
    attributes = fields.attributes()
    for name in fields.names(_VARIABLES):
        numbers = [fields.number() for _ in range(min(fields.number(), _MOST_AXES))]
        if max(numbers, default=-1) >= len(dimensions):
            raise ValueError(f"the variable {name!r} has a dimension that does not exist")
        dims, shape = (
            tuple(dimensions[k][0] for k in numbers),
            [dimensions[k][1] or 0 for k in numbers],
        )
        attrs, dtype, _ = fields.attributes(), fields.dtype(), fields.number()
        start = fields.number(4 if fields.version == 1 else 8)
        variables.append(Variable(name, dims, attrs, dtype, tuple(shape), start, shape[:1] == [0]))
    growing = [each for each in variables if each.is_record]
    sizes = [each.dtype.itemsize * math.prod(each.shape[1:]) for each in growing]
    size = sum(each + -each % 4 * (len(sizes) > 1) for each in sizes)  # a lone one is not padded
    if count in (2**32 - 1, 2**64 - 1):  # written as a stream
        count = max(fields.size - growing[0].start, 0) // size if size else 0
    variables = [v._replace(shape=(count, *v.shape[1:])) if v.is_record else v for v in variables]
    return Header(dict(dimensions), attributes, variables, size, count)


def matches(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def arrays(file: BinaryIO) -> Iterator[Found]:
    header, fields = read_header(file), list[Field]()
    first = min((each.start for each in header.variables if each.is_record), default=0)
    if first + (header.record_count - 1) * header.record_bytes > file.seek(0, os.SEEK_END):
        raise ValueError("its records run past its end")
    for name, _, _, dtype, shape, start, is_record in header.variables:
        if dtype.kind == "S" and len(shape) > is_record:  # the last axis of characters is a string
            dtype, shape = np.dtype(f"S{shape[-1]}"), shape[:-1]
        if is_record:
            fields.append((name, dtype, shape[1:], start - first))
        else:
            yield contiguous(name, dtype, shape, start)
    if fields:
        yield from records("records", fields, header.record_count, first, header.record_bytes)


plan = planner("netCDF-3", arrays)
