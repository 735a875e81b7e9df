"""Finds the integers behind floats. Each finder looks at a sorted sample of finite values."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from floatcomp.codecs.node import SIGNED, as_words
from floatcomp.codecs.numeric import digits, lattice
from floatcomp.codecs.numeric.digits import Digits
from floatcomp.codecs.numeric.lattice import Form, Lattice
from floatcomp.codecs.numeric.planning import sampling
from floatcomp.codecs.numeric.planning.effort import Effort
from floatcomp.codecs.numeric.widened import Widened

MAX_CORRECTION = {4: 4, 8: 1 << 20}  # in units of the last place, by item size

_MIN_SAVING = 0.7  # bits for each value
_FEW = 48  # values that are enough to tell which scales deserve a closer look
_MIN_PLANE = 1024
_MAX_PLANES = 256
_TENS = digits.POWERS[: lattice.MAX_DECIMALS + 1, np.newaxis]


class Mapping(Protocol):
    def quantize(self, values: np.ndarray) -> np.ndarray: ...
    def rebuild(self, integers: np.ndarray, out: np.ndarray, /) -> None: ...
    def encode(self, child: bytes, /) -> bytes: ...


class Found(NamedTuple):
    """Bits are for each value. `extra_bits` go to corrections and misfits, and are in `saving`."""

    mapping: Mapping
    saving: float
    extra_bits: float
    misfit_share: float
    by_plane: bool = False


def errors(mapping: Mapping, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mapped values, and how many units of the last place each would come back short."""
    mapped, rebuilt = mapping.quantize(values), np.empty_like(values)
    mapping.rebuild(mapped, rebuilt)
    words = as_words(rebuilt)
    return mapped, np.subtract(as_words(values), words, out=words).view(SIGNED[values.itemsize])


def is_misfit(error: np.ndarray) -> np.ndarray:
    limit = MAX_CORRECTION[error.itemsize]
    return as_words(error + limit) > 2 * limit


def _flag_bits(share: float) -> float:
    return -sum(part * math.log2(part) for part in (share, 1 - share) if part > 0)


def _judge(mapping: Mapping, sample: np.ndarray, steps: np.ndarray | float) -> Found:
    """What it saves to know values to within `steps`, not to their last place."""
    _, error = errors(mapping, sample)
    mantissa = np.finfo(sample.dtype).nmant
    saved = np.log2(steps / (np.abs(sample, dtype=np.float64) + steps)) + (mantissa + 0.5)
    if not error.any():
        return Found(mapping, float(saved.sum()) / sample.size, 0.0, 0.0)
    fits = ~is_misfit(error)
    if 2 * np.count_nonzero(error[fits]) < sample.size - np.count_nonzero(fits):
        fits = error == 0  # the near misses are chance
    misfit_share = 1 - np.count_nonzero(fits) / sample.size
    corrections = float(np.log2(1 + 7 * np.abs(error[fits], dtype=np.float64)).sum()) / sample.size
    extra = corrections + _flag_bits(misfit_share) + 2 * misfit_share
    return Found(mapping, float(saved[fits].sum()) / sample.size - extra, extra, misfit_share)


def _integer_bytes(sample: np.ndarray, step: float) -> int:
    largest = max(-float(sample[0]), float(sample[-1]))
    return 4 if sample.itemsize == 4 or largest < 2**30 * step else 8


def _find_decimals(sample: np.ndarray) -> Found | None:
    few = sample[:: -(-sample.size // _FEW)].astype(np.float64)
    scaled = few * _TENS
    slack = np.abs(scaled) * (2 * float(np.finfo(sample.dtype).eps))
    fits = (np.abs(scaled - np.rint(scaled)) <= slack) & (slack < 0.3)
    counts = fits.sum(1).tolist()
    if 5 * max(counts) < few.size:
        return None
    savings = (np.log2(1 / (slack + 2.0**-52)) * fits).sum(1)
    decimals = int(savings.argmax())
    best = _judge_decimals(sample, decimals)
    # Rare values with more decimals are cheaper as misfits, common ones are not.
    while best.misfit_share > 0.04 and decimals < lattice.MAX_DECIMALS:
        decimals += 1
        finer = _judge_decimals(sample, decimals)
        if finer.saving <= best.saving:
            break
        best = finer
    return best


def _judge_decimals(sample: np.ndarray, decimals: int) -> Found:
    scale = float(10**decimals)
    size = _integer_bytes(sample, 1 / scale)
    best = _judge(Lattice(Form.DIVIDE, ((scale, 0.0),), size), sample, 1 / scale)
    if best.extra_bits > 0.1 and decimals:
        step = float(sample.dtype.type(1 / scale))
        other = _judge(Lattice(Form.MULTIPLY, ((step, 0.0),), size), sample, step)
        best = other if other.saving > best.saving else best
    return best


def _find_binary_fractions(sample: np.ndarray) -> Found | None:
    """Multiples of a power of two, such as samples of a converter scaled to lie within 1."""
    fraction, exponent = np.frexp(sample[sample != 0].astype(np.float64))
    mantissa = (fraction * 2.0**53).astype(np.int64)
    lowest_bits = np.sort(exponent + np.frexp(mantissa & -mantissa)[1]) - 54
    step = 2.0 ** int(lowest_bits[lowest_bits.size // 128])
    if not step or not lattice.is_portable(step, sample.itemsize):
        return None
    return _judge(
        Lattice(Form.MULTIPLY, ((step, 0.0),), _integer_bytes(sample, step)), sample, step
    )


def _fit_line(sample: np.ndarray) -> tuple[float, float] | None:
    """The scale and offset of the lattice that a sorted sample lies on, if it lies on one."""
    exact = sample.astype(np.float64)
    gaps = exact[1:] - exact[:-1]
    grain = float(np.spacing(max(-sample[0], sample[-1])))
    ordered = np.sort(gaps[gaps > 2.5 * grain])
    if ordered.size < 12:
        return None
    # The smallest gaps are single steps. Each estimate is good enough to count longer gaps with.
    step, reach = float(ordered[1]), 1.5
    while True:
        short = ordered[1 : ordered.searchsorted(reach * step)]
        counts = np.rint(short / step)
        step = float(short.sum() / counts.sum())
        if np.count_nonzero(np.abs(short - counts * step) > 0.2 * step) > 0.1 * short.size:
            return None
        if short.size >= ordered.size - 1:
            break
        reach *= 6

    index = np.concatenate(([0.0], np.rint(gaps / step).cumsum()))
    inner = slice(index.size // 16, index.size - index.size // 16)  # outliers sort to the ends
    index, values = index[inner], exact[inner]
    index -= index[index.size // 2]
    centred = index - index.mean()
    rest = values - values[index.size // 2] - index * step
    scale = step + float((centred * rest).sum() / ((centred * centred).sum() or 1))
    offset = float(
        values[index.size // 2] + (values - values[index.size // 2] - index * scale).mean()
    )
    return _polish(sample, scale, math.remainder(offset, scale)) if scale > 0 else None


def _polish(sample: np.ndarray, scale: float, offset: float) -> tuple[float, float] | None:
    """Fitted numbers are a little off; see if the plain ones near them are exact."""
    if not (
        lattice.is_portable(scale, sample.itemsize) and lattice.is_portable(offset, sample.itemsize)
    ):
        return None
    options = [(scale, offset)]
    counts = np.rint(sample / np.float64(scale))
    if abs(offset) < scale / 100 and counts.any():
        ratio = float(np.median(sample[counts != 0] / counts[counts != 0]))
        options = [(float(sample.dtype.type(ratio)), 0.0), (ratio, 0.0), *options]
    elif abs(scale / (binary := 2.0 ** round(math.log2(scale))) - 1) < 1e-4:
        options.insert(0, (binary, math.remainder(float(sample[0]), binary)))

    def misses(option: tuple[float, float]) -> int:
        trial = Lattice(Form.SHIFT, (option,), _integer_bytes(sample, scale))
        return np.count_nonzero(errors(trial, sample)[1])

    sound = [o for o in options if o[0] and all(lattice.is_portable(x, sample.itemsize) for x in o)]
    return min(sound, key=misses)


def _judge_line(sample: np.ndarray, line: tuple[float, float]) -> Found:
    form = Form.SHIFT if line[1] else Form.MULTIPLY
    return _judge(Lattice(form, (line,), _integer_bytes(sample, line[0])), sample, line[0])


def _find_planes(values: np.ndarray, holes: np.ndarray | None, samples: int) -> Found | None:
    """A lattice for each plane of the last two axes, as packed weather fields have."""
    if values.ndim < 3 or (size := math.prod(values.shape[-2:])) < _MIN_PLANE:
        return None
    planes = values.reshape(-1, size)
    if len(planes) > _MAX_PLANES:
        return None
    lines, found, failures = [], list[Found](), 0
    at = sampling.places(16 * size, None, samples) // 16
    for index, plane in enumerate(planes):
        sample = plane[at if holes is None else at[~holes.reshape(-1, size)[index, at]]]
        sample = np.sort(sample[np.isfinite(sample)])
        line = _fit_line(sample) if sample.size else None
        failures += line is None
        if failures > 1 + index // 8:
            return None
        if line and len(found) < 3:
            found.append(_judge_line(sample, line))
        lines.append(line)
    known = [line for line in lines if line]
    if not known:
        return None
    mapping = Lattice(Form.SHIFT, tuple(line or known[0] for line in lines), values.itemsize)
    return min(found, key=lambda each: each.saving)._replace(mapping=mapping, by_plane=True)


def _find_digits(sample: np.ndarray) -> Found | None:
    sizes = np.abs(sample[sample != 0], dtype=np.float64)
    sizes = sizes[sizes > 10.0 ** digits.LOWEST_DECADE[sample.itemsize]]
    if not sizes.size:
        return None
    few = sizes[:: -(-sizes.size // _FEW)]
    most = min(digits.MAX_DIGITS, np.finfo(sample.dtype).precision)
    scaled = few / 10.0 ** np.floor(np.log10(few)) * _TENS[:most]
    slack = np.minimum(scaled * (3 * float(np.finfo(sample.dtype).eps)), 0.2)
    passing = np.flatnonzero((np.abs(scaled - np.rint(scaled)) <= slack).sum(1) > 0.9 * few.size)
    if not passing.size:
        return None
    count = int(passing[0]) + 1
    lowest = max(math.floor(math.log10(sizes.min())) - 8, digits.LOWEST_DECADE[sample.itemsize])
    steps = np.abs(sample, dtype=np.float64) * 3 / 10**count + 1e-300
    return _judge(Digits(count, lowest), sample, steps)


def find(
    values: np.ndarray, holes: np.ndarray | None, sample: np.ndarray, effort: Effort
) -> Found | None:
    """The best mapping for float32 or float64 `values`, if one saves anything."""
    if not sample.any():
        return None
    words = as_words(sample)
    if sample.itemsize == 8 and np.count_nonzero(words & (1 << 29) - 1) <= sample.size // 16:
        widened = _judge(Widened(), sample, np.abs(sample) * 2.0**-23 + 1e-300)
        decimals = _find_decimals(sample)
        if decimals and not decimals.extra_bits and decimals.saving > widened.saving + 8:
            return decimals
        if widened.misfit_share < 0.1:
            return widened
    found = [_find_decimals(sample)]

    def best() -> Found | None:
        useful = (each for each in found if each and each.saving > _MIN_SAVING)
        return max(useful, key=lambda each: each.saving, default=None)

    def settled() -> bool:
        return bool((choice := best()) and choice.extra_bits < 0.3 and choice.saving > 3)

    if np.count_nonzero(words & 3) < 0.5 * sample.size and not (settled() and words[0] & 0xFF):
        found.append(_find_binary_fractions(sample))
    if effort.lattices and not settled():
        line = _fit_line(sample)
        found.append(line and _judge_line(sample, line))
    if effort.lattices and not settled():
        found += _find_digits(sample), _find_planes(values, holes, effort.samples)
    return best()
