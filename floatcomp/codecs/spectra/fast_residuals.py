"""The quickest models of peaks: each error is a size, and then only the bits that it needs.

Gaps in the positions and zeros in the heights would widen every block of a packed stream.
Fields: the predictor, the bits dropped from every word, then the bits of the errors.
"""

import enum

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, as_words, write_node
from floatcomp.codecs.numeric.plain import stored, zstd_lzma
from floatcomp.codecs.spectra import magnitudes

ID = 119
NEEDS = magnitudes.Segments | None
CHILDREN = ("sizes", "pointers")


class Predictor(enum.IntEnum):
    """The numbers are part of the format."""

    SPARSE = 0  # profile heights
    SMOOTH = 1  # profile positions
    RECURRING = 2  # centroid positions


_DESCRIPTIONS = ("differences between zeros", "extrapolated", "predicted from the previous scan")


def encode(lengths: np.ndarray, values: np.ndarray, predictor: Predictor) -> bytes:
    used_bits = int(np.bitwise_or.reduce(as_words(values)))
    shift = max((used_bits & -used_bits).bit_length() - 1, 0)
    words = np.right_shift(as_words(values), shift, dtype=np.uint64)
    symbols = [np.empty(words.size, np.uint8) for _ in range(_count_streams(predictor))]
    data = np.empty(8 * words.size + 8, np.uint8)
    bits = _walk(False, predictor, lengths, words, symbols, data)
    fields = b"".join((bytes((predictor, shift)), data[: (bits + 7) // 8].data))
    node = write_node(ID, fields, *(zstd_lzma.encode_symbols(each.data) for each in symbols))
    return node if len(node) < values.nbytes else stored.encode(as_words(values))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    lengths = np.array([out.size], np.int64) if context.given is None else context.given.lengths
    predictor, shift = _read_predictor(node), node.fields.varint(8 * out.itemsize - 1)
    symbols = [node.read(k, np.uint8, out.size) for k in range(_count_streams(predictor))]
    if symbols[0].max(initial=0) > 64 + (predictor == Predictor.SPARSE):
        raise node.error("an error is wider than a word")
    data, narrow = node.fields.rest().copy(), out.reshape(-1)
    words = narrow if out.itemsize == 8 else np.empty(out.size, np.uint64)
    bits = _walk(True, predictor, lengths, words, symbols, data)
    if bits < 0 or (bits + 7) // 8 != data.size:
        raise node.error("its sizes and pointers do not fit its bits")
    if shift or words is not narrow:
        np.left_shift(words, shift, out=narrow, casting="unsafe")


def describe(node: Node) -> str:
    return _DESCRIPTIONS[_read_predictor(node)]


def _read_predictor(node: Node) -> Predictor:
    return Predictor(node.fields.varint(max(Predictor)))


def _count_streams(predictor: Predictor) -> int:
    return 1 + (predictor == Predictor.RECURRING)


def _walk(
    decoding: bool,
    predictor: Predictor,
    lengths: np.ndarray,
    words: np.ndarray,
    symbols: list[np.ndarray],
    data: np.ndarray,
) -> int:
    module = kernels.spectra.fast_residuals
    if predictor == Predictor.RECURRING:
        return module.recurring(decoding, words, symbols[0], data, lengths, symbols[1])
    walk = module.smooth if predictor == Predictor.SMOOTH else module.sparse
    return walk(decoding, words, symbols[0], data)
