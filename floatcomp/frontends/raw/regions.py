"""Finds where the dtype, byte order or alignment of some bytes changes.

Blocks from all over them are read as if they lay end to end, which keeps their alignment. Where the
reading changes, blocks are added, until the change lies between two that touch.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import codecs
from floatcomp.codecs.levels import DEFAULT
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.frontends.raw import readings
from floatcomp.frontends.raw.readings import DTYPES, Run
from floatcomp.frontends.raw.sample import BLOCK_BYTES, SAMPLE_BYTES, Span

_PROBES, _PROBE_BLOCKS = 128, 3  # in the first sample
_MOST_BLOCKS = 1 << 14
_WINDOW = 4096  # times the least size of a region: what is searched at a time
_MISSED_VALUES = 6
_NAN_TOP = 127
_COST = 100  # about the bytes that an array adds to the header and the index
_TOUCHING_BYTES = 16
_TRIAL_BYTES = 1 << 14
_BLOCKS_IN_RUN = 8  # at least, to be sure that nothing else lies between them
_BLOCKS_FOR_CHANGE = 100  # about what it takes to close in on one, and on those beside it
_SWITCH = 320  # half bits that a region must save
_PIXELS = np.dtype("u1"), np.dtype("i1")
_FEW_WORDS, _PIXEL_GAIN = 0.03, 0.97  # as shares of a sample, and of its size through zstd
_MANY_FLOATS, _MANY_NUMBERS = 1 / 8, 2 / 3  # as shares of a sample


class Region(NamedTuple):
    span: Span
    dtype: np.dtype

    def trial(self, size: int) -> tuple[int, memoryview]:
        """What about so many bytes from the middle are coded in, and those bytes."""
        data = self.span.middle(size, self.dtype.itemsize)[1]
        data = data[: data.size - data.size % self.dtype.itemsize]
        values = data.view(self.dtype).astype(self.dtype.newbyteorder("="))
        return len(codecs.encode(values, DEFAULT)), data.data

    def pays(self) -> bool:
        """Whether it beats zstd on a sample. Many floats need no trial: their chunks get one."""
        if _is_wide_float(self.dtype) and self.span.reach >= _TRIAL_BYTES:
            return True
        size, data = self.trial(4 * _TRIAL_BYTES)
        return size + _COST * len(data) / max(self.span.reach, 1) < len(zstd_lzma.encode(data, 3))


def find(span: Span, least: int) -> list[Region]:
    """The regions of numbers that are at least so many bytes long."""
    window, found = _WINDOW * least, list[Region]()
    windows = (span.part(at, min(at + window, span.reach)) for at in range(0, span.reach, window))
    parts = [part for each in windows if span.reach >= least for part in _in_window(each, least)]
    for part, limit in zip(parts, [*(p.span.start for p in parts[1:]), span.end], strict=False):
        if found and (joined := _join(found[-1], part, limit)):
            found[-1] = joined
        else:
            found.append(part)
    return [region for region in found if region.span.reach >= least]


def as_pixels(span: Span) -> Region | None:
    """All of the span, if it holds 8-bit numbers and modelling them pays."""
    if span.reach < _TRIAL_BYTES or not _has_pixels(span) or is_text_or_noise(span):
        return None
    # The wrong sign makes values leap from one end of their range to the other.
    sample = span.blocks(first_blocks(span))
    dtype = min(_PIXELS, key=lambda d: np.abs(np.diff(sample.view(d).astype(np.int16))).sum())
    size, data = (region := Region(span, dtype)).trial(4 * _TRIAL_BYTES)
    return region if size < _PIXEL_GAIN * len(zstd_lzma.encode(data, DEFAULT)) else None


def _has_pixels(span: Span) -> bool:
    """Whether bytes are more like the one before, or the third, than like those a word before."""
    blocks = span.blocks(first_blocks(span, 32)[:-1]).view(np.int8).reshape(-1, BLOCK_BYTES)
    steps = np.array([blocks[:, 8:] - blocks[:, 8 - lag : -lag] for lag in (1, 3, 2, 4, 8)])
    bits = np.log2(1 + np.abs(steps, dtype=np.float32)).mean(axis=2)
    of_words = bits[2:].min(axis=0) < 0.8 * bits[:2].min(axis=0) - 0.2
    return bool(bits.mean(axis=1).argmin() < 2 and of_words.mean() < _FEW_WORDS)


def _in_window(span: Span, least: int) -> Iterator[Region]:
    if is_text_or_noise(span):
        return
    blocks, floor = first_blocks(span), 0
    if span.reach <= SAMPLE_BYTES:
        blocks = np.union1d(blocks, _text_blocks(span.read(0, span.reach)))
    runs = trace(blocks, span.reach, least, lambda blocks: _split(span.blocks(blocks)))
    runs = [(start, stop, run) for start, stop, run in runs if run.beats_bytes]
    ceilings = [start for start, *_ in runs[1:]] + [span.reach]
    for (start, stop, run), ceiling in zip(runs, ceilings, strict=False):
        dtype, width = run.dtype, run.dtype.itemsize
        start += (run.state[1] - start) % width
        if (stop := stop - (stop - start) % width) > start:
            start, floor = _alike(span, dtype, start, floor), _alike(span, dtype, stop, ceiling)
            yield Region(span.part(start, floor), dtype)


def _split(sample: np.ndarray) -> list[Run]:
    """No runs if numbers are rare and zstd does as well on them, as on the tables of a program."""
    runs = readings.split(readings.prices(sample), _SWITCH)
    numbers = [run for run in runs if run.beats_bytes]
    data = b"".join(sample.data[run.start : run.stop] for run in numbers)
    floats = sum(run.stop - run.start for run in numbers if _is_wide_float(run.dtype))
    if floats > _MANY_FLOATS * sample.size or len(data) > _MANY_NUMBERS * sample.size:
        return runs
    return runs if readings.cost(numbers) < 0.9 * 16 * len(zstd_lzma.encode(data, 3)) else []


def _is_wide_float(dtype: np.dtype) -> bool:
    """Other bytes seldom pass for those."""
    return dtype.kind == "f" and dtype.itemsize > 2


def _join(left: Region, right: Region, limit: int) -> Region | None:
    """Neighbours with no header between them are one, if the larger's reading suits both."""
    if right.span.start - left.span.end > _TOUCHING_BYTES:
        return None
    minor, (major, dtype) = sorted((left, right), key=lambda region: region.span.reach)
    width = dtype.itemsize
    start = left.span.start + (major.start - left.span.start) % width
    size = (min(right.span.end + width - 1, limit) - start) // width * width
    if (minor.dtype, shift := (major.start - minor.span.start) % width) != (dtype, 0):
        if minor.span.reach < 2 * _TRIAL_BYTES:
            return None
        other = Region(minor.span.part(shift), dtype)
        if other.trial(_TRIAL_BYTES)[0] > 0.98 * minor.trial(_TRIAL_BYTES)[0]:
            return None
    return Region(Span(major.read_at, start, size, size), dtype)


def trace(
    blocks: np.ndarray, size: int, least: int, split: Callable[[np.ndarray], list[Run]]
) -> list[tuple[int, int, Run]]:
    """Where each run starts and stops. That is exact for those of `least` bytes or more."""
    while runs := split(blocks):
        inner, offsets = np.divmod([run.start for run in runs], BLOCK_BYTES)
        bounds = np.append(blocks[inner] * BLOCK_BYTES + offsets, size)
        sizes, gaps = np.diff(bounds), np.diff(blocks)
        large = (sizes >= least / 2) & [run.beats_bytes for run in runs]
        owner = np.searchsorted(inner, np.arange(len(gaps)), "right") - 1
        # The gaps to look into: those that could hide much of a run, and those beside a change.
        wanted = large[owner] & (gaps * BLOCK_BYTES * _BLOCKS_IN_RUN > sizes[owner])
        changes = inner[1:][large[1:] | large[:-1]]
        wanted |= np.isin(np.arange(len(gaps)), [changes - 1, changes])
        wanted &= gaps > 1
        added = blocks[:-1][wanted] + gaps[wanted] * np.arange(1, 4)[:, None] // 4
        if not added.size or len(blocks) + added.size > _MOST_BLOCKS:
            return list(zip(bounds[:-1].tolist(), bounds[1:].tolist(), runs, strict=True))
        blocks = np.union1d(blocks, added)
        if blocks[-1] < min(max(3 * len(blocks), _BLOCKS_FOR_CHANGE * len(changes)), _MOST_BLOCKS):
            blocks = np.arange(blocks[-1] + 1)  # which is quicker than more rounds
    return []


def best_dtype(span: Span, dtypes: Sequence[np.dtype]) -> np.dtype:
    """The one that reads all of the bytes best, from the first on."""
    if not span.reach:
        return dtypes[0]
    totals = readings.totals(readings.prices(span.blocks(first_blocks(span))))[0]
    return min(dtypes, key=lambda dtype: totals[DTYPES.index(dtype), 0])


def reads_as(data: memoryview, dtype: np.dtype) -> bool:
    """Whether no other reading would clearly do better on a part of the bytes."""
    span = Span.of_bytes(data)
    if dtype in _PIXELS:
        return span.reach < _TRIAL_BYTES or _has_pixels(span)
    runs = readings.split(readings.prices(span.blocks(first_blocks(span, 32))), _SWITCH)
    loss = sum(run.totals[DTYPES.index(dtype), 0] - run.totals[run.state] for run in runs)
    return bool(loss < runs[-1].stop / 2)


def first_blocks(span: Span, count: int = _PROBES) -> np.ndarray:
    """The first and the last, and others at uneven steps, which no period can line up with."""
    total = -(-span.reach // BLOCK_BYTES)
    places = np.arange(count) + np.arange(count) ** 2 * 0.618034 % 1
    if total <= (_PROBE_BLOCKS + 1) * count:
        return np.arange(max(total, 1))
    firsts = np.append(places * (total - _PROBE_BLOCKS) // count, total - _PROBE_BLOCKS)
    return np.unique(firsts[:, None] + np.arange(_PROBE_BLOCKS)).astype(np.int64)


def is_text_or_noise(span: Span) -> bool:
    """In noise, such as compressed data, no byte stands out, nor any step between bytes."""
    sample = span.blocks(first_blocks(span))
    usual = sample.size / 256
    peaks = (np.bincount(each).max(initial=0) for each in (sample, sample[8:] - sample[:-8]))
    is_noise = all(peak < usual + 5 * usual**0.5 for peak in peaks)
    return is_noise or bool(_is_printable(sample).mean() > 0.98)


def _is_printable(data: np.ndarray) -> np.ndarray:
    return (data - np.uint8(32) < 95) | (data - np.uint8(9) < 5)


def _text_blocks(data: np.ndarray) -> np.ndarray:
    """Those with 16 printable characters in a row. Only they show a header between like arrays."""
    words = data[: data.size // 8 * 8].view(np.uint64)
    at = np.flatnonzero(words[:-2:2] & 0x8080808080808080 == 0) * 2
    at = at[(words[at] != words[at + 1]) & (words[at] & 0x6060606060606060 != 0)][: 1 << 16]
    at = at[_is_printable(words[at[:, None] + np.arange(2)].view(np.uint8)).all(1)]
    blocks = np.unique(at * 8 // BLOCK_BYTES)
    return blocks if len(blocks) <= 2 * _PROBES else blocks[:0]


def _alike(span: Span, dtype: np.dtype, edge: int, bound: int) -> int:
    """An edge moved towards `bound`, past floats with a top byte that those inside it have.

    The cheapest path leaves out first and last values that happen to be costly.
    """
    width, way = dtype.itemsize, 1 if bound > edge else -1
    outer = min(abs(bound - edge) // width, _MISSED_VALUES) * (dtype.kind == "f")
    inner = min((edge if way > 0 else span.reach - edge) // width, 64)
    data = span.read(edge - width * (inner if way > 0 else outer), width * (inner + outer))
    tops = (data[0 if dtype.str[0] == ">" else width - 1 :: width][::way] & 127).tolist()
    known = {*tops[:inner], _NAN_TOP}
    return edge + way * width * next(
        (k for k in range(outer) if tops[inner + k] not in known), outer
    )
