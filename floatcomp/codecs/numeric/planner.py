"""Chooses the stages for an array of numbers, and runs them.

A plan goes from the outside in: find the shape, set fill values apart, find the integers behind
the floats, then hand over to `planning.modelling` for prediction and entropy coding. Each step
switches itself off in the `Effort` that it passes down, so plans are finite.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from floatcomp.codecs.node import SIGNED, Holes, as_words
from floatcomp.codecs.numeric import (
    columns,
    constant,
    corrected,
    dictionary,
    float_bits,
    listed,
    masked,
    rescaled,
    reshaped,
    runs,
    stored,
)
from floatcomp.codecs.numeric.masked import Reason
from floatcomp.codecs.numeric.planning import (
    mappings,
    modelling,
    prediction,
    residuals,
    sampling,
    shapes,
)
from floatcomp.codecs.numeric.planning.effort import LEVELS, Effort

_FEW_VALUES = 12
_MIN_CORRECTED_SHARE = 0.02
_WHOLE_CENSUS = 4096  # in fewer values, the sample itself shows if a dictionary may pay

Option = Callable[[Effort], bytes]


def encode(values: np.ndarray, level: int) -> bytes:
    """Code native-endian integers, bools or floats (items of up to 8 bytes) of any shape."""
    with np.errstate(all="ignore"):
        return _encode_array(np.ascontiguousarray(values), LEVELS[level])


def encode_residuals(values: np.ndarray, level: int) -> bytes:
    """Like `encode`, but quicker, for integers in which nothing is left to find or predict."""
    effort = LEVELS[level].for_side_stream()._replace(differences=False)
    with np.errstate(all="ignore"):
        return _encode_array(np.ascontiguousarray(values).reshape(-1), effort)


def estimate(values: np.ndarray) -> float:
    """About how many bytes `encode` takes, judged on a small sample and simple models."""
    flat = np.ascontiguousarray(values).reshape(-1)
    if flat.size < 2:
        return float(flat.nbytes)
    with np.errstate(all="ignore"):
        near = sampling.neighbours(flat, sampling.places(flat.size, None, 256), [0, 1, 2])
        if near.dtype.kind != "f":
            near = near.astype(np.int64)
        elif near.itemsize > 2 and (found := _find_mapping(flat, None, near[0], LEVELS[2])):
            near = found.mapping.quantize(near)
        return prediction.outlook(near, [1], 0, flat.size).bits * flat.size / 8


def _encode_array(values: np.ndarray, effort: Effort) -> bytes:
    """Plan an array that has no holes, from the top."""
    words = as_words(values).reshape(-1)
    if not words.size:
        return stored.encode(words)
    if words[0] == words[-1] == words[words.size // 2] and (words == words[0]).all():
        return constant.encode(int(words[0]))
    if words.size <= _FEW_VALUES:
        return min(stored.encode(words), listed.encode(words), key=len)
    node = _encode_shaped(values, effort)
    if words.size <= listed.MAX_WORDS:
        node = min(node, listed.encode(words), key=len)
    return node if len(node) <= words.nbytes else stored.encode(words)


def _encode_side(values: np.ndarray, effort: Effort) -> bytes:
    return _encode_array(values, effort.for_side_stream())


def _choose(options: list[Option], effort: Effort) -> bytes:
    """Run the first option or, given the effort, the one that turns out smallest."""
    if not effort.trials or len(options) == 1:
        return options[0](effort)
    nodes = [option(effort._replace(adaptive=False)) for option in options]
    best = min(range(len(nodes)), key=lambda index: len(nodes[index]))
    return min(nodes[best], options[best](effort), key=len) if effort.adaptive else nodes[best]


def _encode_shaped(values: np.ndarray, effort: Effort) -> bytes:
    if values.dtype.kind == "b":
        if as_words(values).max() <= 1:
            return runs.encode(values, lambda lengths: _encode_side(lengths, effort))
        values = as_words(values)
    if 1 in values.shape:
        squeezed = values.squeeze()
        return reshaped.encode(squeezed.shape[1:], _encode_shaped(squeezed, effort))

    options: list[Option] = [lambda effort: _encode_values(values, None, effort)]
    if effort.shapes and values.ndim == 1 and values.size >= shapes.MIN_FLAT_VALUES:
        if inner := shapes.find_inner_axes(values, effort.samples):
            options.insert(0, lambda effort: _encode_rows(values, inner, effort))
    elif effort.columns and values.ndim > 1 and shapes.is_table(values):
        options.insert(0, lambda effort: _encode_columns(values, effort))
    return _choose(options, effort)


def _encode_rows(values: np.ndarray, inner: tuple[int, ...], effort: Effort) -> bytes:
    effort = effort._replace(shapes=False)
    parts = [part for part in reshaped.split(values, inner) if part.size]
    return reshaped.encode(inner, *[_encode_array(part, effort) for part in parts])


def _encode_columns(values: np.ndarray, effort: Effort) -> bytes:
    effort = effort._replace(shapes=False, columns=False)
    table = columns.split(values)

    def encode_groups(counts: list[int], effort: Effort) -> bytes:
        groups = np.split(table, np.cumsum(counts)[:-1])
        return columns.encode(counts, [_encode_array(g if len(g) > 1 else g[0], effort) for g in groups])

    groupings = {tuple(shapes.group_columns(table)): None, (1,) * len(table): None}
    return _choose([functools.partial(encode_groups, list(counts)) for counts in groupings], effort)


def _encode_values(values: np.ndarray, holes: Holes, effort: Effort) -> bytes:
    at = sampling.places(values.size, holes, effort.samples)
    near = prediction.sample_near(values, holes, at)
    ordered = np.sort(as_words(values).reshape(-1)[at])
    if effort.masks and (mask := _find_fill(values, holes, ordered)) is not None:
        rest = effort._replace(masks=False)
        return _encode_masked(
            values, holes, mask, Reason.FILL_VALUE, rest, lambda h: _encode_values(values, h, rest)
        )

    found = None
    if effort.mappings and values.dtype.kind == "f" and values.itemsize > 2:
        found = _find_mapping(values, holes, ordered.view(values.dtype), effort)
    if found and isinstance(found.mapping, mappings.Widened):
        return _encode_mapped(values, holes, found, effort)

    options: list[Option] = [
        lambda effort: (
            _encode_mapped(values, holes, found, effort)
            if found
            else _encode_plain(values, holes, effort)
        )
    ]
    if found and effort.trials and found.extra_bits > 0.3:
        options.append(lambda effort: _encode_plain(values, holes, effort))
    if table := _try_dictionary(values, holes, near, ordered, found, effort):
        pays = _dictionary_pays(values, holes, at, near, table, found)
        options.insert(0 if pays else 1, lambda effort: _encode_ranks(table, holes, effort))
    return _choose(options, effort)


def _find_fill(values: np.ndarray, holes: Holes, ordered: np.ndarray) -> np.ndarray | None:
    """Where a stand-in for missing data is: NaN, or a common value that is unlike the others."""
    starts = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    counts = starts[1:] - starts[:-1]
    commonest = int(counts.argmax())
    count, word = int(counts[commonest]), ordered[starts[commonest]]
    sample = ordered.view(values.dtype)
    mask = None
    if count >= 3 and counts.size > 8:
        others = np.sort(sample[(ordered != word) & np.isfinite(sample)])
        least, most = (float(others[i]) for i in (0, -1)) if others.size else (0.0, 0.0)
        fill = float(sample[starts[commonest]])
        remote = max(fill - most, least - fill) > 2 * (most - least)
        lone = count > ordered.size // 16 and counts.size > (ordered.size - count) // 2
        if remote or lone:
            mask = as_words(values) == word
    if values.dtype.kind == "f" and not np.isfinite(sample).all():
        mask = ~np.isfinite(values) if mask is None else mask | ~np.isfinite(values)
    return mask if mask is None or holes is None else mask & ~holes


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
    again = effort.mappings and (reason == Reason.FILL_VALUE or effort.mixtures > 0)
    apart_effort = effort._replace(mappings=again, mixtures=effort.mixtures - 1, masks=False)
    if apart.size < values.size // 16:
        apart_effort = apart_effort.for_side_stream()
    flags = runs.encode(mask, lambda lengths: _encode_side(lengths, effort))
    apart_node = _encode_array(apart, apart_effort._replace(shapes=False))
    return masked.encode(reason, apart.size / values.size, rest, flags, apart_node)


def _find_mapping(
    values: np.ndarray, holes: Holes, sample: np.ndarray, effort: Effort
) -> mappings.Found | None:
    return mappings.find(values, holes, np.sort(sample[np.isfinite(sample)]), effort)


def _encode_mapped(
    values: np.ndarray, holes: Holes, found: mappings.Found, effort: Effort
) -> bytes:
    mapped, error = mappings.errors(found.mapping, values)
    if holes is not None:
        error[holes] = 0
    wrong = np.count_nonzero(error)

    def encode_fitting(holes: Holes) -> bytes:
        if mapped.dtype.kind == "f":
            return found.mapping.encode(_encode_values(mapped, holes, effort))
        return found.mapping.encode(_encode_plain(mapped, holes, effort))

    if not wrong:
        return encode_fitting(holes)
    mask = mappings.is_misfit(error)
    misfits = np.count_nonzero(mask)
    if wrong - misfits < max(_MIN_CORRECTED_SHARE * values.size, misfits / 2):
        return _encode_masked(values, holes, error != 0, Reason.EXCEPTIONS, effort, encode_fitting)

    def encode_corrected(holes: Holes) -> bytes:
        corrections = np.where(mask, 0, error).astype(np.int32)
        node = _encode_plain(corrections, holes, effort.for_side_stream())
        return corrected.encode(encode_fitting(holes), node)

    if not misfits:
        return encode_corrected(holes)
    return _encode_masked(values, holes, mask, Reason.EXCEPTIONS, effort, encode_corrected)


def _try_dictionary(
    values: np.ndarray,
    holes: Holes,
    near: np.ndarray,
    ordered: np.ndarray,
    found: mappings.Found | None,
    effort: Effort,
) -> dictionary.Dictionary | None:
    """Build a dictionary if the values are few, and not simply all the integers of a range."""
    if not effort.dictionary_share or values.itemsize == 1 or (found and found.by_plane):
        return None
    seen = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
    most = int(values.size * effort.dictionary_share)
    if values.size <= _WHOLE_CENSUS:
        if seen > 0.8 * ordered.size:
            return None
        distinct = float(most)
    elif 2 * seen < ordered.size:
        distinct = 2.0 * seen
        most = min(most, 1 << 16)
    elif seen == ordered.size and ordered.size**2 > 16 * most:
        return None
    else:
        distinct, _ = sampling.census(values, 0)
        if distinct > most:
            return None
        most = min(most, int(1.5 * distinct) + 4096)
    if not (found.extra_bits if found else values.dtype.kind == "f"):
        integers = found.mapping.quantize(near[0]) if found else near[0]
        if _is_dense(integers, distinct):
            return None
    return dictionary.build(values, most)


def _is_dense(sample: np.ndarray, distinct: float) -> bool:
    """Whether the integers leave too few gaps for ranks to be any smaller than they are."""
    present = np.unique(sample).astype(np.float64)
    middle = present[present.size // 8 : present.size - present.size // 8]
    return middle[-1] - middle[0] < 1.3 * max(middle.size, min(distinct / 4, 8 * middle.size))


def _dictionary_pays(
    values: np.ndarray,
    holes: Holes,
    at: np.ndarray,
    near: np.ndarray,
    table: dictionary.Dictionary,
    found: mappings.Found | None,
) -> bool:
    strides, count = sampling.strides_of(values), table.entries.size
    ranks = prediction.sample_near(table.numbers, holes, at)
    rank_bits = prediction.outlook(ranks, strides, 0, values.size).bits
    pairs = sampling.neighbours(table.entries, sampling.places(count, None, 256), [0, 1])
    extra = found.extra_bits if found else 0.0
    if found:
        near, pairs = found.mapping.quantize(near), found.mapping.quantize(pairs)
        extra += found.misfit_share * 6 * values.itemsize
    elif values.dtype.kind == "f":
        pairs = float_bits.to_integers(pairs, 0)
    else:
        near, pairs = near.astype(np.int64), pairs.astype(np.int64)
    entry_bits = residuals.coding_for_residuals(pairs[0] - pairs[1], count).bits + extra
    direct_bits = prediction.outlook(near, strides, 0, values.size).bits + extra
    return rank_bits + (entry_bits * count + 100) / values.size < 0.99 * direct_bits


def _encode_ranks(table: dictionary.Dictionary, holes: Holes, effort: Effort) -> bytes:
    numbers = modelling.encode(table.numbers, holes, effort, _encode_array)
    entries = _encode_side(table.entries, effort._replace(masks=False))
    return dictionary.encode(table.entries.size, numbers, entries)


def _encode_plain(values: np.ndarray, holes: Holes, effort: Effort) -> bytes:
    """Model values as they are, once integers are int32 where they can be, and int64 if not."""
    if values.dtype.kind == "f":
        return modelling.encode(values, holes, effort, _encode_array)
    flat = values.reshape(-1)
    sample = flat[sampling.places(values.size, holes, 256)].astype(np.int64)
    base, step = 0, math.gcd(*(sample[:16] - sample[-1]).tolist())
    if step != 1 or values.itemsize == 8:
        present = flat if holes is None else flat[~holes.reshape(-1)]
        least, most = int(present.min()), int(present.max())
        if step != 1:
            step = _common_step(present, least, int(np.gcd.reduce(sample - sample[0])))
        base = least if step > 1 or not -(2**31) <= least <= most < 2**31 else 0
        narrow = values.itemsize < 8 or (most - base) // step < 2**31
    else:
        narrow = True
    if not narrow and step == 1:
        base = 0
    counts = values
    if base or step > 1:
        counts = (as_words(values) - base % (1 << 8 * values.itemsize)) // step
    kind = SIGNED[4 if narrow else 8]
    counts = counts.view(kind) if counts.itemsize == kind.itemsize else counts.astype(kind)
    node = modelling.encode(counts, holes, effort, _encode_array)
    unchanged = not base and step == 1 and counts.itemsize == values.itemsize
    return node if unchanged else rescaled.encode(base, step, counts.itemsize, node)


def _common_step(values: np.ndarray, least: int, guess: int) -> int:
    """A number that divides all differences, starting from one that divides a sample's."""
    offsets = as_words(values) - least % (1 << 8 * values.itemsize)
    step = abs(guess)
    while 1 < step <= np.iinfo(offsets.dtype).max:
        rests = offsets - offsets // step * step
        if not (rest := int(rests.max())):
            return step
        step = math.gcd(step, rest)
    return 1
