"""Floats printed with a fixed number of significant digits, numbered in order of size.

`powers[i]` is 10**i. Number 1 is the smallest value of the `lowest` decade, each decade has
`9 * 10**(digits - 1)` numbers, 0 is zero, and negative numbers mirror the positive ones.
"""

import numpy as np

from floatcomp.kernels.jit import kernel

Array = np.ndarray


@kernel
def quantize(values: Array, digits: int, lowest: int, powers: Array, numbers: Array) -> None:
    """The nearest numbers; 0 for values outside the decades that `powers` can scale."""
    first = np.int64(powers[digits - 1])
    for at in range(values.size):
        size = abs(np.float64(values[at]))
        number = 0
        if 1e-280 < size < 1e280:
            decade = np.int64(np.floor(np.log10(size)))
            exponent = decade - digits + 1
            if decade >= lowest:
                scaled = size / powers[exponent] if exponent > 0 else size * powers[-exponent]
                number = (decade - lowest) * 9 * first + np.int64(scaled + 0.5) - first + 1
        numbers[at] = -number if values[at] < 0 else number


@kernel
def rebuild(numbers: Array, digits: int, lowest: int, powers: Array, out: Array) -> None:
    first = np.uint64(powers[digits - 1])
    per_decade = np.uint64(9) * first
    for at in range(out.size):
        number = numbers[at]
        rank = np.uint64(abs(number) - 1)
        decade = rank // per_decade
        mantissa = np.float64(np.int64(rank - decade * per_decade + first))
        exponent = np.int64(min(decade, np.uint64(1000))) + lowest - digits + 1
        power = powers[np.uint64(min(abs(exponent), powers.size - 1))]
        size = mantissa * power if exponent > 0 else mantissa / power
        out[at] = 0.0 if number == 0 else -size if number < 0 else size
