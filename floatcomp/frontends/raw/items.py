"""Guesses the dtype, byte order and alignment of the values in some bytes.

Each reading of the bytes is scored by what a simple model of numbers would spend on them. The
right reading puts signs and exponents where the model looks for them.
"""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from floatcomp import codecs
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.frontends.raw.sample import Region

_WINDOWS, _WINDOW_BYTES = 16, 1 << 13
_SCORED_BYTES = 1 << 15
_TRIAL_BYTES = 1 << 17
_HEADER_BYTES = 1 << 16
_PADDING_BYTES = 1024  # a longer run of zeros after a header is taken for data
_LEAST_BYTES = 64
_OPENING_TEXT = re.compile(rb"[ -~\t\r\n]{6,}\n|[ -~]{12,}(?=\0)")
_TOP_BITS = 12
_SURE = 0.94  # of a byte's 8 bits: floats that cost less than this need no trial

# The magnitudes that measured and computed values nearly always have, as powers of two.
_USUAL_EXPONENTS = {2: (-14, 15), 4: (-80, 70), 8: (-340, 230)}
_EXPONENT_BITS = {2: 5, 4: 8, 8: 11}


def guess(
    region: Region, widths: Sequence[int], *, aligned: bool, insist: bool
) -> tuple[np.dtype, int] | None:
    """The dtype and the offset of the first value, which is 0 if the region is `aligned`.

    None if the bytes do not seem to be numbers, unless the caller insists that they are.
    """
    sample = _varied_bytes(region)
    if 1 in widths or len(sample) < _LEAST_BYTES:
        return (np.dtype("u1" if 1 in widths else f"<f{widths[-1]}"), 0) if insist else None
    if not insist and _is_text(sample):
        return None
    scores = []
    for width, order in itertools.product(widths, "<>"):
        for phase in range(1 if aligned else width):
            words = _as_words(sample[phase : phase - 8], np.dtype(f"{order}u{width}"))
            # Where the bytes leave it open, whole values to the end and little-endian are likelier.
            ragged = region.size is not None and (region.size - phase) % width
            doubt = 0.002 * bool(ragged) + 0.001 * (order == ">")
            stepped = _magnitude_cost(np.diff(words))
            scores.append((_float_cost(words, stepped) + doubt, f"{order}f{width}", phase))
            if 2 in widths or len(widths) == 1:
                scores.append((_integer_cost(words, stepped) + doubt, f"{order}i{width}", phase))
    cost, name, phase = min(scores)
    dtype = np.dtype(name)
    sure = dtype.kind == "f" and dtype.itemsize > 2 and cost < _SURE
    if not (insist or sure or (cost < 0.99 and _beats_text(region, dtype, phase))):
        return None
    return dtype, 0 if aligned else phase + _header_bytes(region, dtype, phase)


def _varied_bytes(region: Region) -> np.ndarray:
    """Groups of eight bytes from all over the region, without runs of fill values."""
    step = max(region.reach // _WINDOWS // 8 * 8, _WINDOW_BYTES)
    windows = []
    for offset in range(0, region.reach, step):
        data = region.read(offset, _WINDOW_BYTES)
        groups = data[: len(data) // 8 * 8].view(np.uint64)
        windows.append(groups[1:][groups[1:] != groups[:-1]])
    keep = _SCORED_BYTES // 8 // max(sum(len(window) > 0 for window in windows), 1)
    return np.concatenate([np.empty(0, np.uint64), *(w[-keep:] for w in windows)]).view(np.uint8)


def _is_text(sample: np.ndarray) -> bool:
    return bool(np.mean((sample - np.uint8(32) < 95) | (sample - np.uint8(9) < 5)) > 0.98)


def _entropy(symbols: np.ndarray) -> float:
    counts = np.bincount(symbols.astype(np.intp))
    counts = counts[counts > 0]
    bias = (len(counts) - 1) / (2 * np.log(2))  # a sample understates the entropy
    return float((bias - counts @ np.log2(counts / len(symbols))) / len(symbols))


def _bit_lengths(words: np.ndarray) -> np.ndarray:
    return np.frexp(words.astype(np.float64))[1]


def _magnitude_cost(words: np.ndarray) -> float:
    """Bits per signed integer, coded as its length and then its digits."""
    lengths = _bit_lengths(words.view(f"i{words.itemsize}"))
    return _entropy(lengths) + float(lengths.mean())


def _float_cost(words: np.ndarray, stepped: float) -> float:
    """The mean of two models, as a share of the raw size: values alone, and `stepped` ones."""
    bits = 8 * words.itemsize
    low = bits - _TOP_BITS
    zeros = _bit_lengths((words | 1 << low) & -(words | 1 << low)) - 1
    saving = max(float(zeros.mean()) - _entropy(zeros), 0)
    alone = _entropy(words >> low) + low
    unusual = float(np.mean(_is_unusual(words)))
    return ((alone + stepped) / 2 - saving) / bits + unusual / 4


def _integer_cost(words: np.ndarray, stepped: float) -> float:
    cost = (_magnitude_cost(words) + stepped) / 2
    return cost / (8 * words.itemsize) + 0.01


def _is_unusual(words: np.ndarray) -> np.ndarray:
    """Floats of a magnitude that hardly occurs. Zeros, NaNs and repeated fill values do."""
    width = words.itemsize
    exponent_bits, (least, most) = _EXPONENT_BITS[width], _USUAL_EXPONENTS[width]
    magnitude = words << 1
    exponent = (magnitude >> (8 * width - exponent_bits)).astype(np.int32)
    exponent -= (1 << exponent_bits - 1) - 1
    unusual = ((exponent < least) | (exponent > most)) & (magnitude != 0)
    if unusual.any():
        values, counts = np.unique(words[unusual], return_counts=True)
        unusual &= (words != values[counts.argmax()]) | (2 * counts.max() <= counts.sum())
    return unusual


def _beats_text(region: Region, dtype: np.dtype, phase: int) -> bool:
    data = region.middle(_TRIAL_BYTES, 8)[1][phase:]
    data = data[: len(data) // 8 * 8]
    values = data.view(dtype).astype(dtype.newbyteorder("="))
    return len(codecs.encode(values, 5)) < 1.02 * len(zstd_lzma.encode(data.data, 3))


def _header_bytes(region: Region, dtype: np.dtype, phase: int) -> int:
    """How many bytes after `phase` are text, or values far out of the range of the others."""
    width = dtype.itemsize
    head = region.read(0, min(_HEADER_BYTES, region.reach // 4))
    text_bytes = match.end() if (match := _OPENING_TEXT.match(head.tobytes())) else 0
    count = max(-(-(text_bytes - phase) // width), 0)
    if dtype.kind == "f" and width > 2:
        later = region.read(region.reach // 16 * 8 + phase, _TRIAL_BYTES)
        opening, later = (_as_words(part, dtype) for part in (head[phase:], later))
        shift = 8 * width - _EXPONENT_BITS[width]
        exponents, seen = opening << 1 >> shift, later[later != 0] << 1 >> shift
        odd = (_is_unusual(opening) | (exponents == 0)) & (opening << 1 != 0)
        odd &= (exponents != (1 << _EXPONENT_BITS[width]) - 1) & ~np.isin(exponents, seen)
        # A header is dense with such values; a stray one among the data is not its end.
        for place in np.flatnonzero(odd).tolist():
            if place <= count + 64:
                count = max(count, place + 1)
        if count and np.count_nonzero(later) > 0.8 * len(later):
            zeros = int(np.argmax(np.append(opening[count:][: _PADDING_BYTES // width], 0) != 0))
            count += zeros if zeros > 1 else 0  # one zero is likelier a first value than padding
    return count * width


def _as_words(data: np.ndarray, dtype: np.dtype) -> np.ndarray:
    width = dtype.itemsize
    return data[: len(data) // width * width].view(f"{dtype.str[0]}u{width}").astype(f"u{width}")
