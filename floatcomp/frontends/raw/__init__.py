"""Raw dumps: arrays with no description, laid out by hints and by guessing."""

import math
from dataclasses import replace

import numpy as np

from floatcomp.container.layout import Layout, Shape, fit_shape
from floatcomp.frontends.contract import Hints, Options, Plan, place_array
from floatcomp.frontends.raw import axes, fortran, items
from floatcomp.frontends.raw.sample import SAMPLE_BYTES, Region
from floatcomp.io.inputs import Input


def matches(head: bytes) -> bool:
    return True


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    """None if the file does not seem to hold numbers. Raises ValueError if the hints do not fit."""
    if source.size is None:
        source.peek(SAMPLE_BYTES)  # which tells the size of a short pipe
    if hints.offset is None and (found := _plan_records(source, options, hints)):
        return found
    region = Region(source, hints.offset or 0, source.size)
    _check_offset(region.start, source.size)
    dtype, offset = hints.dtype, region.start
    strict = hints.dtype is not None or hints.shape is not None
    fixed = strict or hints.offset is not None  # no header is looked for
    if dtype is None:
        widths = _widths(hints.shape, region.size, options)
        insist = strict or options.codec != "auto"
        guess = items.guess(region, widths, aligned=fixed, insist=insist)
        if guess is None:
            return None
        dtype, offset = guess[0], region.start + guess[1]

    def check_size(size: int) -> None:
        _check_offset(offset, size)
        if strict:
            fit_shape(dtype, (-1,) if hints.shape is None else hints.shape, hints.offset, size)

    if source.size is not None:
        check_size(source.size)
    shape = hints.shape
    if shape is None:
        values = Region(source, offset, source.size)
        shape, skipped = _guess_shape(values, dtype, options, hints, fixed)
        offset += skipped
    shape = _resolve(shape, dtype, offset, source.size)
    layout = place_array(dtype, shape, offset, options, hints.chunks)
    guessed = hints.dtype is None or (hints.shape is None and len(shape) > 1)
    notes = [_describe(layout, shape)] if guessed else []
    open_ended = source.size is None and bool(shape and shape[0] and layout.row_bytes)
    return Plan("raw", [layout], None, open_ended, notes, check_size)


def _widths(shape: Shape | None, size: int | None, options: Options) -> tuple[int, ...]:
    """The item sizes worth trying."""
    widths = (2, 4, 8) if options.codec == "auto" else (4, 8)
    if shape is None or size is None or -1 in shape:
        return widths
    return tuple(width for width in (1, *widths) if width * math.prod(shape) == size) or widths


def _guess_shape(
    region: Region, dtype: np.dtype, options: Options, hints: Hints, fixed: bool
) -> tuple[Shape, int]:
    """The shape, led by -1, and how many more bytes belong to the header. `fixed` allows none."""
    if options.codec != "auto":
        return ((-1, 2) if options.codec == "masscomp" else (-1,)), 0
    if hints.chunks is not None and len(hints.chunks) == 1:
        return (-1,), 0
    # Whoever names the dtype expects every value in the array, so rows must divide the file.
    if hints.dtype is not None and region.size is None:
        return (-1,), 0
    return axes.guess(region, dtype, exact=hints.dtype is not None, fixed=fixed)


def _check_offset(offset: int, size: int | None) -> None:
    if size is not None and offset > size:
        raise ValueError(f"the offset is {offset:,} bytes, but the file has {size:,}")


def _resolve(shape: Shape, dtype: np.dtype, offset: int, size: int | None) -> Shape:
    """Work out a length of -1, if the size is known."""
    if size is None:
        return fit_shape(dtype, shape, offset, size)
    unit = math.prod(length for length in shape if length != -1) * dtype.itemsize
    return tuple((size - offset) // max(unit, 1) if length == -1 else length for length in shape)


def _describe(layout: Layout, shape: Shape) -> str:
    order = "big-endian " if layout.dtype.str.startswith(">") else ""
    lengths = " x ".join("N" if length == -1 else str(length) for length in shape)
    place = f" from byte {layout.offset + layout.lead:,}" if layout.offset + layout.lead else ""
    return f"guessed layout: {lengths} {order}{layout.dtype.name}{place}"


def _plan_records(source: Input, options: Options, hints: Hints) -> Plan | None:
    """The plan for a file that Fortran wrote record by record."""
    records = fortran.find(source)
    if not records or (hints.shape is not None and len(records) > 1):
        return None
    layouts, guesses = [], dict[tuple[int, int], Layout | None]()
    for run in records:
        if (key := (run.length, run.repeats or 0)) not in guesses:
            guesses[key] = _place_records(source, run, options, hints)
        if layout := guesses[key]:
            layouts.append(replace(layout, offset=run.start))
    if not layouts:
        return None
    first, open_ended = layouts[0], records[0].repeats is None
    shape = (-1, *first.shape[1:]) if open_ended else first.shape
    if len(layouts) > 1:
        return Plan(
            "fortran", layouts, notes=[f"guessed: {len(layouts):,} arrays in Fortran records"]
        )
    return Plan(
        "raw", layouts, None, open_ended, [f"{_describe(first, shape)}, in Fortran records"]
    )


def _place_records(
    source: Input, run: fortran.Run, options: Options, hints: Hints
) -> Layout | None:
    region = Region(source, run.start, run.end, run.lead, run.length, run.stride)
    dtype = hints.dtype
    if dtype is None:
        guess = items.guess(region, _widths(None, None, options), aligned=True, insist=False)
        dtype = guess[0] if guess else None
    if dtype is None or run.length % dtype.itemsize or options.codec == "masscomp":
        return None
    count = run.length // dtype.itemsize
    one = Region(source, run.start + run.lead, run.start + run.lead + run.length)
    inner = _resolve(axes.guess(one, dtype, exact=True, fixed=True)[0], dtype, 0, run.length)
    shape = inner if run.repeats == 1 else (run.repeats or -1, *inner)
    if hints.shape is not None:
        shape = _resolve(hints.shape, dtype, 0, run.repeats and run.repeats * run.length)
        fits = math.prod(shape[1:]) == count and shape[:1] == (run.repeats or -1,)
        if not (math.prod(shape) == count if run.repeats == 1 else fits):
            return None
    if run.repeats == 1:
        return place_array(dtype, shape, run.start, options, hints.chunks)
    trail = run.stride - run.lead - run.length
    return place_array(dtype, shape, run.start, options, hints.chunks, lead=run.lead, trail=trail)
