"""The styles in which converters print floats, and finding the one that a column uses."""

import functools
import itertools

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader
from floatcomp.codecs.strings import Strings

Style = tuple[int, ...]  # as kernels.text.number_text.print_floats takes it

_LIMITS = ((17, 0), (4, 0), (17, 1), (2, 0), (18, 1), (4, 0))
_SAMPLE = 12
_NEVER = 18


def print_floats(values: np.ndarray, styles: np.ndarray | Style) -> Strings:
    """Each value in the first style, then each in the next."""
    table = np.array(styles, np.int64).reshape(-1, len(_LIMITS))
    count, width = len(table) * values.size, kernels.text.number_text.WIDTH
    out, ends = np.empty(count * width, np.uint8), np.empty(count, np.int64)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        kernels.text.number_text.print_floats(values.astype(np.float64), table, out, ends)
    return Strings.within(out, np.arange(count) * width, ends)


def fit_style(values: np.ndarray, texts: Strings) -> tuple[Style, float]:
    """The known style that prints most of a sample of the values as `texts`, and its share."""
    sample = np.arange(min(values.size, _SAMPLE)) * 7919 % values.size
    styles = _known_styles()
    hits = print_floats(values[sample], styles).equals(texts.take(np.tile(sample, len(styles))))
    shares = hits.reshape(len(styles), -1).mean(axis=1)
    return tuple(styles[shares.argmax()].tolist()), float(shares.max())


def read_style(reader: Reader) -> Style:
    return tuple(reader.varint(*limits) for limits in _LIMITS)


@functools.cache
def _known_styles() -> np.ndarray:
    k = kernels.text.number_text
    shortest = (k.SHORTEST_SINGLE, k.SHORTEST_DOUBLE)
    rounded = (k.SIGNIFICANT, k.SIGNIFICANT_HALF_UP)
    styles = [
        # Boost.Spirit, in ProteoWizard and OpenMS, which may have read another's print first
        *(
            (first, k.DECIMALS, places, k.ONE_ZERO, whole, 0)
            for first, places, whole in itertools.product((0, 15, 8, 7), (12, 15, 6), (5, 4))
        ),
        # %g, with the exponents of Unix, old Windows and .NET
        *(
            (0, rounding, digits, k.NO_ZEROS, digits, form)
            for digits in (15, 17, 16, 12, 10, 9, 8, 7, 6)
            for rounding, form in zip((*rounded, rounded[1]), (1, 2, 4), strict=True)
        ),
        *((0, rounding, 1, k.NO_ZEROS, _NEVER, 1) for rounding in shortest),  # Rust, .NET Core
        *((0, rounding, 1, k.ONE_ZERO, 16, 1) for rounding in shortest),  # Python
        *((0, rounding, 1, k.ONE_ZERO, 7, 3) for rounding in shortest),  # Java
        *((0, k.DECIMALS, places, k.ALL_ZEROS, _NEVER, 1) for places in range(1, 11)),  # %f
    ]
    return np.array(styles, np.int64)
