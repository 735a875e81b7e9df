"""Counted symbols and stage 152, from docs/format/alignments.md and adaptive.md."""

from itertools import chain, repeat

G = 0x9E3779B97F4A7C15


class CountedSymbols:
    def __init__(self, data, n, prior):
        self.bytes, self.n, self.prior = chain(data, repeat(0)), n, prior
        self.low, self.range = int.from_bytes(next(self.bytes) for _ in range(5)), 1 << 40
        self.rows, self.parents = {}, {}

    def read(self, row, parent):
        n, p = self.n, self.parents.setdefault(parent, list(range(self.n + 1)))
        if row not in self.rows:
            self.rows[row] = [k + (p[k] * ((self.prior << 16) // p[n]) >> 16) for k in range(n + 1)]
        c = self.rows[row]
        unit = self.range // c[n]
        digit = min(self.low // unit, c[n] - 1)
        s = next(s for s in range(n) if c[s] <= digit < c[s + 1])
        self.low, self.range = self.low - c[s] * unit, (c[s + 1] - c[s]) * unit
        while self.range < 1 << 32:
            self.low, self.range = (self.low << 8 | next(self.bytes)) % (1 << 40), self.range << 8
        if c[n] < self.prior + 256:
            _learn(p, s)
        _learn(c, s)
        return s


def _learn(c, s):
    if c[-1] > 65_503:
        c[:] = [(total + k) >> 1 for k, total in enumerate(c)]
    c[s + 1 :] = [total + 32 for total in c[s + 1 :]]


def repeats(node):
    assert node.fields.byte() == 0
    letters = node.fields.blob()
    coder = CountedSymbols(node.fields.rest(), len(letters), 512)
    b = min(node.n.bit_length(), 20)
    table, symbols = [0] * (1 << b), []
    history = match = run = doubt = 0
    for i in range(node.n):
        if match:
            expected = symbols[match]
            row = expected % 4, history % 4, min(run.bit_length(), 7), min(doubt >> 4, 7)
            symbols.append(coder.read(row, expected % 4))
            run = run + 1 if symbols[i] == expected else 0
            doubt = doubt - (doubt >> 4) + 64 * (symbols[i] != expected)
            match = match + 1 if doubt < 160 else 0
        else:
            symbols.append(coder.read(history % 1024, None))
        history = (history << 2 | symbols[i] % 4) % 4**14
        entry, check = divmod(history * G % (1 << 64) >> 56 - b, 256)
        if (not match or (run < 14 and doubt >= 64)) and table[entry] >> 24 == check:
            match, run, doubt = table[entry] % (1 << 24), 0, 0
        table[entry] = check << 24 | (i + 1) % (1 << 24)
    return [letters[symbol] for symbol in symbols]
