"""Whole streams, many in one call: arrays of spectra, chunks of HDF5, blocks of BGZF."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import _budget, kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate import classic, corrected
from floatcomp.codecs.deflate.buffers import as_array, padded, room_for
from floatcomp.codecs.deflate.recipe import ZLIB_HEADER_BYTES, ZLIB_TRAILER_BYTES, Recipe
from floatcomp.codecs.deflate.search import search
from floatcomp.codecs.deflate.settings import LIKELY_RAW, check, likely_for, zlib_header

_WORK = 16  # times that of decoding as many bytes


def inflate(stream: Bytes, limit: int, raw: bool = False) -> bytes | None:
    """The content, or None unless this is exactly one valid stream of at most `limit` bytes."""
    inflater = zlib.decompressobj(-15 if raw else 15)
    try:
        data = inflater.decompress(stream, limit + 1)
    except zlib.error:
        return None
    return data if inflater.eof and not inflater.unused_data and len(data) <= limit else None


def find_recipes(
    plain: Bytes | np.ndarray,
    plain_starts: ArrayLike,
    plain_ends: ArrayLike,
    streams: Bytes | np.ndarray,
    starts: ArrayLike,
    ends: ArrayLike,
    raw: bool = False,
) -> list[bytes]:
    """For many streams and what `inflate` gave for them, the recipe of each.

    Each is checked. It is empty only if that stream is not a valid one of that content.
    """
    plain, streams = padded(as_array(plain)), as_array(streams)
    plain_starts, plain_ends = _spans(plain.size - 8, plain_starts, plain_ends)
    starts, ends = _spans(streams.size, starts, ends)
    lead, trail = (0, 0) if raw else (ZLIB_HEADER_BYTES, ZLIB_TRAILER_BYTES)
    spans = np.column_stack([plain_starts, plain_ends, starts + lead, ends - starts - lead - trail])
    rows = np.flatnonzero(spans[:, 3] > 0)
    headers = np.zeros(rows.size, np.int64)
    if not raw:
        trailers = streams[ends[rows, None] + np.arange(-trail, 0)]
        rows = rows[(trailers == _trailers(plain, spans[rows])).all(axis=1)]
        headers = streams[starts[rows]].astype(np.int64) << 8 | streams[starts[rows] + 1]

    recipes = [b""] * starts.size
    for header in np.unique(headers).tolist():
        group, likely = rows[headers == header], LIKELY_RAW if raw else likely_for(header)
        found = search(plain, streams, spans[group], likely)
        packed = {
            (settings, code): Recipe(
                settings, raw, code, b"" if code is None else header.to_bytes(lead, "big")
            ).pack()
            for settings, code in set(found.values())
        }
        for index, result in found.items():
            recipes[group[index]] = packed[result]
    return recipes


def rebuild_all(
    plain: Bytes | np.ndarray, starts: ArrayLike, ends: ArrayLike, recipes: Sequence[bytes]
) -> tuple[np.ndarray, np.ndarray]:
    """Many streams or segments, one after another in a uint8 array, and where each ends.

    The `WINDOW` bytes before a segment's content must be in `plain` too, if its stream has them.
    """
    plain = padded(as_array(plain))
    starts, ends = _spans(plain.size - 8, starts, ends)
    numbers = {recipe: number for number, recipe in enumerate(dict.fromkeys(recipes))}
    which = np.array([numbers[recipe] for recipe in recipes], np.int64)
    distinct = [Recipe.unpack(recipe) for recipe in numbers]
    heads = [recipe.before + _header(recipe) for recipe in distinct]
    facts = [
        (len(head), len(r.after), corrected.extra_room(r), not r.raw, _classic_settings(r))
        for r, head in zip(distinct, heads, strict=True)
    ]
    lead, trail, extra, wrapped, settings = np.array(facts, np.int64).reshape(-1, 5)[which].T
    _budget.spend(_WORK * int((ends - starts).sum()) + int(extra.sum()))

    room = room_for(ends - starts) + extra
    whole = lead + room + ZLIB_TRAILER_BYTES + trail + kernels.deflate.rebuilder.SLACK
    places, sizes = np.cumsum(whole) - whole, np.zeros_like(whole)
    spans = np.column_stack([starts, ends, places + lead, room])
    buffer = np.empty(whole.sum(), np.uint8)
    for chosen in np.unique(settings).tolist():
        rows = np.flatnonzero(settings == chosen)
        if chosen < 0:
            own = [distinct[number] for number in which[rows].tolist()]
            sizes[rows] = corrected.rebuild(plain, spans[rows], own, buffer)
        else:
            sizes[rows] = classic.rebuild(plain, spans[rows], chosen, buffer)

    rows, stops = np.flatnonzero(wrapped), places + lead + sizes + ZLIB_TRAILER_BYTES * wrapped
    buffer[stops[rows, None] + np.arange(-ZLIB_TRAILER_BYTES, 0)] = _trailers(plain, spans[rows])
    view, tails = buffer.data, [recipe.after for recipe in distinct]
    for number, place, stop in zip(which.tolist(), places.tolist(), stops.tolist(), strict=True):
        view[place : place + len(heads[number])] = heads[number]
        view[stop : stop + len(tails[number])] = tails[number]
    sizes = stops + trail - places
    out = np.empty(sizes.sum(), np.uint8)
    kernels.deflate.zlib_wrapper.close_gaps(buffer, places, sizes, out)
    return out, np.cumsum(sizes)


def _classic_settings(recipe: Recipe) -> int:
    """-1 for a recipe with corrections."""
    return check(recipe.settings, recipe.raw) if recipe.corrections is None else -1


def _header(recipe: Recipe) -> bytes:
    if recipe.raw or recipe.corrections is not None:
        return recipe.header
    return zlib_header(check(recipe.settings, raw=False)).to_bytes(ZLIB_HEADER_BYTES, "big")


def _trailers(plain: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The last four bytes of each zlib stream, as rows."""
    checksums = np.empty(len(spans), np.uint32)
    kernels.deflate.zlib_wrapper.adler32(plain, spans[:, 0].copy(), spans[:, 1].copy(), checksums)
    return checksums.astype(">u4").view(np.uint8).reshape(-1, ZLIB_TRAILER_BYTES)


def _spans(size: int, starts: ArrayLike, ends: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.array(starts, np.int64), np.array(ends, np.int64)
    if starts.shape != ends.shape or ((starts < 0) | (starts > ends) | (ends > size)).any():
        raise CorruptDataError("a deflated stream is damaged: it lies outside its data")
    return starts, ends
