"""Differences, matches, copies and linear prediction."""

import numpy as np

from tests.plain.words import ceil_div, float_of, signed, word_of


def differences(node):
    stride = node.fields.varint()
    words = node.same_places(0, node.bits)
    x = [0 if hole else word for word, hole in zip(words, node.holes, strict=True)]
    for i in range(stride, node.n):
        x[i] += x[i - stride]
    return x


def matches(node):
    count, literal_count = node.fields.varints(2)
    literals = iter(node.child(0, (literal_count,), node.bits))
    streams = [node.child(index, (count,), 32) for index in (1, 2, 3)]
    x, distance = [], 1
    for literals_first, length, new_distance in zip(*streams, strict=True):
        x += [next(literals) for _ in range(literals_first)]
        distance = new_distance or distance
        for _ in range(length):
            x.append(x[-distance])
    return x + list(literals)


def copies(node):
    flags, count = node.fields.varints(2)
    gaps, lengths, distances, moves = [node.child(index, (count,), 32) for index in (1, 2, 3, 4)]
    pairs, at, source, step = [], 0, -1, 1
    for gap, length, distance, move in zip(gaps, lengths, distances, moves, strict=True):
        at += gap
        source = at - distance if distance else source + gap * step
        step = signed(move, 32) >> 1
        for _ in range(length):
            assert 0 <= source < at
            pairs.append((at, source, move & 1))
            at, source = at + 1, source + step
    copied = {place for place, _, _ in pairs}
    holes = [hole or place in copied for place, hole in enumerate(node.holes)]
    x = node.child(0, node.shape, node.bits, holes)
    corrections = node.child(5, (len(pairs),), node.bits) if flags & 2 else [0] * len(pairs)
    for (place, source, negate), correction in zip(pairs, corrections, strict=True):
        negated = x[source] ^ 1 << node.bits - 1 if flags & 1 else -x[source]
        x[place] = (negated if negate else x[source]) + correction
    return x


def predicted(node):
    flags, unused, parts, width = node.fields.fixed("BBBI")
    left, right, top, bottom, height, hole_a, hole_b, start = node.fields.fixed("4B3Id")
    real = np.float64 if flags & 4 else np.float32
    rows = node.n // width
    steps, piece, place = _strips(rows, width) if flags & 2 else _wavefront(rows, width)
    steps = 8 * ceil_div(steps, 8)
    filters_by_step = _read_parts(node.fields, parts, real)
    assert len(filters_by_step) == steps

    def filter_at(p, row, column):
        inner_filter, side_filter, top_filter = filters_by_step[p // 16]
        first = column - column % piece
        if column - first < left or min(first + piece, width) - column <= right:
            return side_filter
        if row % height < top or row % height >= height - bottom:
            return top_filter
        return inner_filter

    index_at = {place(*divmod(i, width)): i for i in range(node.n) if not node.holes[i]}
    holes = [p not in index_at for p in range(16 * steps)]
    residuals = node.child(0, (16 * steps,), node.bits, holes)
    x, h = [0] * node.n, []

    def is_clear(p, taps):
        return taps and not any(offset > p or holes[p - offset] for offset, _ in taps)

    def past(offset):
        assert offset >= 16
        return h[-offset] if offset <= len(h) else real(start)

    for p, hole in enumerate(holes):
        if hole:
            guess, residual = (past(hole_a) + past(hole_b)) * real(0.5), 0
        else:
            own = filter_at(p, *divmod(index_at[p], width))
            if flags & 8 and not is_clear(p, own[0]):
                own = next((f for f in filters_by_step[p // 16] if is_clear(p, f[0])), own)
            taps, guess = own
            terms = [past(offset) * weight for offset, weight in taps]
            for a, b in zip(terms[::2], terms[1::2], strict=False):
                guess = guess + (a + b)
            if len(terms) % 2:
                guess = guess + terms[-1]
            residual = residuals[p]
        if flags & 1:
            word, remembered = _float_near(guess, residual, node.bits, unused)
        else:
            word, remembered = _integer_near(guess, residual, node.bits)
        h.append(real(remembered))
        if not hole:
            x[index_at[p]] = word
    return x


def _wavefront(rows, width):
    """The steps, the length of a piece, and the place of each row and column."""
    assert width >= 16
    pitch = 16 * ceil_div(width - 1, 16) + 1
    return (rows - 1) * pitch // 16 + width, width, lambda r, c: r * pitch + 16 * c


def _strips(rows, width):
    assert width >= 512
    lag = ceil_div(width, 16)
    return rows * lag, lag, lambda r, c: r * 16 * lag + 16 * (c % lag) + c // lag


def _read_parts(fields, parts, real):
    """For each step, its three filters: each a list of (offset, weight), and a constant."""
    form = "d" if real is np.float64 else "f"
    filters_by_step = []
    for _ in range(parts):
        end, *counts = fields.fixed("I3B")
        offsets = [fields.fixed(f"{count}I") for count in counts]
        weights = [map(real, fields.fixed(f"{count}{form}")) for count in counts]
        constants = map(real, fields.fixed(f"3{form}"))
        taps = [list(zip(*pair, strict=True)) for pair in zip(offsets, weights, strict=True)]
        filters_by_step += [list(zip(taps, constants, strict=True))] * (end - len(filters_by_step))
    return filters_by_step


def _integer_near(guess, residual, bits):
    real_bits = 8 * guess.itemsize
    mantissa = 52 if real_bits == 64 else 23
    magic = guess.dtype.type(1.5 * 2**mantissa)
    rounded = signed(word_of(guess + magic, real_bits) - word_of(magic, real_bits), real_bits)
    x = signed(rounded + residual, bits)
    return x, signed(x, mantissa)


def _float_near(guess, residual, bits, unused):
    if guess.itemsize == 4:
        least, most = 2.0**-60, 2.0**60
    elif bits == 32:
        least, most = 2.0**-125, 2.0**127
    else:
        least, most = 2.0**-800, 2.0**900

    def safe(word):
        if least <= abs(float_of(word % (1 << bits), bits)) <= most:
            return word % (1 << bits)
        return 0

    g = word_of(guess, bits) if 8 * guess.itemsize == bits else safe(word_of(guess, bits))
    x = ((g + (2**unused >> 1) >> unused) + residual) << unused
    return x, float_of(safe(x), bits)
