"""Finds the records of an unformatted Fortran file: each lies between two copies of its length."""

import itertools
from typing import Literal, NamedTuple

from floatcomp.container.tiling import BAND_BYTES
from floatcomp.frontends.raw.sample import SAMPLE_BYTES
from floatcomp.io.inputs import Input

_RECORDS_FOR_PATTERN = 256
_MAX_RECORDS = 50_000
_MAX_PERIOD = 16
_SMALLEST_ARRAY = 2048


class Run(NamedTuple):
    """`repeats` strides from `start`, each with `length` bytes of values after `lead` others.

    `repeats` is None if they go on to the end of a pipe.
    """

    start: int
    repeats: int | None
    lead: int
    length: int
    stride: int

    @property
    def end(self) -> int | None:
        return None if self.repeats is None else self.start + self.repeats * self.stride


class _Record(NamedTuple):
    start: int  # of its first marker
    length: int


def find(source: Input) -> list[Run]:
    """Where the arrays lie, or nothing if the file has no such records."""
    start = source.read_at(0, 24)
    if start[:16] == start[8:]:
        return []  # constant integers would pass for records
    orders: tuple[Literal["little", "big"], ...] = ("little", "big")
    for marker, order in itertools.product((4, 8), orders):
        records = _walk(source, marker, order, _RECORDS_FOR_PATTERN)
        if run := _repeating(records, marker, source):
            return [run]
        if len(records) == _RECORDS_FOR_PATTERN:
            records = _walk(source, marker, order, _MAX_RECORDS)
        covered = records[-1].start + records[-1].length if records else 0
        if source.size is not None and covered > source.size // 2:
            large = [record for record in records if record.length >= _SMALLEST_ARRAY]
            if sum(record.length for record in large) > covered // 2:
                return [Run(start + marker, 1, 0, length, length) for start, length in large]
    return []


def _walk(source: Input, marker: int, order: Literal["little", "big"], most: int) -> list[_Record]:
    records, start = list[_Record](), 0
    while len(records) < most and len(opening := source.read_at(start, marker)) == marker:
        length = int.from_bytes(opening, order)
        closing = start + marker + length
        # Zeros would pass for empty records, and a pipe cannot be read far ahead.
        if not length or (source.origin is None and closing + marker > SAMPLE_BYTES):
            break
        if source.read_at(closing, marker) != opening:
            break
        records.append(_Record(start, length))
        start = closing + marker
    return records


def _repeating(records: list[_Record], marker: int, source: Input) -> Run | None:
    """A pattern that repeats after a few opening records, with the place of its longest."""
    lengths = [record.length for record in records]
    for period, skip in itertools.product(range(1, _MAX_PERIOD + 1), range(_MAX_PERIOD)):
        body = lengths[skip:]
        if len(body) < 2 * period or body[period:] != body[:-period]:
            continue
        start, stride = records[skip].start, records[skip + period].start - records[skip].start
        largest = max(records[skip : skip + period], key=lambda record: record.length)
        walked = records[-1].start + lengths[-1] + 2 * marker
        if stride > BAND_BYTES or 2 * start > walked:
            return None
        size = source.size
        reach = min(size or SAMPLE_BYTES, SAMPLE_BYTES) if source.origin is None else size or 0
        if len(records) < _RECORDS_FOR_PATTERN and walked + stride <= reach:
            return None  # the records stop before the file does
        count = None if size is None else (size - start) // stride
        return Run(start, count, largest.start + marker - start, largest.length, stride)
    return None
