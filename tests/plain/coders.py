"""The residual coders: bit packing, Golomb and rANS."""

from itertools import accumulate

from tests.plain.words import Bits, Reader, ceil_div, signed, unzigzag, words_in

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


class Lanes:
    """The stream that the lanes share, and their bit states."""

    def __init__(self, stream, bit_states):
        self.stream, self.bit_states = Reader(stream), list(bit_states)

    def refill(self, states):
        for lane, state in enumerate(states):
            if state < FULL:
                states[lane] = state << 16 | self.stream.fixed("H")[0]

    def raw_bits(self, widths):
        """`widths` and the result are by lane, and leave idle lanes out."""
        bits, done = dict.fromkeys(widths, 0), dict.fromkeys(widths, 0)
        while wide := [lane for lane in widths if widths[lane] - done[lane] > 16]:
            for lane in wide:
                bits[lane] |= self.stream.fixed("H")[0] << done[lane]
                done[lane] += 16
        for lane, width in widths.items():
            self.bit_states[lane], highest = divmod(self.bit_states[lane], 1 << width - done[lane])
            bits[lane] |= highest << done[lane]
        self.refill(self.bit_states)
        return bits

    def finish(self, token_states=()):
        assert {*self.bit_states, *token_states} == {FULL}
        assert not self.stream.left


def _is_idle(node, i):
    return i >= node.n or node.holes[i]


def _updated(activity, decay, neighbours):
    return signed(activity + sum(neighbours) - (activity >> decay), 16)


def golomb(node):
    base, zigzag, count, decay, gain, bias, first, *offsets = node.fields.fixed("qBIBBiB4I")
    lanes = Lanes(node.fields.take(node.fields.left - 64), node.fields.fixed("16I"))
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
        for lane, bits in lanes.raw_bits(widths).items():
            distances[start + lane] = heads[lane] << widths[lane] | bits
    lanes.finish()
    return _words(distances, base, zigzag)


def entropy(node):
    fields = node.fields
    layout, low, form = fields.take(3)
    count, has_bit_states, table_bits = layout % 16 + 1, layout & 16, (layout >> 5) + 8
    top, zigzag, has_contexts = form % 8, form & 8, form & 16
    base = fields.svarint()
    if has_contexts:
        floor = fields.svarint()
        decay, shift, contexts, *offsets = fields.varints(9)
        assert min(offsets) >= count
    else:
        floor, decay, shift, contexts, offsets = 0, 0, 0, 1, []
    table_stream = Bits(fields.byte, 8)
    tables = [slots(read_roots(table_stream), 1 << table_bits) for _ in range(contexts)]
    states = list(fields.fixed(f"{count}I"))
    bit_states = fields.fixed(f"{count}I") if has_bit_states else [FULL] * count
    lanes = Lanes(fields.rest(), bit_states)

    activity, token = [0] * count, {}
    distances = [0] * node.n
    for start in range(0, node.n, count):
        widths, heads = {}, {}
        for lane, i in enumerate(range(start, start + count)):
            neighbours = [token.get(i - offset, 0) for offset in offsets]
            activity[lane] = _updated(activity[lane], decay, neighbours)
            if _is_idle(node, i):
                token[i] = token.get(i - count, 0)
                continue
            context = min(max(activity[lane] - floor, 0) >> shift, contexts - 1)
            quotient, slot = divmod(states[lane], 1 << table_bits)
            token[i], frequency, first_slot = tables[context][slot]
            states[lane] = frequency * quotient + slot - first_slot
            extra = max(token[i] >> top, 1) - 1
            widths[lane], heads[lane] = extra + low, token[i] - (extra << top)
        lanes.refill(states)
        for lane, bits in lanes.raw_bits(widths).items():
            distances[start + lane] = heads[lane] << widths[lane] | bits
    lanes.finish(states)
    return _words(distances, base, zigzag)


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
