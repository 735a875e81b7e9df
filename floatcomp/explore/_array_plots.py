"""Plots that explain why an array compresses as it does. Large arrays are sampled."""

import itertools
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import floatcomp
from floatcomp._api import arguments
from floatcomp._api.compression import _segment_lengths
from floatcomp._api.info import Info, Stream
from floatcomp.codecs.float_formats import format_of
from floatcomp.explore import _drawing, _sampling, _sources, _statistics
from floatcomp.explore._drawing import BLUE, GREEN, GREY, ORANGE
from floatcomp.explore._sampling import SAMPLE_BYTES

_MOST_STRETCHES = 64
_STRETCH_VALUES = 1 << 12  # fewer, and the tables of the codec would outweigh the data
_STRETCH_BYTES = 1 << 18
_LONG_AXIS = 16
_MOST_BARS = 20


def plot_bit_entropy(array_or_path: Any, *, ax: Any = None) -> Any:
    """The entropy of each bit of a value, alone and after XOR with the value before it.

    Fill values are left out, as they would make the sign and the exponent look like noise.
    """
    with _sources.opened_array(array_or_path, SAMPLE_BYTES) as array:
        values = np.concatenate(_sampling.blocks(array, SAMPLE_BYTES), axis=None)
    values = values.view(values.real.dtype) if values.dtype.kind == "c" else values
    data = _statistics.without_fill(values)
    alone, changes = _statistics.bit_entropy(data)
    title = f"Bit by bit: {alone.sum():.1f} of {alone.size} bits, or {changes.sum():.1f} after XOR"
    if data.size < values.size:
        title += f" (without {_percent(1 - data.size / values.size)} fill values)"
    ax = _drawing.axes(ax, title, "bit position", "entropy (bits)")
    fields = [("bits", 0, alone.size, BLUE)]
    if form := format_of(values.dtype):
        cut, sign = form.mantissa_bits, alone.size - 1
        fields = [
            ("sign", sign, sign + 1, GREEN),
            ("exponent", cut, sign, ORANGE),
            ("mantissa", 0, cut, BLUE),
        ]
    for name, low, high, colour in fields:
        ax.bar(range(low, high), alone[low:high], color=colour, label=name)
    ax.plot(changes, "k.-", linewidth=0.8, label="XOR with the value before")
    ax.set(xlim=(alone.size - 0.2, -0.8), ylim=(0, 1.05))
    _drawing.legend(ax)
    return ax


def plot_zeros(array_or_path: Any, *, segments: ArrayLike | None = None, ax: Any = None) -> Any:
    """How many zeros the hexadecimal differences of `hexdelta` have at their front and back."""
    words, ends = _scans(array_or_path, segments, "hexdelta")
    fronts, backs = _statistics.zero_counts(words, ends)
    title = f"Zeros among the {2 * words.itemsize} hexadecimal digits of each difference"
    ax = _drawing.axes(ax, title, "zero digits", "share of values")
    digits = np.arange(fronts.size)
    for side, counts, shift, colour in ("front", fronts, -0.2, BLUE), ("back", backs, 0.2, ORANGE):
        label = f"{side}: {counts @ digits / words.size:.2f} on average"
        ax.bar(digits + shift, counts / words.size, 0.4, color=colour, label=label)
    ax.set_xticks(digits)
    ax.yaxis.set_major_formatter("{x:.0%}")
    _drawing.legend(ax)
    return ax


def plot_pointers(array_or_path: Any, *, segments: ArrayLike | None = None, ax: Any = None) -> Any:
    """How far back `match` finds a value with the same leading bits."""
    counts = _statistics.pointer_counts(*_scans(array_or_path, segments, "match"))
    shares = counts / counts.sum()
    title = f"Match pointers: {1 - shares[0]:.1%} of values find a match"
    ax = _drawing.axes(ax, title, "distance back to the match", "share of values")
    ax.bar(range(shares.size), shares, color=[GREY] + [BLUE] * (shares.size - 1))
    ax.set_xticks(range(shares.size), ["no\nmatch", *range(1, shares.size)])
    ax.yaxis.set_major_formatter("{x:.0%}")
    return ax


def _scans(source: Any, segments: ArrayLike | None, codec: str) -> tuple[np.ndarray, np.ndarray]:
    """A sample as flat words, and the end of each scan in it."""
    with _sources.opened_array(source, SAMPLE_BYTES) as array:
        if array.dtype.kind != "f" or array.dtype.itemsize not in (4, 8):
            raise TypeError(f"{codec} takes float32 or float64, not {array.dtype}")
        if segments is None:
            scans = _sampling.blocks(array, SAMPLE_BYTES)
        else:
            size = _sampling.item_count(array) * array.dtype.itemsize
            lengths = _segment_lengths(segments, tuple(array.shape))
            bounds = list(itertools.pairwise([0, *np.cumsum(lengths[lengths > 0]).tolist()]))
            chosen = bounds[:: math.ceil(size / SAMPLE_BYTES)]
            scans = [_sampling.read(array, slice(*each)) for each in chosen]
    values = np.concatenate(scans, axis=None)
    return values.view(f"u{values.itemsize}"), np.cumsum([scan.size for scan in scans])


def plot_bits_per_value(
    array_or_path: Any, *, axis: int | None = None, level: int = 5, ax: Any = None
) -> Any:
    """What a value costs in each stretch along an axis: by default, the first long one."""
    with _sources.opened_array(array_or_path, _MOST_STRETCHES * _STRETCH_BYTES) as array:
        count, shape, width = _sampling.item_count(array), array.shape, 8 * array.dtype.itemsize
        if not shape:
            raise ValueError("a 0-d array has no axis to go along")
        if axis is None:
            axis = int(np.minimum(shape, _LONG_AXIS).argmax())
        axis = arguments.integer("axis", axis, -len(shape), len(shape) - 1) % len(shape)
        stretches = max(min(_MOST_STRETCHES, shape[axis], count // _STRETCH_VALUES), 1)
        edges = [shape[axis] * number // stretches for number in range(stretches + 1)]
        bits = [_stretch_bits(array, axis, *each, level) for each in itertools.pairwise(edges)]
    title = f"Bits per value at level {level}, each stretch compressed alone"
    ax = _drawing.axes(ax, title, f"index along axis {axis}", f"bits per value, of {width}")
    ax.stairs(bits, edges, fill=True, color=BLUE)
    ax.set_xlim(0, shape[axis])
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    return ax


def _stretch_bits(array: Any, axis: int, start: int, stop: int, level: int) -> float:
    shape = (*array.shape[:axis], stop - start, *array.shape[axis + 1 :])
    block = _sampling.block_shape(shape, _STRETCH_BYTES // array.dtype.itemsize)
    corner = [(length - side) // 2 for length, side in zip(shape, block, strict=True)]
    corner[axis] += start
    values = _sampling.read(array, _sampling.box(corner, block))
    return 8 * len(floatcomp.compress(values, level=level)) / values.size


def plot_streams(archive: Any, *, ax: Any = None) -> Any:
    """The bytes in each stream of an archive, given as an `Info`, bytes or a path.

    Unless it is an `Info`, the one stream of an array is split into those of its stages.
    """
    if isinstance(archive, np.ndarray):
        raise TypeError("expected an archive, not an array: pass floatcomp.compress(array)")
    info = archive if isinstance(archive, Info) else floatcomp.inspect(archive)
    sizes = dict(_parts(info.streams, "", info.stored_bytes // 2))
    if archive is not info and info.dtype is not None and len(sizes) == 1:
        sizes = _statistics.stage_bytes(archive)
    bars = sorted(sizes.items(), key=operator.itemgetter(1), reverse=True)
    if len(bars) > _MOST_BARS:
        rest = bars[_MOST_BARS - 1 :]
        bars[_MOST_BARS - 1 :] = [(f"{len(rest):,} more", sum(size for _, size in rest))]
    if overhead := info.stored_bytes - sum(sizes.values()):
        bars.append(("headers and checksums", overhead))
    title = f"{info.stored_bytes:,} bytes in all, ratio {info.ratio:.2f}"
    ax = _drawing.axes(ax, title, "stored bytes", "", height=1.3 + 0.3 * len(bars))
    drawn = ax.barh(range(len(bars)), [size for _, size in bars], color=BLUE)
    ax.bar_label(drawn, [_percent(size / info.stored_bytes) for _, size in bars], padding=3)
    ax.set_yticks(range(len(bars)), [_drawing.plain(name, 56) for name, _ in bars])
    ax.xaxis.get_major_locator().set_params(nbins=5, integer=True)
    ax.xaxis.set_major_formatter(_drawing.matplotlib("ticker").EngFormatter("B"))
    ax.margins(x=0.18)
    ax.invert_yaxis()
    return ax


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "<0.1%"


def _parts(streams: tuple[Stream, ...], prefix: str, most: int) -> Iterator[tuple[str, int]]:
    """The name and size of each stream, or of its parts if it has more than `most` bytes."""
    for stream in streams:
        if stream.streams and stream.stored_bytes > most:
            yield from _parts(stream.streams, f"{prefix}{stream.name}: ", most)
        else:
            yield prefix + stream.name, stream.stored_bytes
