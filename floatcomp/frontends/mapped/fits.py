"""FITS: units of a text header and data, which is an image, random groups or a table."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import Field, Found, Left, contiguous, records

_RECORD, _CARD = 2880, 80
_PIXELS = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_CELLS = {"L": "u1", "X": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "A": "S1"}
_CELLS |= {"E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16", "P": ">i4", "Q": ">i8"}
_FORMAT = re.compile(r"(\d*)([A-Z])([A-Z]?)")
_KEYS = re.compile(
    rb"((?:XTENSION|BITPIX|NAXIS|[PG]COUNT|GROUPS|EXTNAME|THEAP|ZIMAGE|T(?:FORM|TYPE|DIM))\d*) *= "
    rb" *(?:'([^']*)'|([^/]*))"
)

Header = dict[str, str]


def matches(head: bytes) -> bool:
    return head.startswith(b"SIMPLE  =")


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    start, end = 0, file.seek(0, os.SEEK_END)
    for number in itertools.count():
        file.seek(start)
        if number and file.read(8) != b"XTENSION":
            return
        file.seek(start)
        header, start = _header(file), file.tell()
        name = header.get("EXTNAME") or (f"HDU {number}" if number else "PRIMARY")
        dtype, extra = np.dtype(_PIXELS[int(header["BITPIX"])]), int(header.get("PCOUNT", 0))
        shape = tuple(int(header[f"NAXIS{k}"]) for k in range(int(header["NAXIS"]), 0, -1))
        if header.get("GROUPS") == "T" and shape[-1:] == (0,):
            shape, extra = (int(header["GCOUNT"]), extra + math.prod(shape[:-1])), 0
        size = (math.prod(shape) + extra) * dtype.itemsize if shape else 0
        if min((extra, *shape)) < 0 or start + size > end:
            raise ValueError(f"the data of {name} runs past the end of the file")
        if size and header.get("XTENSION") in ("BINTABLE", "A3DTABLE"):
            yield from _table(name, header, start)
        elif size and header.get("XTENSION") == "TABLE":
            yield Left(name, "numbers as text")
        elif size:
            yield contiguous(name, dtype, shape, start)
        start += size + -size % _RECORD


def _header(file: BinaryIO) -> Header:
    header = Header()
    while len(record := file.read(_RECORD)) == _RECORD:
        for at in range(0, _RECORD, _CARD):
            if found := _KEYS.match(record, at, at + _CARD):
                value = (found[2] or found[3] or b"").strip()
                header.setdefault(found[1].decode(), value.decode("latin-1"))
            elif record.startswith(b"END     ", at):
                return header
    raise ValueError("a header has no end")


def _table(name: str, header: Header, start: int) -> Iterator[Found | Left]:
    rows, width = int(header["NAXIS2"]), int(header["NAXIS1"])
    fields, heap_types, at = dict[str, Field](), set[str](), 0
    for k in itertools.takewhile(lambda k: f"TFORM{k}" in header, itertools.count(1)):
        if not (found := _FORMAT.match(header[f"TFORM{k}"])):
            raise ValueError(f"column {k} of {name} has no valid format")
        count, code = int(found[1] or 1), found[2]
        count = -(-count // 8) if code == "X" else 2 * count if code in "PQ" else count
        dtype, lengths = np.dtype(_CELLS[code]), re.findall(r"\d+", header.get(f"TDIM{k}", ""))
        shape = tuple(map(int, reversed(lengths)))
        if code == "A":
            dtype, shape = np.dtype(f"S{count}"), ()
        elif math.prod(shape) != count:
            shape = (count,)
        if code in "PQ":
            heap_types.add(_CELLS[found[3]])
        column = f"{name}.{header.get(f'TTYPE{k}') or k}"
        column += f" ({k})" * (column in fields)
        if count:
            fields[column] = column, dtype, shape, at
            at += dtype.itemsize * math.prod(shape)
    if at > width:
        raise ValueError(f"the columns of {name} are wider than its rows")
    if fields:
        yield from records(name, list(fields.values()), rows, start, width)
    heap = int(header.get("THEAP", rows * width))
    if (size := rows * width + int(header["PCOUNT"]) - heap) <= 0:
        return
    if header.get("ZIMAGE") == "T":
        yield Left(name, "tile compression")
    elif len(heap_types) != 1:
        yield Left(f"{name} (heap)", "mixed types")
    else:
        dtype = np.dtype(heap_types.pop())
        yield contiguous(f"{name} (heap)", dtype, (size // dtype.itemsize,), start + heap)


plan = planner("FITS", arrays)
