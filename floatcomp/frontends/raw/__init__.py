"""Files with no description: raw dumps, and binary formats that have no front end.

Their large regions of numbers become arrays. `fallback` finds the small ones in what is left.
"""

import functools
import math

import numpy as np

from floatcomp.container.layout import Layout, Shape, fit_shape
from floatcomp.frontends.contract import Hints, Options, Plan, place_array
from floatcomp.frontends.raw import axes, fortran, records, regions
from floatcomp.frontends.raw.readings import DTYPES
from floatcomp.frontends.raw.regions import Region
from floatcomp.frontends.raw.sample import Span
from floatcomp.io.inputs import Input

_LARGE_BYTES = 256 << 10
_LEAST_SHARE = 32  # a large region is also at least this fraction of its span
_LEAST_BYTES = 64


def matches(head: bytes) -> bool:
    return True


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    """None if the file has no large region. Raises ValueError if the hints do not fit."""
    whole = Span.of_file(source)
    runs = fortran.find(source) if hints.offset is None else []
    if len(runs) == 1 and (single := _plan_records(whole, runs[0], options, hints)):
        return single
    sections = [whole.part(run.start, run.end) for run in runs if run.repeats == 1]
    if hints.stated.is_blank and options.codec == "auto":
        return _plan_regions(_find_in_records(whole, runs, sections), options, hints, whole)
    if len(sections) > 1 and hints.shape is None and options.codec != "masscomp":
        typed = [Region(span, _dtype(span, options, hints)) for span in sections]
        fitting = [each for each in typed if not each.span.reach % each.dtype.itemsize]
        if several := _plan_regions(fitting, options, hints, whole):
            return several
    return _plan_stated(whole, options, hints)


def _find_in_records(whole: Span, runs: list[fortran.Run], sections: list[Span]) -> list[Region]:
    """Fortran's markers tell the stride, or where arrays end even if the next ones are alike."""
    least = min(_large(whole), max(whole.reach // 256, 1 << 14), 4 << 20)
    if large := [span for span in sections if span.reach >= least]:
        return [region for span in large for region in _find(span)]
    return _find(whole, runs[0] if runs and not sections else None)


def _large(span: Span) -> int:
    return max(min(span.reach // 4, _LARGE_BYTES), span.reach // _LEAST_SHARE, _LEAST_BYTES)


def _find(span: Span, repeating: fortran.Run | None = None) -> list[Region]:
    """The large regions whose model beats zstd on a sample, in order."""
    if not repeating and (pixels := regions.as_pixels(span)):
        return [pixels]
    found = records.find(span, repeating)
    if not found or found[-1].span.end - found[0].span.start < span.reach // 4:
        return list(filter(Region.pays, regions.find(span, _large(span))))
    ends = (
        span.part(0, found[0].span.start - span.start),
        span.part(found[-1].span.end - span.start),
    )
    before, after = (_find(end) if end.reach >= _LARGE_BYTES else [] for end in ends)
    return before + found + after


def _plan_regions(found: list[Region], options: Options, hints: Hints, whole: Span) -> Plan | None:
    if whole.size != whole.reach:
        # Only a lone array can be followed down a pipe, for as long as its values last.
        if len(found) != 1 or found[0].span.end < whole.end - found[0].dtype.itemsize:
            return None
        span, dtype = found[0]
        layout = _place(Region(whole.part(span.start), dtype), options, hints, endless=True)
        goes_on = None if dtype.names else functools.partial(regions.reads_as, dtype=dtype)
        return Plan("raw", [layout], None, True, [_describe(layout)], goes_on=goes_on)
    if len(found) == 1 and 2 * found[0].span.reach >= whole.reach:
        span, dtype = found[0]
        if span.start == dtype.itemsize and not whole.read(0, span.start).any():
            span = whole.part(0, span.end)  # a first value of zero is likelier than such a header
        layout = _place(Region(span, dtype), options, hints)
        return Plan("raw", [layout], notes=[_describe(layout)])
    layouts = [_place(region, options, Hints(hints.dtype)) for region in found]
    note = f"guessed: {len(layouts):,} large region{'s' * (len(layouts) > 1)} of numbers"
    return Plan("regions", layouts, notes=[note]) if layouts else None


def _place(region: Region, options: Options, hints: Hints, endless: bool = False) -> Layout:
    span, dtype = region
    shape, skipped = _guess_shape(span, dtype, options, hints, hints.dtype is not None)
    if not endless:
        shape = _resolve(shape, dtype, skipped, span.size)
    chunks = hints.chunks or (records.tile(dtype, options.level) if dtype.names else None)
    return place_array(dtype, shape, span.start + skipped, options, chunks)


def _plan_stated(whole: Span, options: Options, hints: Hints) -> Plan | None:
    """One array, of which the hints or a named codec say something."""
    _check_offset(offset := hints.offset or 0, whole.size)
    strict = hints.stated.describes_values
    span = whole.part(offset)
    if hints.stated.is_blank:
        floats = (each for each in _find(span) if each.dtype in _candidates(span, options, hints))
        span = whole.part(offset := next((each.span.start for each in floats), 0))
    dtype = _dtype(span, options, hints)
    if not (strict or options.codec != "auto" or Region(span, dtype).pays()):
        return None

    def check_size(size: int) -> None:
        _check_offset(offset, size)
        if strict:
            fit_shape(dtype, (-1,) if hints.shape is None else hints.shape, hints.offset, size)

    if whole.size is not None:
        check_size(whole.size)
    shape = hints.shape
    if shape is None:
        shape = _guess_shape(span, dtype, options, hints, True)[0]
    shape = _resolve(shape, dtype, offset, whole.size)
    layout = place_array(dtype, shape, offset, options, hints.chunks)
    guessed = hints.dtype is None or (hints.shape is None and len(shape) > 1)
    notes = [_describe(layout)] if guessed else []
    open_ended = whole.size is None and bool(shape and shape[0] and layout.row_bytes)
    return Plan("raw", [layout], None, open_ended, notes, check_size)


def _dtype(span: Span, options: Options, hints: Hints) -> np.dtype:
    if hints.dtype is not None:
        return hints.dtype
    return regions.best_dtype(span, _candidates(span, options, hints))


def _candidates(span: Span, options: Options, hints: Hints) -> list[np.dtype]:
    """The dtypes that suit the codec and, if any does, the stated shape."""
    floats = [dtype for dtype in DTYPES if dtype.kind == "f" and dtype.itemsize > 2]
    dtypes, count = DTYPES if options.codec == "auto" else floats, math.prod(hints.shape or (0,))
    fitting = [dtype for dtype in dtypes if dtype.itemsize * count == span.size]
    return fitting or [dtype for dtype in dtypes if dtype.itemsize > 1]


def _guess_shape(
    span: Span, dtype: np.dtype, options: Options, hints: Hints, fixed: bool
) -> tuple[Shape, int]:
    """The shape, led by -1, and how many more bytes belong to the header. `fixed` allows none."""
    if options.codec != "auto":
        return ((-1, 2) if options.codec == "masscomp" else (-1,)), 0
    if hints.chunks is not None and len(hints.chunks) == 1:
        return (-1,), 0
    # Whoever names the dtype expects every value in the array, so rows must divide the file.
    if hints.dtype is not None and span.size is None:
        return (-1,), 0
    loose = bool(not fixed and (span.start or span.read_at(span.end, 1)))
    return axes.guess(span, dtype, exact=hints.dtype is not None, fixed=fixed, loose=loose)


def _check_offset(offset: int, size: int | None) -> None:
    if size is not None and offset > size:
        raise ValueError(f"the offset is {offset:,} bytes, but the file has {size:,}")


def _resolve(shape: Shape, dtype: np.dtype, offset: int, size: int | None) -> Shape:
    """Work out a length of -1, if the size is known."""
    if size is None:
        return fit_shape(dtype, shape, offset, size)
    unit = math.prod(length for length in shape if length != -1) * dtype.itemsize
    return tuple((size - offset) // max(unit, 1) if length == -1 else length for length in shape)


def _describe(layout: Layout) -> str:
    dtype = layout.dtype
    items = "big-endian " * dtype.str.startswith(">") + dtype.name
    if dtype.names:
        items = f"records of {dtype.itemsize:,} bytes"
    lengths = " x ".join(str(length or "N") for length in layout.shape)
    place = f" from byte {layout.offset + layout.lead:,}" if layout.offset + layout.lead else ""
    return f"guessed layout: {lengths} {items}{place}"


def _plan_records(whole: Span, run: fortran.Run, options: Options, hints: Hints) -> Plan | None:
    """The plan for one array that Fortran wrote, whole or record by record."""
    if run.length + 16 < run.stride * 7 // 8:  # other records take much of the file
        return None
    span = whole.part(run.start + run.lead, run.end)
    one = span.part(0, run.length)
    dtype = _dtype(one, options, Hints(hints.dtype))
    if hints.dtype is None and options.codec == "auto":
        found = records.fields(span, run.stride, run.length)
        dtype = found[0].dtype
        same = sum(field.items for field in found if field.dtype == dtype) * dtype.itemsize
        if dtype.itemsize == 1 or found[-1].dtype != dtype or 4 * same < 3 * run.length:
            return None
    if run.length % dtype.itemsize or options.codec == "masscomp":
        return None
    count = run.length // dtype.itemsize
    inner = _resolve(axes.guess(one, dtype, exact=True, fixed=True)[0], dtype, 0, run.length)
    shape = inner if run.repeats == 1 else (run.repeats or -1, *inner)
    if hints.shape is not None:
        shape = _resolve(hints.shape, dtype, 0, run.repeats and run.repeats * run.length)
        fits = math.prod(shape[1:]) == count and shape[:1] == (run.repeats or -1,)
        if not (math.prod(shape) == count if run.repeats == 1 else fits):
            return None
    trail = run.stride - run.lead - run.length
    layout = place_array(dtype, shape, run.start, options, hints.chunks, lead=run.lead, trail=trail)
    notes = [f"{_describe(layout)}, in Fortran records"]
    return Plan("raw", [layout], None, run.repeats is None, notes)
