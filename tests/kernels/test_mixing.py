"""The coder and the mixer against a plain decoder, written from the format's description."""

import bisect
import math

import numpy as np
import pytest

from floatcomp import kernels
from floatcomp.codecs.adaptive import integers
from floatcomp.codecs.node import Node

SEEN = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1024]
GRADES = [0, 1, 2, 3, 3, 4, 4, 5, 5, 5, 6, 6, 7, 7, 7, 7]
SQUASH = [min(max(round(65536 / (1 + math.exp(-x / 256))), 1), 65535) for x in range(-3071, 3072)]
GOLDEN = 0x9E3779B97F4A7C15


def wrap(value):
    return (value + 2**63) % 2**64 - 2**63


def combine(first, second):
    mixed = wrap((first + 1) * GOLDEN)
    return wrap((mixed ^ mixed >> 29) + second)


class PlainDecoder:
    def __init__(self, data, contexts, table_bits):
        self.bytes = iter(data)
        self.low, self.range = 0, 1
        self.narrow(0, 1, 2**40)
        self.mask, self.clock, self.counters = 2**table_bits - 1, 0, {}
        self.weights, self.trust, self.first_weight = {}, {}, 5 * 65536 // (4 * contexts)

    def narrow(self, start, width, least=2**32):
        self.low, self.range = self.low - start, width
        while self.range < least:
            self.low, self.range = self.low << 8 | next(self.bytes, 0), self.range << 8

    def raw(self, count):
        value = 0
        while count:
            step = min(count, 16)
            width = self.range >> step
            value, count = value << step | self.low // width, count - step
            self.narrow(self.low // width * width, width)
        return value

    def decision(self, contexts, node, selector):
        inputs = []
        for index, context in enumerate(contexts):
            key = wrap(combine(context, index) * GOLDEN)
            slot, check = (key >> 32) + node & self.mask, key >> 24 & 255
            found, p, age = self.counters.get(slot, (None, 0, 0))
            p, age = (p, age) if found == check else (2**19, 0)
            logit = bisect.bisect_left(SQUASH, (p >> 8) * 16 + 8) - 3071
            inputs.append((slot, check, p, age, logit))
        known, total = sum(age > 0 for *_, age, _ in inputs), 0
        for i, (*_, age, logit) in enumerate(inputs):
            weight = self.weights.setdefault((selector, i), self.first_weight)
            total += (weight + self.trust.setdefault((known, i, GRADES[age]), 0)) * logit
        probability = SQUASH[min(max(total + 32768 >> 16, -3071), 3071) + 3071]
        split = (self.range >> 16) * probability
        bit = int(self.low < split)
        self.narrow(*((0, split) if bit else (split, self.range - split)))

        error, haste = bit * 65536 - probability, max(20 - self.clock.bit_length(), 0)
        self.clock, chance = self.clock + 1, self.range * 0x2545F4914F6CDD1D >> 40 & 65535
        for i, (slot, check, p, age, logit) in enumerate(inputs):
            change = error * (32 + haste**2) * logit + 2**21 >> 22 if abs(error) > 8 else 0
            self.weights[selector, i] += change
            self.trust[known, i, GRADES[age]] += change
            p += (bit * (2**20 - 1) - p) * (131072 // (2 * SEEN[age] + 3)) + chance >> 16
            age += age < 15 and chance < 65536 // (SEEN[age + 1] - SEEN[age])
            self.counters[slot] = check, p, age
        return bit

    def integer(self, contexts, guess, top_bits):
        length, step = max(guess, 1), 1
        if self.decision(contexts, 3 * length, 0):
            while length < 64 and self.decision(contexts, 3 * length + 5, 5 + min(step, 5)):
                length, step = length + 1, step + 1
        else:
            length -= 1
            while length and not self.decision(contexts, 3 * length + 1, min(step, 5)):
                length, step = length - 1, step + 1
        if length == 0:
            return 0
        top, modelled = 1, min(top_bits, length - 1)
        for depth in range(modelled):
            node = 200 + (length << top_bits) + top
            top = 2 * top + self.decision(contexts, node, 10 + min(depth + 1, 5))
        return top << length - 1 - modelled | self.raw(length - 1 - modelled)


@pytest.mark.parametrize("spread", [0.5, 3, 12])
def test_a_plain_decoder_reads_the_kernel(spread):
    values = np.random.default_rng(0).lognormal(2, spread, 500).clip(0, 2.0**62).astype(np.int64)
    fields = bytes(Node(integers.encode(values)).fields.data)
    decoder = PlainDecoder(fields[4:], 4, (16 * values.size).bit_length())
    last = before = average = 0
    for value in values.tolist():
        contexts = 0, average >> 6, last, combine(last, before)
        last, before = decoder.integer(contexts, *fields[2:4]), last
        average += (last.bit_length() << 8) - average >> 2
        assert last == value


@pytest.mark.parametrize(
    ("written", "low", "expected"),
    [
        (b"\x12\x34", 0, b"\x12\x34"),
        (b"\x12\x00", 1, b"\x12\x00\x01"),
        (b"\x12\xff\xff", 2**40 - 1, b"\x13"),
        (b"\x12\xff", 2**40 + 2**32, b"\x13\x00\x01"),
    ],
)
def test_the_last_byte_carries_into_those_before_it(written, low, expected):
    coder = kernels.entropy.range_coder.new_encoder(8)
    coder.data[: len(written)], coder.registers[:] = list(written), (low, 2**32, len(written))
    assert kernels.entropy.range_coder.finish(coder) == expected
