"""MATLAB 5 and 7: tagged elements, which nest. In version 7, each variable is a zlib stream."""

import math
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from floatcomp._kinds import WRAPPER
from floatcomp._limits import MAX_AXES
from floatcomp.frontends import deflated
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.frontends.mapped.arrange import arrange, parsing
from floatcomp.frontends.mapped.found import Found, Left, contiguous
from floatcomp.io.inputs import Input

_HEADER_BYTES, _ZLIB_HEAD_BYTES, _ZLIB_TAIL_BYTES = 128, 2, 4
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _NUMERIC = 1, 2, 3, 5, range(6, 16)
_LEAST_NESTED_BYTES = 512  # smaller members of cells and structs repeat each other, like text
_MOST_DEPTH, _MOST_NAME_BYTES = 64, 1 << 20


class _Element(NamedTuple):
    type: int
    start: int
    size: int
    end: int  # with its padding


def matches(head: bytes) -> bool:
    return head.startswith(b"MATLAB") and head[_HEADER_BYTES - 4 : _HEADER_BYTES] in _ORDERS


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    """First the zlib streams are inflated in place, and then that file comes here again."""
    starts, growth = list[int](), 0
    with parsing("MATLAB", source) as file:
        for element in _File(file).variables():
            start = element.start + _ZLIB_HEAD_BYTES
            stream = element.type == _COMPRESSED and deflated.measure(source.read_at, start)
            if stream and stream.end + _ZLIB_TAIL_BYTES == element.end:
                starts.append(start)
                growth += stream.size - (stream.end - start)
        if not starts:
            return arrange("MATLAB", arrays(file), source, options.level)
    return Plan(WRAPPER, streams=deflated.Streams.at(source, starts, growth))


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    reader = _File(file)
    for element in reader.variables():
        if element.type == _MATRIX:
            yield from reader.matrix(element, "", 0)
        elif element.type == _COMPRESSED:
            yield Left(f"the variable at byte {element.start:,}", "a damaged zlib stream")


class _File:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)
        self._order = _ORDERS[self._read(_HEADER_BYTES - 4, 4)]

    def _read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def _element(self, start: int) -> _Element:
        code, size = struct.unpack(self._order + "II", self._read(start, 8))
        if code >> 16:  # up to four bytes share the tag's eight
            return _Element(code & 0xFFFF, start + 4, min(code >> 16, 4), start + 8)
        return _Element(
            code, start + 8, size, start + 8 + size + (-size % 8) * (code != _COMPRESSED)
        )

    def variables(self) -> Iterator[_Element]:
        at = _HEADER_BYTES
        while at + 8 <= self._size:
            element = self._element(at)
            inside = element.start + _ZLIB_HEAD_BYTES
            if element.type == _COMPRESSED and (inner := self._element(inside)).type == _MATRIX:
                # It was inflated: no deflate stream starts as a matrix does.
                element = inner._replace(end=inner.start + inner.size + _ZLIB_TAIL_BYTES)
            if (
                element.type not in (_MATRIX, _COMPRESSED)
                or element.size > self._size - element.start
            ):
                raise ValueError(f"the variable at byte {at:,} is cut short or damaged")
            yield element
            at = element.end

    def _members(self, matrix: _Element) -> Iterator[_Element]:
        at, end = matrix.start, matrix.start + matrix.size
        while at + 8 <= end:
            element = self._element(at)
            if not element.type or element.start + element.size > end:
                raise ValueError(f"the element at byte {at:,} is damaged")
            yield element
            at = element.end

    def _numbers(self, element: _Element) -> list[int]:
        data = self._read(element.start, min(element.size, 4 * MAX_AXES))
        return np.frombuffer(data, self._order + "u4", len(data) // 4).tolist()

    def _text(self, element: _Element) -> str:
        return self._read(element.start, min(element.size, _MOST_NAME_BYTES)).decode("latin-1")

    def matrix(self, matrix: _Element, name: str, depth: int) -> Iterator[Found]:
        if not matrix.size or (depth and matrix.size < _LEAST_NESTED_BYTES) or depth > _MOST_DEPTH:
            return
        members = self._members(matrix)
        kind = self._numbers(next(members))[0] & 0xFF
        if kind not in (_CELL, _STRUCT, _OBJECT, _SPARSE, *_NUMERIC):
            return
        shape, own = tuple(self._numbers(next(members))), self._text(next(members))
        name = name or own
        if kind in (_CELL, _STRUCT, _OBJECT):
            fields = [""] if kind == _CELL else self._fields(members, kind)
            for number, member in enumerate(members):
                index, field = divmod(number, len(fields))
                place = (
                    f"{{{index + 1}}}"
                    if kind == _CELL
                    else f"({index + 1})" * (math.prod(shape) > 1)
                )
                yield from self.matrix(member, name + place + fields[field], depth + 1)
            return
        labels = (".ir", ".jc", "", ".imag") if kind == _SPARSE else ("", ".imag")
        for label, data in zip(labels, members, strict=False):
            dtype = np.dtype(self._order + _TYPES[data.type])
            count = data.size // dtype.itemsize
            stored = shape[::-1] if kind != _SPARSE and math.prod(shape) == count else (count,)
            if not depth or data.size >= _LEAST_NESTED_BYTES:
                yield contiguous(name + label, dtype, stored, data.start, fortran=True)

    def _fields(self, members: Iterator[_Element], kind: int) -> list[str]:
        if kind == _OBJECT:
            next(members)  # the name of its class
        width, text = self._numbers(next(members))[0] or 1, self._text(next(members))
        names = (text[at : at + width].partition("\0")[0] for at in range(0, len(text), width))
        return [f".{each[:64]}" for each in names] or [""]
