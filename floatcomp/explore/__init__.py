"""Compare codecs on your own data, and see where the bits go.

Each plot draws on `ax`, or else in a new figure, and returns its Matplotlib axes.
"""

from floatcomp.explore._array_plots import (
    plot_bit_entropy,
    plot_bits_per_value,
    plot_pointers,
    plot_streams,
    plot_zeros,
)
from floatcomp.explore._compare import compare
from floatcomp.explore._run_plots import plot_spectrum, plot_tic, plot_xic

__all__ = [
    "compare",
    "plot_bit_entropy",
    "plot_bits_per_value",
    "plot_pointers",
    "plot_spectrum",
    "plot_streams",
    "plot_tic",
    "plot_xic",
    "plot_zeros",
]
