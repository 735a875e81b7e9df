"""Whole streams, many in one call: arrays of spectra, chunks of HDF5, blocks of BGZF."""

import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import _budget, kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate import classic, corrected
from floatcomp.codecs.deflate.recipe import ZLIB_HEADER_BYTES, Recipe, as_array, padded, room_for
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
    plain, streams = padded(as_array(plain)), as_array(streams)
    plain_starts, plain_ends = _spans(plain.size - 8, plain_starts, plain_ends)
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
    plain = padded(as_array(plain))
    starts, ends = _spans(plain.size - 8, starts, ends)
    numbers = {recipe: number for number, recipe in enumerate(dict.fromkeys(recipes))}
    which = np.array([numbers[recipe] for recipe in recipes], np.int64)
    unique = [Recipe.unpack(recipe) for recipe in numbers]
    facts = [(0, r.settings) if r.corrections is None else (len(r.corrections), -1) for r in unique]
    lengths, settings = np.array(facts, np.int64).reshape(-1, 2)[which].T
    extra = corrected.ROOM_PER_BYTE * lengths
    _budget.spend(_WORK * int((ends - starts).sum()) + int(extra.sum()))

    room = room_for(ends - starts) + extra
    whole = room + kernels.deflate.rebuilder.SLACK
    spans = np.column_stack([starts, ends, np.cumsum(whole) - whole, room])
    buffer = np.empty(whole.sum(), np.uint8)
    for chosen in np.unique(settings).tolist():
        rows = np.flatnonzero(settings == chosen)
        if chosen < 0:
            own = [unique[number] for number in which[rows].tolist()]
            spans[rows, 3] = corrected.rebuild(plain, spans[rows], own, buffer)
        else:
            spans[rows, 3] = classic.rebuild(plain, spans[rows], chosen, buffer)

    heads = [b"" if r.raw else r.header or classic.zlib_header(r.settings) for r in unique]
    out, cuts, contents, streams = bytearray(), [], plain.data, buffer.data
    for number, (start, end, place, size) in zip(which.tolist(), spans.tolist(), strict=True):
        out += heads[number]
        out += streams[place : place + size]
        out += b"" if unique[number].raw else _trailer(contents[start:end])
        cuts.append(len(out))
    return np.frombuffer(out, np.uint8), np.array(cuts, np.int64)


def _trailer(content: Bytes) -> bytes:
    return zlib.adler32(content).to_bytes(_TRAILER_BYTES, "big")


def _spans(size: int, starts: ArrayLike, ends: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.array(starts, np.int64), np.array(ends, np.int64)
    if starts.shape != ends.shape or ((starts < 0) | (starts > ends) | (ends > size)).any():
        raise CorruptDataError("a deflated stream is damaged: it lies outside its data")
    return starts, ends
