"""The residual coders: bit packing, Golomb and rANS."""

from itertools import accumulate

from tests.plain.words import Bits, Reader, ceil_div, rotated_right, signed, unzigzag, words_in

FULL = 1 << 16


def _words(distances, base, zigzag):
    if zigzag:
        return [base + unzigzag(d) for d in distances]
    return [base + d for d in distances]


def bit_packing(node):
    zigzag, base = node.fields.varint(), node.fields.svarint()
    widths = node.child(0, (ceil_div(node.n, 16),), 8)
    packed = words_in(node.fields.rest(), node.bits)
    assert len(packed) == 16 * max(ceil_div(sum(widths), node.bits), 1)
    columns = [Bits(iter(packed[j::16]).__next__, node.bits) for j in range(16)]
    return _words([columns[i % 16].take(widths[i // 16]) for i in range(node.n)], base, zigzag)


class RawBits:
    """A bit stream: the words that the lanes share, and each lane's unread bits as text."""

    def __init__(self, words):
        self.words, self.unread = list(words[-17::-1]), [f"{state:b}"[1:] for state in words[-16:]]

    def _read(self, lane, width):
        if width > len(self.unread[lane]):
            self.unread[lane] += f"{self.words.pop():032b}"
        bits, self.unread[lane] = self.unread[lane][:width], self.unread[lane][width:]
        return int("0" + bits, 2)

    def read(self, widths):
        """`widths` and the result are by lane, and leave idle lanes out."""
        low = {lane: self._read(lane, min(width, 32)) for lane, width in widths.items()}
        return {lane: self._read(lane, max(widths[lane] - 32, 0)) << 32 | low[lane] for lane in low}

    def finish(self):
        assert not self.words and not any(self.unread)


def _is_idle(node, i):
    return i >= node.n or node.holes[i]


def _updated(activity, decay, neighbours):
    return signed(activity + sum(neighbours) - (activity >> decay), 16)


def golomb(node):
    base, zigzag, count, decay, gain, bias, first, *offsets = node.fields.fixed("qBIBBiB4I")
    lanes = RawBits(words_in(node.fields.rest(), 32))
    pairs = node.child(0, (ceil_div(count, 2),), 8)
    tokens = iter([pair % 16 for pair in pairs] + [pair // 16 for pair in pairs])
    assert count == node.holes.count(False)
    activity, size = [signed(4 * first << decay, 16)] * 16, {}
    distances = [0] * node.n
    for start in range(0, node.n, 16):
        widths, heads = {}, {}
        for lane, i in enumerate(range(start, start + 16)):
            neighbours = [size.get(i - offset, first) for offset in offsets]
            activity[lane] = _updated(activity[lane], decay, neighbours)
            scale = signed((activity[lane] >> decay) * gain + bias, 16) >> 8
            scale = min(max(scale, 0), node.bits - 7)
            if _is_idle(node, i):
                size[i] = size.get(i - 16, first)
                continue
            token = next(tokens)
            size[i] = 2 * scale + token
            extra = max(token >> 1, 1) - 1
            if token == 15:
                widths[lane], heads[lane] = node.bits, 0
            else:
                widths[lane], heads[lane] = scale + extra, token - 2 * extra
        for lane, bits in lanes.read(widths).items():
            distances[start + lane] = heads[lane] << widths[lane] | bits
    lanes.finish()
    return _words(distances, base, zigzag)


def entropy(node):
    fields = node.fields
    table_bits, low, form = fields.take(3)
    top, zigzag, has_contexts = form % 8, form & 8, form & 16
    base = fields.svarint()
    if has_contexts:
        floor = fields.svarint()
        decay, shift, contexts, *offsets = fields.varints(9)
        assert min(offsets) >= 16
    else:
        floor, decay, shift, contexts, offsets = 0, 0, 0, 1, []
    model = floor, decay, shift, contexts, offsets
    return _words(_rans(node, table_bits, low, top, model), base, zigzag)


def base_rans(node):
    mantissa, first, contexts = node.fields.varints(3)
    words, bits = node.base
    exponents = [word % (1 << bits - 1) >> mantissa for word in words]
    given = [min(max(signed(exponent - first, 16), 0), contexts - 1) for exponent in exponents]
    if node.children:
        node.holes = [flag != 0 for flag in node.child(0, node.shape, 8)]
    words = _words(_rans(node, 11, 0, 2, (0, 0, 0, contexts, []), given), 0, True)
    node.holes = [False] * node.n
    return words


def _rans(node, table_bits, low, top, model, given=None):
    fields, (floor, decay, shift, contexts, offsets) = node.fields, model
    lanes = RawBits(fields.fixed(f"{fields.varint()}I") or [1] * 16)
    table_stream = Bits(fields.byte, 8)
    tables = [slots(read_roots(table_stream), 1 << table_bits) for _ in range(contexts)]
    stream, states = Reader(fields.take(fields.left - 64)), list(fields.fixed("16I"))

    activity, token = [0] * 16, {}
    distances = [0] * node.n
    for start in range(0, node.n, 16):
        widths, heads = {}, {}
        for lane, i in enumerate(range(start, start + 16)):
            neighbours = [token.get(i - offset, 0) for offset in offsets]
            activity[lane] = _updated(activity[lane], decay, neighbours)
            if _is_idle(node, i):
                token[i] = token.get(i - 16, 0)
                continue
            context = min(max(activity[lane] - floor, 0) >> shift, contexts - 1)
            quotient, slot = divmod(states[lane], 1 << table_bits)
            token[i], frequency, first_slot = tables[given[i] if given else context][slot]
            states[lane] = frequency * quotient + slot - first_slot
            if states[lane] < FULL:
                states[lane] = states[lane] << 16 | stream.fixed("H")[0]
            extra = max(token[i] >> top, 1) - 1
            widths[lane], heads[lane] = extra + low, token[i] - (extra << top)
        for lane, bits in lanes.read(widths).items():
            distances[start + lane] = heads[lane] << widths[lane] | bits
    lanes.finish()
    assert states == [FULL] * 16 and not stream.left
    return distances


def exponents(node):
    low, floor = node.fields.varints(2)
    raw = words_in(node.fields.rest(), node.bits)
    assert len(raw) == 16 * ceil_div(ceil_div(node.n, 16) * low, node.bits)
    streams = [Bits(iter(raw[j::16]).__next__, node.bits) for j in range(16)]
    highs = [token and token + floor for token in node.child(0, (node.n,), 8)]
    words = [high << low | streams[i % 16].take(low) for i, high in enumerate(highs)]
    return [rotated_right(word, node.bits) for word in words]


def series(node):
    fields = node.fields
    low, form = fields.take(2)
    top, zigzag, order = form % 8, form & 8, form >> 4
    base, sums = fields.svarint(), [fields.svarint() for _ in range(order)]
    table = slots(read_roots(Bits(fields.byte, 8)), 1024)
    stream = Bits(fields.byte, 8)
    state, words = FULL + stream.take(16), [0] * node.n
    for i in (i for i in range(node.n) if not node.holes[i]):
        quotient, slot = divmod(state, 1024)
        token, frequency, first_slot = table[slot]
        state = frequency * quotient + slot - first_slot
        missing = 17 - state.bit_length()
        state = state << missing | stream.take(missing)
        extra = max(token >> top, 1) - 1
        distance = (token - (extra << top)) << (extra + low) | stream.take(extra + low)
        (words[i],) = _words([distance], base, zigzag)
        for k in reversed(range(order)):
            words[i] = sums[k] = sums[k] + words[i]
    assert state == FULL
    return words


def read_roots(stream):
    def number():
        k = 0
        while not stream.take(1):
            k += 1
        return 2**k + stream.take(k) - 1

    first, count = number(), number() + 1
    roots, root = {}, 0
    for token in range(first, first + count):
        root += unzigzag(number())
        roots[token] = root
    return roots


def slots(roots, size):
    """For each slot: the token that owns it, its frequency, and its first slot."""
    weights = {token: root**2 for token, root in roots.items() if root}
    table = []
    for count, (token, so_far) in enumerate(
        zip(weights, accumulate(weights.values()), strict=True)
    ):
        end = count + 1 + so_far * (size - len(weights)) // sum(weights.values())
        table += [(token, end - len(table), len(table))] * (end - len(table))
    return table
