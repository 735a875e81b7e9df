"""Whole streams, many in one call: arrays of spectra, chunks of HDF5, blocks of BGZF."""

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
    plain, (starts, ends) = _contents(plain, starts, ends)
    numbers = {recipe: number for number, recipe in enumerate(dict.fromkeys(recipes))}
    which, unique = [numbers[recipe] for recipe in recipes], list(map(Recipe.unpack, numbers))
    facts = [(0, r.settings) if r.corrections is None else (len(r.corrections), -1) for r in unique]
    lengths, settings = np.array(facts, np.int64).reshape(-1, 2)[which].T
    extra = corrected.ROOM_PER_BYTE * lengths
    if budget := _budget.current():
        budget.charge(0, _WORK * int((ends - starts).sum()) + int(extra.sum()))

    room = room_for(ends - starts) + extra
    whole = room + kernels.deflate.rebuilder.SLACK
    spans = np.array([starts, ends, whole.cumsum() - whole, room]).T
    buffer = _scratch.empty(int(whole.sum()), np.uint8)
    for chosen in {each for _, each in facts}:
        (rows,) = (settings == chosen).nonzero()
        if chosen < 0:
            own = [unique[which[row]] for row in rows.tolist()]
            spans[rows, 3] = corrected.rebuild(plain, spans[rows], own, buffer)
        else:
            spans[rows, 3] = classic.rebuild(plain, spans[rows], chosen, buffer)

    heads = [b"" if r.raw else r.header or classic.zlib_header(r.settings) for r in unique]
    pieces, contents, streams = list[Bytes](), plain.data, buffer.data
    for number, (start, end, place, size) in zip(which, spans.tolist(), strict=True):
        head = heads[number]
        pieces += head, streams[place : place + size], head and _trailer(contents[start:end])
    cuts = np.fromiter(map(len, pieces), np.int64).cumsum()[2::3]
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
