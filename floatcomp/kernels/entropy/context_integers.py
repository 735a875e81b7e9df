"""A stream of integers under contexts that both sides know, and under its own recent values."""

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.entropy.mixing import Mixer, code_integer, combine, set_context
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.jit import kernel

OWN_CONTEXTS = 4


@kernel
def code(
    coder: Coder, mixer: Mixer, values: np.ndarray, contexts: np.ndarray, guess: int, top_bits: int
) -> None:
    """Code `values` (int64, read as unsigned). `contexts` (int64) has a row for each context."""
    last = before = average = 0
    for i in range(values.size):
        set_context(mixer, 0, 0)
        set_context(mixer, 1, average >> 6)
        set_context(mixer, 2, last)
        set_context(mixer, 3, combine(last, before))
        for row in range(contexts.shape[0]):
            set_context(mixer, OWN_CONTEXTS + row, contexts[row, i])
        last, before = code_integer(coder, mixer, guess, top_bits, 0, values[i]), last
        average += ((bit_length(last) << 8) - average) >> 2
        if coder.decoding:
            values[i] = last
