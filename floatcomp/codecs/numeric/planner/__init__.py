"""Chooses the stages for an array of numbers, and runs them.

A plan goes from the outside in: find the shape, set fill values apart, find the integers behind
the floats, then hand over to `modelling` for prediction and entropy coding. Each step
takes itself out of the `Effort` that it passes down, so plans are finite.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from floatcomp import _scratch
from floatcomp.codecs.levels import DEFAULT, TOP
from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.mapping import corrected, dictionary, rescaled
from floatcomp.codecs.numeric.mapping.background import Background
from floatcomp.codecs.numeric.plain import constant, listed, stored, zstd_lzma
from floatcomp.codecs.numeric.planner import (
    dictionaries,
    fills,
    integers,
    mappings,
    modelling,
    prediction,
    sampling,
    shapes,
    short_series,
)
from floatcomp.codecs.numeric.planner.effort import Effort, Step, full_effort
from floatcomp.codecs.numeric.shape import columns, masked, reshaped, runs
from floatcomp.codecs.numeric.shape.masked import Reason

_FEW_VALUES = 12
_MIN_CORRECTED_SHARE = 0.02  # rarer errors are cheaper as exceptions
_FEW_MISFITS = 256  # too few to search for a mapping of their own
_MAX_NESTED_MISFITS = 0.5  # share at which a mapping of misfits is given up
_MISFITS_FOR_BACKGROUND = 0.2  # share from which a smooth background may fit better
_COSTLY_MAPPING_BITS = 0.3  # for each value, from which no mapping is a rival
_REPEATS_FOR_WHOLE_ROWS = 0.5  # share from which a table is kept in rows

Option = Callable[[Effort], bytes]


def encode(values: np.ndarray, level: int, *, find_rows: bool = True) -> bytes:
    """Code native-endian integers, bools or floats (items of up to 8 bytes) of any shape.

    Without `find_rows`, flat input is known to be one column or series.
    """
    effort = full_effort(level)
    return _encode_quietly(values, effort if find_rows else effort.without(Step.ROWS))


def _encode_quietly(values: np.ndarray, effort: Effort) -> bytes:
    """Overflow and NaN are to be expected while guessing at what bits mean."""
    with np.errstate(all="ignore"):
        return _encode_array(np.ascontiguousarray(values), effort)


def encode_residuals(values: np.ndarray, level: int) -> bytes:
    """Like `encode`, but quicker, for integers in which nothing is left to find or predict."""
    effort = full_effort(level).for_side_stream().without(Step.DIFFERENCES)
    return _encode_quietly(values.reshape(-1), effort)


def estimate(values: np.ndarray) -> float:
    """About how many bytes `encode` takes, judged on a small sample and simple models."""
    flat = np.ascontiguousarray(values).reshape(-1)
    if flat.size < 2:
        return float(flat.nbytes)
    with np.errstate(all="ignore"):
        near = sampling.neighbours(flat, sampling.places(flat.size, None, 256), [0, 1, 2])
        if near.dtype.kind != "f":
            near = near.astype(np.int64)
        elif near.itemsize > 2:
            sample = sampling.finite_in_order(near[0].copy())
            if found := mappings.find(flat, None, sample, full_effort(2)):
                near = found.mapping.quantize(near)
        return prediction.price_differences(near, [1], 0, flat.size).bits * flat.size / 8


def _encode_array(values: np.ndarray, effort: Effort) -> bytes:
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
    if words.itemsize == 1 and Step.MATCHES in effort.allowed:
        # Bytes may be text, which has short repeats.
        node = min(
            node,
            zstd_lzma.encode(words.data, TOP if Step.ADAPTIVE in effort.allowed else DEFAULT),
            key=len,
        )
    return node if len(node) <= words.nbytes else stored.encode(words)


def _encode_side(effort: Effort, values: np.ndarray) -> bytes:
    return _encode_array(values, effort.for_side_stream())


def _choose(options: list[Option], effort: Effort, unlike: bool = False) -> bytes:
    """Run the first option or, given the effort, the one that turns out smallest.

    The adaptive stage is too slow to try on each, unless the options are so `unlike` that no
    estimate says how it will rank them.
    """
    if Step.TRIALS in effort.allowed or (unlike and Step.ADAPTIVE in effort.allowed):
        return min((option(effort) for option in options), key=len)
    return options[0](effort)


def _encode_shaped(values: np.ndarray, effort: Effort) -> bytes:
    if values.dtype.kind == "b":
        if as_words(values).max() <= 1:
            return runs.encode(values, partial(_encode_side, effort))
        values = as_words(values)
    if 1 in values.shape:
        squeezed = values.squeeze()
        return reshaped.encode(squeezed.shape[1:], _encode_shaped(squeezed, effort))

    whole: Option = partial(_encode_values, values, None)
    if Step.ROWS in effort.allowed and values.ndim == 1 and values.size >= shapes.MIN_FLAT_VALUES:
        if inner := shapes.find_inner_axes(values, effort.samples):
            return _choose([partial(_encode_rows, values, inner), whole], effort)
    elif Step.COLUMNS in effort.allowed and values.ndim > 1 and shapes.is_table(values):
        options: list[Option] = [partial(_encode_columns, values), whole]
        if (
            Step.MATCHES in effort.allowed
            and sampling.estimate_distinct(values, 4)[1] > _REPEATS_FOR_WHOLE_ROWS
        ):
            options.reverse()  # long repeats along the rows, which columns would cut up
        return _choose(options, effort, unlike=True)
    elif (
        Step.COLUMNS in effort.allowed
        and Step.PREDICTOR in effort.allowed
        and shapes.is_narrow_field(values)
    ):
        turned = partial(_encode_columns, values, counts=[values.shape[-1]])
        return _choose([turned, whole], effort)
    return whole(effort)


def _encode_rows(values: np.ndarray, inner: tuple[int, ...], effort: Effort) -> bytes:
    effort = effort.without(Step.ROWS)
    parts = [part for part in reshaped.split(values, inner) if part.size]
    return reshaped.encode(inner, *[_encode_array(part, effort) for part in parts])


def _encode_columns(values: np.ndarray, effort: Effort, counts: list[int] | None = None) -> bytes:
    table = columns.split(values)
    counts = counts or (
        shapes.group_columns(table) if effort.level.prefer_speed else [1] * len(table)
    )
    effort = effort.without(Step.ROWS, Step.COLUMNS)
    groups = np.split(table, np.cumsum(counts)[:-1])
    return columns.encode(
        counts, [_encode_array(g if len(g) > 1 else g[0], effort) for g in groups]
    )


def _encode_values(values: np.ndarray, holes: Holes, effort: Effort) -> bytes:
    floats = values.dtype.kind == "f"
    if not (floats or Step.FILL_VALUES in effort.allowed or Step.DICTIONARY in effort.allowed):
        return _encode_plain(values, holes, effort)
    sample = sampling.take(values, holes, effort.samples)
    if (
        Step.FILL_VALUES in effort.allowed
        and (mask := fills.find(values, holes, sample)) is not None
    ):
        rest = effort.without(Step.FILL_VALUES)
        encode_rest = partial(_encode_values, values, effort=rest)
        return _encode_masked(values, holes, mask, Reason.FILL_VALUE, rest, encode_rest)

    plain: Option = partial(_encode_plain, values, holes)
    found = None
    if Step.MAPPINGS in effort.allowed and floats and values.itemsize > 2:
        found = mappings.find(values, holes, sample.finite, effort)
        is_nested = Step.MISFIT_MAPPINGS not in effort.allowed
        if (
            found
            and is_nested
            and effort.level.prefer_speed
            and found.misfit_share > _MAX_NESTED_MISFITS
        ):
            found = None  # these are misfits already: a deep plan would serve few values
        if found and isinstance(found.mapping, mappings.Widened):
            return _encode_mapped(values, holes, found.mapping, effort)
        loose = Step.FITTED_LATTICES in effort.allowed and (
            not found or found.misfit_share > _MISFITS_FOR_BACKGROUND
        )
        if loose and mappings.has_background(values, sample.at):
            return _encode_mapped(values, holes, Background(), effort.without(Step.MATCHES))

    options = [partial(_encode_mapped, values, holes, found.mapping) if found else plain]
    if found and found.extra_bits > _COSTLY_MAPPING_BITS:
        options.append(plain)
    if table := dictionaries.attempt(values, holes, sample, found, effort):
        pays = dictionaries.pays(values, holes, sample.at, table, found)
        options.insert(0 if pays else 1, partial(_encode_ranks, table, holes))
    return _choose(options, effort)


def _encode_masked(
    values: np.ndarray,
    holes: Holes,
    mask: np.ndarray,
    reason: Reason,
    effort: Effort,
    encode_rest: Callable[[np.ndarray], bytes],
) -> bytes:
    apart = values[mask]
    all_holes = mask if holes is None else mask | holes
    rest = constant.encode(0) if all_holes.all() else encode_rest(all_holes)
    # Misfits may be of a kind of their own, but must not be searched for misfits for ever.
    inner = effort.without(Step.MISFIT_MAPPINGS, Step.FILL_VALUES, Step.ROWS)
    if Step.MISFIT_MAPPINGS not in effort.allowed or apart.size <= _FEW_MISFITS:
        inner = inner.without(Step.MAPPINGS)
    apart_node = _encode_array(
        apart, inner if 16 * apart.size > mask.size else inner.for_side_stream()
    )
    flags = runs.encode(mask, partial(_encode_side, effort))
    return masked.encode(reason, apart.size / values.size, rest, flags, apart_node)


def _encode_mapped(
    values: np.ndarray, holes: Holes, mapping: mappings.Mapping, effort: Effort
) -> bytes:
    """Map the values, and make good those that do not come back exactly."""
    mapped, error = mappings.errors(mapping, values)
    if holes is not None:
        masked.fill(error, holes, 0)

    def encode_fitting(holes: Holes) -> bytes:
        if mapped.dtype.kind == "f":
            return mapping.encode(_encode_values(mapped, holes, effort))
        parts = mapped if mapped.ndim > values.ndim else [mapped]
        return mapping.encode(*[_encode_plain(part, holes, effort) for part in parts])

    def encode_corrected(holes: Holes) -> bytes:
        masked.fill(error, mask, 0)
        corrections = _encode_plain(_scratch.copy(error, np.int32), holes, effort.for_side_stream())
        return corrected.encode(encode_fitting(holes), corrections)

    if not np.count_nonzero(error):
        return encode_fitting(holes)
    mask, wrong = mappings.is_misfit(error), error != 0
    misfits = np.count_nonzero(mask)
    if np.count_nonzero(wrong) - misfits < max(_MIN_CORRECTED_SHARE * values.size, misfits / 2):
        return _encode_masked(values, holes, wrong, Reason.EXCEPTIONS, effort, encode_fitting)
    if not misfits:
        return encode_corrected(holes)
    return _encode_masked(values, holes, mask, Reason.EXCEPTIONS, effort, encode_corrected)


def _encode_ranks(table: dictionary.Dictionary, holes: Holes, effort: Effort) -> bytes:
    numbers = _encode_model(table.numbers, holes, effort)
    entries = _encode_side(
        effort._replace(allowed=effort.allowed | {Step.FITTED_LATTICES}), table.entries
    )
    return dictionary.encode(table.entries.size, numbers, entries)


def _encode_plain(values: np.ndarray, holes: Holes, effort: Effort) -> bytes:
    if values.dtype.kind == "f":
        return _encode_model(values, holes, effort)
    counts, base, step = integers.reduce(values, holes)
    node = _encode_model(counts, holes, effort)
    unchanged = not base and step == 1 and counts.itemsize == values.itemsize
    return node if unchanged else rescaled.encode(base, step, counts.itemsize, node)


def _encode_model(values: np.ndarray, holes: Holes, effort: Effort) -> bytes:
    if values.ndim > 1 or values.size > short_series.MAX_VALUES:
        return modelling.encode(values, holes, effort, _encode_array)
    node = short_series.encode(values, holes, Step.DIFFERENCES in effort.allowed)
    if Step.ADAPTIVE in effort.allowed:
        node = min(node, modelling.encode(values, holes, effort, _encode_array), key=len)
    return node
