"""Whole streams, many in one call: arrays of spectra, chunks of HDF5, blocks of BGZF."""

import itertools
import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import _budget, _scratch, kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate import classic, corrected
from floatcomp.codecs.deflate.recipe import (
    SPARE,
    ZLIB_HEADER_BYTES,
    Recipe,
    as_array,
    padded,
    room_for,
)
from floatcomp.codecs.deflate.search import search

_TRAILER_BYTES = 4  # of a zlib stream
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
    plain, (plain_starts, plain_ends) = _contents(plain, plain_starts, plain_ends)
    streams = as_array(streams)
    starts, ends = _spans(streams.size, starts, ends)
    lead, trail = (0, 0) if raw else (ZLIB_HEADER_BYTES, _TRAILER_BYTES)
    starts, ends, view = starts + lead, ends - trail, streams.data
    groups, recipes = defaultdict[bytes, list[int]](list), [b""] * starts.size
    spans = np.column_stack([plain_starts, plain_ends, starts, ends]).tolist()
    for row, (first, stop, start, end) in enumerate(spans):
        if start < end and (raw or view[end : end + trail] == _trailer(plain.data[first:stop])):
            groups[bytes(view[start - lead : start])].append(row)
    finder = corrected.Finder(plain, streams, corrected.between_blocks())
    jobs = corrected.new_jobs(plain_starts, plain_ends, first_bit=8 * starts, stop_bit=8 * ends)
    for header, rows in groups.items():
        found = search(finder, jobs[rows], classic.LIKELY if raw else classic.likely_for(header))
        packed = {
            (settings, code): Recipe(settings, raw, code, b"" if code is None else header).pack()
            for settings, code in set(found.values())
        }
        for index, result in found.items():
            recipes[rows[index]] = packed[result]
    return recipes


def rebuild_all(
    plain: Bytes | np.ndarray, starts: ArrayLike, ends: ArrayLike, recipes: Sequence[bytes]
) -> tuple[np.ndarray, np.ndarray]:
    """Many streams or segments, one after another in a uint8 array, and where each ends.

    The `WINDOW` bytes before a segment's content must be in `plain` too, if its stream has them.
    A damaged recipe may give another stream, so the caller keeps a checksum.
    """
    plain, bounds = _contents(plain, starts, ends)
    unpacked = {recipe: Recipe.unpack(recipe) for recipe in set(recipes)}
    chosen, spans, place, work = [unpacked[recipe] for recipe in recipes], [], 0, 0
    groups, slack = defaultdict[int | None, list[int]](list), kernels.deflate.rebuilder.SLACK
    for row, (recipe, start, end) in enumerate(zip(chosen, *bounds.tolist(), strict=True)):
        extra = corrected.ROOM_PER_BYTE * len(recipe.corrections or b"")
        spans.append((start, end, place, room := room_for(end - start) + extra))
        place, work = place + room + slack, work + _WORK * (end - start) + extra
        groups[recipe.settings if recipe.corrections is None else None].append(row)
    _budget.spend(work)

    buffer, sizes = _scratch.empty(place, np.uint8), dict[int, int]()
    for settings, rows in groups.items():
        own = np.array([spans[row] for row in rows], np.int64)
        if settings is None:
            written = corrected.rebuild(plain, own, [chosen[row] for row in rows], buffer)
        else:
            written = classic.rebuild(plain, own, settings, buffer)
        sizes.update(zip(rows, written.tolist(), strict=True))

    pieces, contents, streams = list[Bytes](), plain.data, buffer.data
    for row, (recipe, (start, end, place, _)) in enumerate(zip(chosen, spans, strict=True)):
        head = b"" if recipe.raw else recipe.header or classic.zlib_header(recipe.settings)
        pieces += head, streams[place : place + sizes[row]], head and _trailer(contents[start:end])
    cuts = np.array(list(itertools.accumulate(map(len, pieces)))[2::3], np.int64)
    return np.frombuffer(bytearray().join(pieces), np.uint8), cuts


def _trailer(content: Bytes) -> bytes:
    return zlib.adler32(content).to_bytes(_TRAILER_BYTES, "big")


def _contents(
    plain: Bytes | np.ndarray, starts: ArrayLike, ends: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The bytes, copied only if too few follow the last span, and the spans."""
    plain = as_array(plain)
    spans = _spans(plain.size, starts, ends)
    return padded(plain) if np.count_nonzero(spans > plain.size - SPARE) else plain, spans


def _spans(size: int, starts: ArrayLike, ends: ArrayLike) -> np.ndarray:
    """Both, as rows. As unsigned numbers, negative ones are too large."""
    spans = np.array([starts, ends], np.int64)
    first, last = spans.view(np.uint64)
    if np.count_nonzero((first > last) | (last > size)):
        raise CorruptDataError("a deflated stream is damaged: it lies outside its data")
    return spans
