"""Segments that equal an earlier one, such as a fixed grid of m/z values or of times."""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, flat_input, write_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra import magnitudes
from floatcomp.codecs.strings import offsets_of

ID = 118
NEEDS = magnitudes.Segments
CHILDREN = ("values", "distances")

_CANDIDATES = 64


def find(lengths: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """For each segment, how many segments back an equal one lies, or 0. None if few repeat."""
    distances = np.zeros(lengths.size, np.int32)
    data, bounds = flat_input(values.view(np.uint8)), offsets_of(lengths) * values.itemsize
    kernels.spectra.segment_copies.find(data, bounds, _CANDIDATES, distances)
    return distances if 4 * lengths[distances > 0].sum() > values.size else None


def originals(
    lengths: np.ndarray, distances: np.ndarray, *columns: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The lengths and the columns without the repeats."""
    kept = np.repeat(distances == 0, lengths)
    return lengths[distances == 0], *(column[kept] for column in columns)


def encode(coded_originals: bytes, distances: np.ndarray, level: int) -> bytes:
    return write_node(ID, b"", coded_originals, planner.encode_residuals(distances, level))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    lengths, dtype, heights, _ = context.given
    distances = node.read(1, np.int32, lengths.size)
    sources = np.arange(lengths.size) - distances
    if (distances < 0).any() or (sources < 0).any() or (lengths[sources] != lengths).any():
        raise node.error("a segment repeats one that does not match it")
    own_lengths, own_heights = originals(lengths, distances, heights)
    values, child = np.empty(own_heights.size, out.dtype), node.child(0)
    if child.stage.ID == ID:
        raise child.out_of_place()
    child.decode(values, Context(given=magnitudes.Segments(own_lengths, dtype, own_heights)))
    out[np.repeat(distances == 0, lengths)] = values
    bounds = offsets_of(lengths) * out.itemsize
    kernels.spectra.segment_copies.fill(out.view(np.uint8), bounds, distances)


def describe(node: Node) -> str:
    return "repeated grids"
