"""The conventions of docs/format.md. Words are Python integers, and arrays are flat lists."""

import struct

import numpy as np


def signed(word, bits):
    half = 1 << bits - 1
    return (word + half) % (2 * half) - half


def unzigzag(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def rotated_right(word, bits):
    return word % (1 << bits) >> 1 | word % 2 << bits - 1


def ceil_div(a, b):
    return -(-a // b)


def float_of(word, bits):
    return struct.unpack("<f" if bits == 32 else "<d", word.to_bytes(bits // 8, "little"))[0]


def word_of(value, bits):
    """The bits of `value`, rounded to a float of that many bits."""
    with np.errstate(over="ignore"):
        return int(np.array(value, f"f{bits // 8}").view(f"u{bits // 8}"))


def words_in(data, bits):
    return np.frombuffer(data, f"<u{bits // 8}").tolist()


class Reader:
    def __init__(self, data):
        self.data, self.position = bytes(data), 0

    @property
    def left(self):
        return len(self.data) - self.position

    def take(self, count):
        assert 0 <= count <= self.left
        self.position += count
        return self.data[self.position - count : self.position]

    def rest(self):
        return self.take(self.left)

    def fixed(self, form):
        """Numbers in the notation of `struct`."""
        return struct.unpack("<" + form, self.take(struct.calcsize("<" + form)))

    def byte(self):
        return self.take(1)[0]

    def varint(self):
        byte = self.byte()
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def varints(self, count):
        return [self.varint() for _ in range(count)]

    def svarint(self):
        return unzigzag(self.varint())

    def blob(self):
        return self.take(self.varint())

    def until_end(self, read):
        items = []
        while self.left:
            items.append(read())
        return items


class Bits:
    """A stream of bits, lowest first, that takes words from `next_word` as it needs them."""

    def __init__(self, next_word, word_bits):
        self.next_word, self.word_bits = next_word, word_bits
        self.held = self.count = 0

    def take(self, width):
        while self.count < width:
            self.held |= self.next_word() << self.count
            self.count += self.word_bits
        self.held, bits = divmod(self.held, 1 << width)
        self.count -= width
        return bits
