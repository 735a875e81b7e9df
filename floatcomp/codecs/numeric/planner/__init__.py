"""Chooses the stages for an array of numbers, and runs them.

A plan goes from the outside in: find the shape, set fill values apart, find the integers behind
the floats, then hand over to `modelling` for prediction and entropy coding. Each step
takes itself out of the `Effort` that it passes down, so plans are finite.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from floatcomp import _scratch
from floatcomp._binary import Coded
from floatcomp.codecs.levels import DEFAULT, LEVELS, TOP
from floatcomp.codecs.node import SIGNED, Holes, as_words
from floatcomp.codecs.numeric.mapping import corrected, rescaled
from floatcomp.codecs.numeric.mapping.background import Background
from floatcomp.codecs.numeric.plain import constant, listed, stored, zstd_lzma
from floatcomp.codecs.numeric.planner import (
    dictionaries,
    fills,
    integers,
    mappings,
    prediction,
    residuals,
    sampling,
    shapes,
)
from floatcomp.codecs.numeric.planner.effort import Effort, Step, full_effort
from floatcomp.codecs.numeric.planner.modelling import Modeller
from floatcomp.codecs.numeric.planner.repeats import Repeats
from floatcomp.codecs.numeric.planner.sampling import Field, Sample
from floatcomp.codecs.numeric.shape import columns, masked, reshaped, runs
from floatcomp.codecs.numeric.shape.masked import Reason

_FEW_VALUES = 16
_MIN_CORRECTED_SHARE = 0.02  # rarer errors are cheaper as exceptions
_MANY_RUNS = 512
_MANY_APART = 8192  # values that get a full plan, however small their share
_FEW_MISFITS = 256  # too few to search for a mapping of their own
_MIN_NESTED_SAVING = 4  # bits for each value, for a mapping of misfits that leaves most of them
_MANY_MISFITS = 0.2  # share from which a mapping may be the wrong kind of model
_COSTLY_MAPPING_BITS = 0.3  # for each value, from which no mapping is a rival
_CORRECTED_ENTRY_BITS = 3  # what a dictionary costs for each entry, to spare a mapping its errors
_REPEATS_FOR_WHOLE_ROWS = 0.8  # share from which a table is kept in rows

Option = Callable[[Effort], Coded]
EncodeAround = Callable[[np.ndarray], Coded]  # takes the holes


def encode(values: np.ndarray, level: int, *, find_rows: bool = True) -> bytes:
    """Code native-endian integers, bools or floats (items of up to 8 bytes) of any shape.

    Without `find_rows`, flat input is known to be one column or series.
    """
    effort = full_effort(level)
    return bytes(_encode_quietly(values, effort if find_rows else effort.without(Step.ROWS)))


def encode_chunk(values: np.ndarray, level: int) -> Coded:
    """Like `encode`. As estimates can mislead, a slow level also codes as its rivals do."""
    node = _encode_quietly(values, full_effort(level))
    for rival in LEVELS[level].rivals:
        node = min(node, _encode_quietly(values, full_effort(rival)), key=len)
    return node


def _encode_quietly(values: np.ndarray, effort: Effort) -> Coded:
    """Overflow and NaN are to be expected while guessing at what bits mean."""
    with np.errstate(all="ignore"):
        return _encode_array(np.ascontiguousarray(values), effort)


def encode_residuals(values: np.ndarray, level: int) -> bytes:
    """Like `encode`, but quicker, for integers in which nothing is left to find or predict."""
    effort = full_effort(level).for_side_stream().without(Step.DIFFERENCES)
    return bytes(_encode_quietly(values.reshape(-1), effort))


def estimate(values: np.ndarray) -> float:
    """About how many bytes `encode` takes, judged on a small sample and simple models."""
    flat = np.ascontiguousarray(values).reshape(-1)
    if flat.size < 2:
        return float(flat.nbytes)
    with np.errstate(all="ignore"):
        field = Field.of(flat, None, 256)
        if flat.dtype.kind != "f":
            flat = flat.view(SIGNED[flat.itemsize]) if flat.itemsize > 2 else flat.astype(np.int32)
        elif flat.itemsize > 2:
            found = mappings.find(flat, None, field.sample().finite, full_effort(2))
            flat = found.mapping.quantize(flat) if found else flat
        return prediction.price_differences(field.holding(flat)).bits * flat.size / 8


def _encode_array(values: np.ndarray, effort: Effort) -> Coded:
    """Plan an array that has no holes, from the top."""
    words = as_words(values).ravel()
    if not words.size:
        return stored.encode(words)
    first = words.item(0)
    if first == words.item(-1) == words.item(words.size // 2) and (words == first).all():
        return constant.encode(first)
    if words.size <= _FEW_VALUES:
        return min(stored.encode(words), listed.encode(words), key=len)
    node = _encode_shaped(values, effort)
    if words.size <= listed.MAX_WORDS:
        node = min(node, listed.encode(words), key=len)
    if words.itemsize == 1 and Step.COPIES in effort.allowed:
        # Bytes may be text, which has short repeats.
        node = min(
            node,
            zstd_lzma.encode(words.data, TOP if Step.ADAPTIVE in effort.allowed else DEFAULT),
            key=len,
        )
    return node if len(node) <= words.nbytes else stored.encode(words)


def _choose(options: list[Option], effort: Effort, unlike: bool = False) -> Coded:
    """Run the first option or, given the effort, the one that turns out smallest.

    The adaptive stage is too slow to try on each, unless the options are so `unlike` that no
    estimate says how it will rank them.
    """
    if Step.TRIALS in effort.allowed or (unlike and Step.ADAPTIVE in effort.allowed):
        return min((option(effort) for option in options), key=len)
    return options[0](effort)


def _encode_shaped(values: np.ndarray, effort: Effort) -> Coded:
    if values.dtype.kind == "b":
        if as_words(values).max() <= 1:
            return _encode_mask(values, effort)
        values = as_words(values)
    if 1 in values.shape:
        squeezed = values.squeeze()
        return reshaped.encode(squeezed.shape[1:], _encode_shaped(squeezed, effort))

    whole: Option = partial(_encode_values, values, None)
    if Step.ROWS not in effort.allowed or values.size < shapes.MIN_FLAT_VALUES:
        return whole(effort)
    if values.ndim == 1 and (inner := shapes.find_inner_axes(values, effort.samples)):
        return _choose([partial(_encode_rows, values, inner), whole], effort)
    if values.shape[1:] == (2,) and (period := shapes.find_period_of_pairs(values, effort.samples)):
        return _choose([partial(_encode_in_turns, values, period), whole], effort)
    return whole(effort)


def _encode_mask(mask: np.ndarray, effort: Effort, other_bytes: int = 0) -> Coded:
    side = effort.for_side_stream()

    def encode_lengths(lengths: np.ndarray) -> Coded:
        """Where runs take up much of the size, those of each kind get a plan of their own."""
        if not effort.level.find_rows or lengths.size < max(_MANY_RUNS, other_bytes):
            return _encode_array(lengths, side)
        return _encode_in_turns(lengths, 2, side)

    return runs.encode(mask, encode_lengths)


def _encode_rows(values: np.ndarray, inner: tuple[int, ...], effort: Effort) -> Coded:
    effort = effort.without(Step.ROWS)
    parts = [part for part in reshaped.split(values, inner) if part.size]
    return reshaped.encode(inner, *[_encode_array(part, effort) for part in parts])


def _encode_in_turns(values: np.ndarray, period: int, effort: Effort) -> Coded:
    """Flat values that come from so many sources in turn, with a plan for each."""
    rows, last = reshaped.split(values, (period,))
    tail = [_encode_array(last, effort)] if last.size else []
    return reshaped.encode((period,), _encode_columns(rows, effort, [1] * period), *tail)


def _encode_columns(values: np.ndarray, effort: Effort, counts: list[int] | None = None) -> Coded:
    table = columns.split(values)
    counts = counts or (
        shapes.group_columns(table) if effort.level.prefer_speed else [1] * len(table)
    )
    effort = effort.without(Step.ROWS, Step.COLUMNS)
    groups = np.split(table, np.cumsum(counts)[:-1])
    return columns.encode(
        counts, [_encode_array(g if len(g) > 1 else g[0], effort) for g in groups]
    )


def _column_options(values: np.ndarray, fills: Holes, effort: Effort) -> list[Option]:
    """The ways to code an array, best first, if its last axis may be better off first."""

    def whole(effort: Effort) -> Coded:
        return _encode_values(values, None, effort.without(Step.COLUMNS))

    copies = Step.COPIES in effort.allowed
    if shapes.is_table(values, fills):
        # Columns would cut up long repeats along the rows.
        in_rows = copies and Repeats(values, None, 8, 2).share > _REPEATS_FOR_WHOLE_ROWS
        apart = partial(_encode_columns, values)
        return [whole, apart] if in_rows else [apart, whole]
    if (Step.PREDICTOR in effort.allowed and shapes.is_narrow_field(values)) or (
        copies and shapes.repeats_down_columns(values, fills)
    ):
        return [partial(_encode_columns, values, counts=[values.shape[-1]]), whole]
    return []


def _encode_values(values: np.ndarray, holes: Holes, effort: Effort) -> Coded:
    floats, allowed = values.dtype.kind == "f", effort.allowed
    field = Field.of(values, holes, effort.samples)
    if not (floats or Step.FILL_VALUES in allowed or Step.DICTIONARY in allowed):
        if values.itemsize == 4 and values.size < residuals.MIN_FOR_LANES:  # not worth a step
            return Modeller(field.holding(values.view(np.int32)), effort, _encode_array).encode()
        return _encode_plain(field, None, effort)
    sample = field.sample()
    mask = fills.find(values, holes, sample) if Step.FILL_VALUES in allowed else None
    turnable = Step.COLUMNS in allowed and values.ndim > 1 and holes is None
    if turnable and (options := _column_options(values, mask, effort)):
        return _choose(options, effort, unlike=True)
    if mask is not None:
        rest = effort.without(Step.FILL_VALUES)
        encode_rest = partial(_encode_values, values, effort=rest)
        return _encode_masked(field, mask, Reason.FILL_VALUE, rest, encode_rest)
    if floats and Step.MAPPINGS in allowed and values.itemsize > 2:
        return _encode_floats(field, sample, effort)
    searched = Step.COPIES in allowed and not floats
    if searched and (low := integers.low_digits(values, sample.finite)) is not None:
        parts = values - low.astype(values.dtype), low
        return corrected.encode(*[_encode_plain(field.holding(x), None, effort) for x in parts])
    return _encode_plain(field, sample, effort)


def _encode_floats(field: Field, sample: Sample, effort: Effort) -> Coded:
    found = mappings.find(field.values, field.holes, sample.finite, effort)
    if found and isinstance(found.mapping, mappings.Widened):
        return _encode_mapped(field, None, found.mapping, effort.without(Step.COLUMNS))
    is_nested = Step.MISFIT_MAPPINGS not in effort.allowed and effort.level.prefer_speed
    if found and is_nested and found.misfit_share > 0.5 and found.saving < _MIN_NESTED_SAVING:
        found = None  # these are misfits already: a deep plan would serve few values
    loose = not found or found.misfit_share > _MANY_MISFITS
    if loose and Step.FITTED_LATTICES in effort.allowed and mappings.has_background(field):
        return _encode_mapped(field, None, Background(), effort.without(Step.COPIES))
    if not found:
        return _encode_plain(field, sample, effort)
    options: list[Option] = [partial(_encode_mapped, field, sample, found.mapping)]
    if found.error_bits > _COSTLY_MAPPING_BITS:
        first = not found.by_plane and _is_needless(field, sample, found, effort)
        options.insert(0 if first else 1, partial(_encode_plain, field, sample))
    return _choose(options, effort)


def _is_needless(field: Field, sample: Sample, found: mappings.Candidate, effort: Effort) -> bool:
    """Whether a dictionary, or differences alone, would do as much without the mapping's errors."""
    bits, level = found.error_bits, effort.level
    # A dictionary spares misfits only if they repeat.
    misfits = found.misfit_share if found.misfit_share > _MANY_MISFITS else 1
    share = min(bits / (bits + _CORRECTED_ENTRY_BITS), level.max_distinct_share, misfits)
    most = field.present * share / 2
    if (
        Step.DICTIONARY in effort.allowed
        and dictionaries.count_distinct(field, sample, effort) < most
    ):
        return True
    deltas = prediction.price_differences(field)
    moving = 1 if found.misfit_share > _MANY_MISFITS else 1 - deltas.still_share
    return deltas.bits < moving * min(found.saving + found.extra_bits, 2 * bits)


def _encode_masked(
    field: Field, mask: np.ndarray, reason: Reason, effort: Effort, encode_rest: EncodeAround
) -> Coded:
    values, holes, _, present = field
    all_holes, count = mask if holes is None else mask | holes, int(np.count_nonzero(mask))
    rest = constant.encode(0) if count == present else encode_rest(all_holes)
    first = int(mask.argmax())
    least, most, *_ = sampling.extremes(values, mask, first, wanted=True)
    if least == most:
        apart_node: Coded = constant.encode(as_words(values).item(first))
    else:
        # Misfits may be of a kind of their own, but must not be searched for misfits for ever.
        inner = effort.without(Step.MISFIT_MAPPINGS, Step.FILL_VALUES, Step.ROWS)
        if Step.MISFIT_MAPPINGS not in effort.allowed or count <= _FEW_MISFITS:
            inner = inner.without(Step.MAPPINGS)
        inner = inner if count > min(mask.size / 16, _MANY_APART) else inner.for_side_stream()
        apart_node = _encode_array(values[mask], inner)
    flags = _encode_mask(mask, effort, len(rest) + len(apart_node))
    return masked.encode(reason, count / values.size, rest, flags, apart_node)


def _encode_mapped(
    field: Field, sample: Sample | None, mapping: mappings.Mapping, effort: Effort
) -> Coded:
    """Map the values, and make good those that do not come back exactly."""
    values, holes, _, _ = field
    mapped, errors, wrong, misfits = mappings.apply(mapping, values, holes)

    def encode_part(part: np.ndarray, around: Holes, effort: Effort) -> Coded:
        if wrong:
            return _encode_plain(Field.of(part, around, effort.samples), None, effort)
        return _encode_plain(field.holding(part), sample, effort)

    def encode_fitting(holes: Holes) -> Coded:
        if mapped.dtype.kind == "f":
            return mapping.encode(_encode_values(mapped, holes, effort))
        parts = mapped if mapped.ndim > values.ndim else [mapped]
        return mapping.encode(*[encode_part(part, holes, effort) for part in parts])

    def encode_corrected(holes: Holes) -> Coded:
        corrections = encode_part(_scratch.copy(errors, np.int32), holes, effort.for_side_stream())
        return corrected.encode(encode_fitting(holes), corrections)

    if not wrong:
        return encode_fitting(holes)
    if wrong - misfits < max(_MIN_CORRECTED_SHARE * values.size, misfits / 2):
        return _encode_masked(field, errors != 0, Reason.EXCEPTIONS, effort, encode_fitting)
    if not misfits:
        return encode_corrected(holes)
    mask = mappings.is_misfit(errors)
    return _encode_masked(field, mask, Reason.EXCEPTIONS, effort, encode_corrected)


def _encode_plain(field: Field, sample: Sample | None, effort: Effort) -> Coded:
    if field.values.dtype.kind == "f":
        return Modeller(field, effort, _encode_array, sample).encode()
    step, strays = integers.find_step(field)

    def encode_counts(holes: Holes) -> Coded:
        own = field if strays is None else Field.of(field.values, holes, effort.samples)
        counts, base = integers.reduce(own, step)
        kept = sample if strays is None else None
        node = Modeller(own.holding(counts), effort, _encode_array, kept).encode()
        unchanged = not base and step == 1 and counts.itemsize == own.values.itemsize
        return node if unchanged else rescaled.encode(base, step, counts.itemsize, node)

    if strays is None:
        return encode_counts(field.holes)
    return _encode_masked(field, strays, Reason.EXCEPTIONS, effort, encode_counts)
