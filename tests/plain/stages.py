"""Plain stages, shapes and masks, and the integers behind the values."""

import lzma
from itertools import accumulate
from math import prod

import zstandard

from tests.plain.words import float_of, rotated_right, word_of, words_in


def stored(node):
    return words_in(node.fields.rest(), node.bits)


def text(node):
    if node.fields.varint() == 0:
        data = zstandard.ZstdDecompressor().decompressobj().decompress(node.fields.rest())
    else:
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 8 << 20}]
        data = lzma.decompress(node.fields.rest(), lzma.FORMAT_RAW, filters=filters)
    return words_in(data, node.bits)


def constant(node):
    return [int.from_bytes(node.fields.rest(), "little")] * node.n


def listed(node):
    assert node.n <= 64
    return list(accumulate(node.fields.svarint() for _ in range(node.n)))


def reshaped(node):
    lengths = node.fields.varints(node.fields.varint())
    rows, remainder = divmod(node.n, prod(lengths))
    return node.child(0, (rows, *lengths), node.bits) + node.child(1, (remainder,), node.bits)


def columns(node):
    *others, width = node.shape
    counts = node.fields.until_end(node.fields.varint)
    assert sum(counts) == width
    moved = []
    for index, count in enumerate(counts):
        if count == 1:
            moved += node.child(index, others, node.bits)
        else:
            moved += node.child(index, (count, *others), node.bits)
    rows = prod(others)
    return [moved[column * rows + row] for row in range(rows) for column in range(width)]


def masked(node):
    node.fields.take(2)
    mask = [word != 0 for word in node.child(1, node.shape, 8)]
    holes = [hole or is_set for hole, is_set in zip(node.holes, mask, strict=True)]
    words = node.child(0, node.shape, node.bits, holes)
    others = iter(node.child(2, (sum(mask),), node.bits))
    return [next(others) if is_set else word for word, is_set in zip(words, mask, strict=True)]


def runs(node):
    stride, count = node.fields.varints(2)
    x = []
    for index, length in enumerate(node.child(0, (count,), 32)):
        x += [index % 2] * length
    x += [count % 2] * (node.n - len(x))
    if stride:
        for i in range(stride, node.n):
            x[i] ^= x[i - stride]
    return x


def rescaled(node):
    size, base, step = node.fields.byte(), node.fields.svarint(), node.fields.varint()
    return [base + step * k for k in node.signed_at_same_places(0, 8 * size)]


def float_bits(node):
    unused, folded = node.fields.varints(2)
    numbers = node.signed_at_same_places(0, max(node.bits, 32))
    if folded:
        peak = node.fields.varint()
        parts = [(k % 2, peak - (k >> 1)) for k in numbers]
    else:
        parts = [(1, -1 - k) if k < 0 else (0, k) for k in numbers]
    sign = 1 << node.bits - 1
    return [negative * sign + (magnitude << unused) % sign for negative, magnitude in parts]


def widened(node):
    return [word_of(float_of(word, 32), 64) for word in node.same_places(0, 32)]


def lattice(node):
    size, form = node.fields.byte(), node.fields.varint()
    numbers = [float(k) for k in node.signed_at_same_places(0, 8 * size)]
    if form == 0:
        divisor = float(10 ** node.fields.varint())
        values = [k / divisor for k in numbers]
    elif form == 1:
        (scale,) = node.fields.fixed("d")
        values = [k * scale + 0.0 for k in numbers]
    else:
        pairs = node.fields.until_end(lambda: node.fields.fixed("dd"))
        stretched = [pair for pair in pairs for _ in range(node.n // len(pairs))]
        values = [k * scale + offset for k, (scale, offset) in zip(numbers, stretched, strict=True)]
    return [word_of(value, node.bits) for value in values]


def digits(node):
    count, lowest = node.fields.varint(), node.fields.svarint()
    first = 10 ** (count - 1)

    def value(k):
        if k == 0:
            return 0.0
        decade, rest = divmod(abs(k) - 1, 9 * first)
        e = lowest + decade - count + 1
        power = float(10 ** min(abs(e), 300))
        size = float(first + rest) * power if e > 0 else float(first + rest) / power
        return -size if k < 0 else size

    return [word_of(value(k), node.bits) for k in node.signed_at_same_places(0, 64)]


def background(node):
    pairs = zip(node.signed_at_same_places(0, 32), node.signed_at_same_places(1, 32), strict=True)
    return [word_of(float(whole) + float(part) * 2.0**-23, 32) for whole, part in pairs]


def corrected(node):
    pairs = zip(node.same_places(0, node.bits), node.signed_at_same_places(1, 32), strict=True)
    return [word + correction for word, correction in pairs]


def dictionary(node):
    count = node.fields.varint()
    entries = node.child(1, (count,), node.bits)
    return [entries[min(rank, count - 1)] for rank in node.same_places(0, 32)]


def _in_order(word, bits):
    word %= 1 << bits
    return word ^ (1 << bits - 1) - 1 if word >> bits - 1 else word


def narrow_floats(node):
    undo = rotated_right if node.fields.varint() else _in_order
    return [undo(word, node.bits) for word in node.same_places(0, node.bits)]


def base_difference(node):
    f = _in_order if node.fields.varint() else lambda word, bits: word
    pairs = zip(node.base[0], node.same_places(0, max(node.bits, 32)), strict=True)
    return [f(f(word, node.bits) + difference, node.bits) for word, difference in pairs]
