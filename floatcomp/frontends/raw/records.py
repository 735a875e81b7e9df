"""Finds records of mixed fields that repeat at a fixed stride, such as traces with headers."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from floatcomp import kernels
from floatcomp.codecs.levels import DEFAULT
from floatcomp.container import dtypes, tiling
from floatcomp.container.layout import Shape
from floatcomp.frontends.raw import axes, fortran, pieces, readings, regions
from floatcomp.frontends.raw.regions import Region
from floatcomp.frontends.raw.sample import BLOCK_BYTES, Span

_MAX_STRIDE = 4 << 20
_LEAST_BYTES = 1 << 12
_TRIAL_BYTES = 1 << 18
_SHORT_STRIDE = 256  # up to here, a stride shows in any equal bytes; longer ones need a header
_LEAST_RECORDS, _FEW_RECORDS = 3, 16
_MIXED_GAIN = 1.15  # by which short records must beat a table of one dtype
_MOST_FIELDS = 256
_MOST_ANCHORS = 1 << 13
_PRICED_BYTES = 1 << 14

_ORDERS = np.array([[[d.str[0] == order] for d in readings.DTYPES] for order in "><"])


class Field(NamedTuple):
    offset: int
    dtype: np.dtype
    items: int


def find(span: Span, known: fortran.Run | None = None) -> list[Region]:
    """The records around the middle of the span, if their fields differ and modelling them pays."""
    if span.reach < _LEAST_BYTES or regions.is_text_or_noise(span):
        return []
    if known and known.stride <= _MAX_STRIDE:
        span = span.part(known.start, known.end)
        return _model(span, known.stride, fields(span, known.stride, known.stride))
    return next(filter(None, (_at_stride(span, stride) for stride in _strides(span))), [])


def tile(dtype: np.dtype, level: int) -> tuple[int]:
    """Records that are arrays themselves predict each other, and need not be many."""
    return (max(tiling.single_chunk_bytes(level) // dtype.itemsize, 8),)


def _strides(span: Span) -> Iterator[int]:
    """Distances at which the middle of the span repeats."""
    data = span.middle(_MAX_STRIDE, 1)[1]
    at = _anchors(data[:-4])[:_MOST_ANCHORS]
    keys = sliding_window_view(data, 5)[at] @ 256 ** np.arange(5)
    order = np.argsort(keys, kind="stable")
    keys, steps = keys[order], np.diff(at[order])
    steady = (keys[2:] == keys[:-2]) & (steps[1:] == steps[:-1]) & (steps[1:] > _SHORT_STRIDE)
    if steady.any():
        pairs, counts = np.unique(np.c_[keys[2:], steps[1:]][steady], axis=0, return_counts=True)
        if (whole := pairs[(counts + 2) * pairs[:, 1] > 0.6 * (at[-1] - at[0]), 1]).size:
            yield int(whole.min())
    if data.size >= 32 * _SHORT_STRIDE:
        rows = sliding_window_view(data[data.size // 2 :][: 9 * _SHORT_STRIDE], 8 * _SHORT_STRIDE)
        equal = np.count_nonzero(rows[3:] == rows[0], axis=1)
        if equal.max() > 1.5 * np.median(equal) + 32:
            stride = 3 + int(np.argmax(equal >= 0.9 * equal.max()))
            if 8 % stride:
                yield stride


def _anchors(data: np.ndarray) -> np.ndarray:
    """Bytes with two zeros after them, as the small integers of a header have."""
    zero = data == 0
    return np.flatnonzero(~zero[:-2] & zero[1:-1] & zero[2:])


def fields(span: Span, stride: int, length: int) -> list[Field]:
    """Those in the first `length` bytes from each `stride`, judged on the middle records."""
    count = (span.reach - length) // stride + 1
    used = min(count, max(_PRICED_BYTES // length, 4), 128)
    rows = [span.part(((count - used) // 2 + k) * stride).part(0, length) for k in range(used)]
    blocks = regions.first_blocks(rows[0], max(32 // used, 8))
    # Probes would miss a short marker between two long fields.
    first, last = rows[0].read(0, 2 * _MAX_STRIDE), rows[-1].read(0, 2 * _MAX_STRIDE)
    anchors = np.intersect1d(_anchors(first), _anchors(last), assume_unique=True)
    anchors = anchors[(first[anchors] == last[anchors]) & (first[anchors - 1] == last[anchors - 1])]
    marked = np.unique(anchors // BLOCK_BYTES)
    blocks = np.union1d(blocks, marked[:: len(marked) // 32 + 1])

    def split(blocks: np.ndarray) -> list[readings.Run]:
        sample = np.array([row.blocks(blocks) for row in rows])
        shape = (len(readings.DTYPES), *sample.shape)
        prices = readings.prices(sample.ravel()).reshape(shape).mean(1, np.float32)
        if used > 1:
            down = readings.prices(sample.ravel(), sample.shape[1]).reshape(shape)[:, 1:]
            down = down.mean(1, np.float32)
            prices = np.where(down < never, np.minimum(prices, down), down)
        # All fields have one byte order.
        either = [np.where(other, never, np.rint(prices)).astype(np.uint8) for other in _ORDERS]
        return min((readings.split(each, switch, True) for each in either), key=readings.cost)

    short = stride <= _SHORT_STRIDE
    switch, never = 6 if short else 64, kernels.records.readings.NEVER
    runs = regions.trace(blocks, length, 0, split)
    if short:  # a table of one dtype is a plain array, whatever some columns look like
        totals = np.sum([run.totals[:, 0] for *_, run in runs], axis=0)
        if totals.min() < _MIXED_GAIN * readings.cost([run for *_, run in runs]):
            dtype = readings.DTYPES[totals.argmin()]
            if stride % dtype.itemsize == 0 and dtype.itemsize > 2:
                return [Field(0, dtype, length // dtype.itemsize)]
    return [
        Field(start, run.dtype, (stop - start) // run.dtype.itemsize) for start, stop, run in runs
    ]


def _at_stride(span: Span, stride: int) -> list[Region]:
    if span.reach < _LEAST_RECORDS * stride:
        return []
    # Two records in a row show a whole one, wherever it starts.
    found = [each for each in fields(span, stride, 2 * stride) if each.offset >= stride // 2]
    found = [each for each in found if each.offset < found[0].offset + stride]
    if len(found) < 2:
        return []
    sizes = np.diff([*(each.offset for each in found), found[0].offset + stride]).tolist()
    # Records end where the file does, or else with their longest field.
    longest = int(np.argmax(sizes))
    at_end = [each for each in found if (span.reach - each.offset) % stride == 0]
    origin = (*at_end, found[(longest + 1) % len(found)])[0].offset
    turned = [
        Field((offset - origin) % stride, dtype, size // dtype.itemsize)
        for (offset, dtype, _), size in zip(found, sizes, strict=True)
    ]
    header = (turned[longest].offset + np.arange(sizes[longest], stride)) % stride
    return _model(_extent(span.part(origin % stride), stride, header), stride, sorted(turned))


def _model(span: Span, stride: int, found: list[Field]) -> list[Region]:
    """One region of records, or one for each of a few, or none: whichever is best."""
    found, count = [each for each in found if each.items], span.reach // stride
    if count < _LEAST_RECORDS or not 1 < len(found) <= _MOST_FIELDS:
        return []
    span = span.part(0, count * stride)
    offsets, formats = zip(
        *(_shaped(span.part(count // 2 * stride), f) for f in found), strict=True
    )
    names = [f"f{k}" for k in range(len(found))]
    layout = {"names": names, "formats": formats, "offsets": offsets, "itemsize": stride}
    whole = Region(span, np.dtype(layout))  # type: ignore[call-overload]
    if stride > _TRIAL_BYTES:
        return [whole]
    # A few long records may be too unlike each other to share a model.
    first, *_, last = 2 * [f for f in found if f.items * f.dtype.itemsize > 1 << 10] or found
    stop, apart = last.offset + last.items * last.dtype.itemsize, []
    if count <= _FEW_RECORDS and stride > 1 << 14 and first.dtype == last.dtype:
        records = (span.part(row * stride) for row in range(count))
        apart = [Region(record.part(first.offset, stop), first.dtype) for record in records]
    size, data = whole.trial(span.reach if apart else max(_TRIAL_BYTES // stride, 4) * stride)
    if apart:
        return apart if sum(each.trial(stride)[0] for each in apart) < 0.98 * size else [whole]
    size += len(dtypes.to_text(whole.dtype)) * len(data) // span.reach
    return [whole] if size < 1.01 * len(pieces.encode(data, DEFAULT)) else []


def _shaped(record: Span, field: Field) -> tuple[int, tuple[np.dtype, Shape]]:
    """Its offset and format. A scalar before an array, such as its time, passes for one of it."""
    offset, dtype, items = field
    for skipped in 0, 1:
        start = offset + skipped * dtype.itemsize
        values = record.part(start, offset + items * dtype.itemsize)
        if inner := axes.guess(values, dtype, exact=True, fixed=True)[0][1:]:
            return start, (dtype, (items // math.prod(inner), *inner))
    return offset, (dtype, (items,) if items > 1 else ())


def _extent(span: Span, stride: int, header: np.ndarray) -> Span:
    """The records from the middle outwards that have the constant bytes of their `header`."""
    count = span.reach // stride
    picks = np.unique(np.linspace(count // 4, count * 3 // 4, 12, dtype=int)).tolist()
    rows = np.array([span.read(row * stride, stride) for row in picks])
    template = rows[len(rows) // 2]
    steady = header[(((rows == template).mean(0) > 0.8) & (template != 0))[header]]

    def fits(row: int) -> bool:
        wrong = span.read(row * stride, stride)[steady] != template[steady]
        return bool(2 * wrong.sum() <= len(steady))

    first = 0 if fits(0) else bisect.bisect(range(count // 2), False, key=fits)
    if fits(count - 1):
        return span.part(first * stride, count * stride)
    stop = bisect.bisect(range(count), False, count // 2, key=lambda row: not fits(row))
    return span.part(first * stride, stop * stride)
