"""Profile intensities, as runs of zeros and the shapes of the peaks between them."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.spectra import magnitudes, symbol_channel

ID = 117
CHILDREN = ("values", "other bits")


def encode(heights: magnitudes.Magnitudes, level: int) -> bytes | None:
    """Code floats by their magnitudes."""
    writer = symbol_channel.Writer(_capacity(heights.words), level)
    _walk(heights.words, writer.channel)
    coded = writer.finish()
    return coded and write_node(ID, b"", coded, *magnitudes.encode_rest(heights, level))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    heights = np.zeros(out.size, np.int32)

    def run(channel: Any) -> None:
        if not _walk(heights, channel):
            raise node.error("a run passes the end of the values")

    symbol_channel.read(node, heights, _capacity(heights), run)
    magnitudes.join(node, heights, False, out.reshape(-1).view(f"f{out.itemsize}"))


def describe(node: Node) -> str:
    return "zero runs and peak shapes"


def _capacity(heights: np.ndarray) -> int:
    return 2 * heights.size


def _walk(heights: np.ndarray, channel: Any) -> bool:
    module = kernels.spectra.peak_shapes
    fits = kernels.spectra.peak_fits.new_fits(module.CLASSES, symbol_channel.is_mixed(channel))
    return module.walk(heights, channel, fits, np.zeros(8 * module.CLASSES, np.int64))
