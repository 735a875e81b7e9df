"""Collects literals and matches, and writes them as the deflate block that classic zlib would.

A token is a literal byte or 253 plus a match length (9 bits), a distance symbol (5 bits), and the
distance's extra bits.
"""

from typing import NamedTuple

import numpy as np

from floatcomp.kernels.base.bits import BitCursor, put_bits
from floatcomp.kernels.base.unaligned import leading_zeros
from floatcomp.kernels.deflate.huffman import MAX_BITS, SCRATCH_SHAPE, assign_codes, fit_lengths
from floatcomp.kernels.jit import helper

MAX_TOKENS = 1 << 15

STORED, FIXED, DYNAMIC = range(3)
END_OF_BLOCK = 256
_LONG_SPELLING = 1 << 27
_NO_DISTANCE = 30  # an unused symbol; giving it no bits spares the writer a branch

# The three alphabets lie side by side: literals and lengths, distances, and code lengths.
DISTANCES, HEADER, SYMBOLS = 288, 320, 339
_ALPHABETS = np.array([0, DISTANCES, HEADER, SYMBOLS])
REPEAT, FEW_ZEROS, MANY_ZEROS = 16, 17, 18
HEADER_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15])

_LENGTH_EXTRA = [max(0, symbol // 4 - 1) for symbol in range(28)]
_DISTANCE_EXTRA = [max(0, symbol // 2 - 1) for symbol in range(30)]
EXTRA_BITS = np.array([0] * 257 + _LENGTH_EXTRA + [0] * 3 + _DISTANCE_EXTRA + [0] * 18 + [2, 3, 7])
FIXED_BITS = np.repeat([8, 9, 7, 8, 5, 0], [144, 112, 24, 8, 32, 19])
_LENGTH_SYMBOL = np.repeat(np.arange(257, 285), [1 << bits for bits in _LENGTH_EXTRA])
_LENGTH_SYMBOL[258 - 3] = 285


class Block(NamedTuple):
    tokens: np.ndarray
    counts: np.ndarray  # by symbol, as are the next two
    lengths: np.ndarray
    codes: np.ndarray
    header: np.ndarray  # the code lengths in run-length form: a symbol, and extra bits above 5
    by_token: np.ndarray  # bits to write, above their count, for each part of a token
    scratch: np.ndarray


def new_block(tokens: int = MAX_TOKENS) -> Block:
    by_symbol = np.zeros((4, SYMBOLS), np.int64)
    counts, lengths, codes, header = by_symbol
    by_token, scratch = np.zeros(512 + 32, np.int64), np.zeros(SCRATCH_SHAPE, np.int64)
    return Block(np.empty(tokens, np.uint32), counts, lengths, codes, header, by_token, scratch)


@helper
def clear(block: Block) -> None:
    for symbol in range(SYMBOLS):
        block.counts[symbol] = symbol == END_OF_BLOCK


@helper
def add_literal(block: Block, index: int, byte: np.uint8) -> None:
    block.tokens[np.uint64(index)] = byte | _NO_DISTANCE << 9
    block.counts[byte] += 1


@helper
def add_literals(block: Block, index: int, data: np.ndarray, at: int, count: int) -> None:
    for step in range(count):
        add_literal(block, index + step, data[np.uint64(at + step)])


@helper
def add_match(block: Block, index: int, length: int, distance: int) -> None:
    extra_bits = 62 - leading_zeros((distance - 1) | 2)
    top = (distance - 1) >> extra_bits
    symbol, extra = 2 * extra_bits + top, distance - 1 - (top << extra_bits)
    block.tokens[np.uint64(index)] = 253 + length | symbol << 9 | extra << 14
    block.counts[np.uint64(_LENGTH_SYMBOL[(length - 3) & 0xFF])] += 1
    block.counts[np.uint64(DISTANCES + symbol)] += 1


@helper
def spell_long(block: Block, index: int) -> None:
    """Have a match of 258 bytes written as the last of the lengths from 227."""
    block.tokens[index] |= _LONG_SPELLING
    block.counts[285] -= 1
    block.counts[284] += 1


@helper
def gnu_gzip_would_end(block: Block, tokens: int, size: int) -> bool:
    """GNU gzip ends a block early if it has few matches, yet seems to halve its `size` bytes."""
    matches, bits = 0, 8 * tokens
    for symbol in range(DISTANCES, HEADER):
        matches += block.counts[symbol]
        bits += block.counts[symbol] * (5 + EXTRA_BITS[symbol])
    return matches < tokens >> 1 and bits >> 3 < size >> 1


@helper
def finish_byte(out: np.ndarray, place: BitCursor, padding: int) -> BitCursor:
    return put_bits(out, place, padding, -place[0] & 7)


@helper
def write_stored(
    data: np.ndarray, last: bool, padding: int, out: np.ndarray, place: BitCursor
) -> BitCursor:
    place = put_bits(out, place, STORED << 1 | last, 3)
    place = finish_byte(out, place, padding)
    at = put_bits(out, place, data.size | (data.size ^ 0xFFFF) << 16, 32)[0] >> 3
    for i in range(data.size):
        out[np.uint64(at + i)] = data[i]
    return 8 * (at + data.size), 0


@helper
def length_slot(index: int, literals: int) -> int:
    """The symbol that a header's `index`-th code length is for."""
    return index if index < literals else index - literals + DISTANCES


@helper
def longest_entry(lengths: np.ndarray, done: int, first: int, stop: int, literals: int) -> int:
    """The entry that covers most of the lengths from `done`, within `first` to `stop`."""
    length, run = lengths[length_slot(done, literals)], 1
    while done + run < stop and run < 138 and lengths[length_slot(done + run, literals)] == length:
        run += 1
    if run >= 3 and length == 0:
        return MANY_ZEROS | (run - 11) << 5 if run > 10 else FEW_ZEROS | (run - 3) << 5
    if run >= 3 and done > first and lengths[length_slot(done - 1, literals)] == length:
        return REPEAT | (min(run, 6) - 3) << 5
    return length


@helper
def add_entry(block: Block, index: int, entry: int) -> int:
    """Put an entry in the header. Returns how many lengths it stands for."""
    block.header[index], symbol = entry, entry & 31
    block.counts[HEADER + symbol] += 1
    return 1 if symbol < REPEAT else (entry >> 5) + (11 if symbol == MANY_ZEROS else 3)


@helper
def header_lengths(block: Block) -> int:
    """How many lengths of the header's own code must be sent."""
    sent = HEADER_ORDER.size
    while sent > 4 and block.lengths[HEADER + HEADER_ORDER[sent - 1]] == 0:
        sent -= 1
    return sent


@helper
def _plan(block: Block) -> tuple[int, int, int, int]:
    """Fit all three codes. Returns how many lengths of each are sent, and the header's entries."""
    literals = distances = entries = 0
    for alphabet in range(3):
        start, end = _ALPHABETS[alphabet], _ALPHABETS[alphabet + 1]
        limit, lengths, done = 7 if start == HEADER else MAX_BITS, block.lengths[start:end], 0
        used = fit_lengths(block.counts[start:end], limit, block.scratch, lengths)
        if start < HEADER:
            literals, distances = distances, used
            while done < used:
                done += add_entry(block, entries, longest_entry(lengths, done, 0, used, used))
                entries += 1
    return literals, distances, header_lengths(block), entries


@helper
def write_header(
    block: Block, plan: tuple[int, int, int, int], out: np.ndarray, place: BitCursor
) -> BitCursor:
    literals, distances, header, entries = plan
    place = put_bits(out, place, literals - 257 | (distances - 1) << 5 | (header - 4) << 10, 14)
    for i in range(header):
        place = put_bits(out, place, block.lengths[HEADER + HEADER_ORDER[i]], 3)
    for i in range(entries):
        symbol, extra = HEADER + (block.header[i] & 31), block.header[i] >> 5
        bits = block.lengths[symbol]
        place = put_bits(out, place, block.codes[symbol] | extra << bits, bits + EXTRA_BITS[symbol])
    return place


@helper
def write_tokens(block: Block, tokens: int, out: np.ndarray, place: BitCursor) -> BitCursor:
    codes, lengths, by_token = block.codes, block.lengths, block.by_token
    for byte in range(256):
        by_token[byte] = codes[byte] << 6 | lengths[byte]
        symbol = _LENGTH_SYMBOL[byte]
        extra = byte & ((1 << EXTRA_BITS[symbol]) - 1)
        bits = lengths[symbol]
        by_token[256 + byte] = (codes[symbol] | extra << bits) << 6 | bits + EXTRA_BITS[symbol]
    for symbol in range(DISTANCES, DISTANCES + _NO_DISTANCE):
        bits = lengths[symbol]
        entry = (codes[symbol] << 6 | bits) << 6 | bits + EXTRA_BITS[symbol]
        by_token[512 - DISTANCES + symbol] = entry

    long = (codes[284] | 31 << lengths[284]) << 6 | lengths[284] + 5
    for i in range(tokens):
        token = np.int64(block.tokens[i])
        first, second = by_token[token & 511], by_token[512 + (token >> 9 & 31)]
        first = long if token >= _LONG_SPELLING else first
        distance = second >> 12 | (token >> 14 & 0x1FFF) << (second >> 6 & 63)
        place = put_bits(out, place, first >> 6 | distance << (first & 63), (first + second) & 63)
    return place


@helper
def end_block(block: Block, out: np.ndarray, place: BitCursor) -> BitCursor:
    return put_bits(out, place, block.codes[END_OF_BLOCK], block.lengths[END_OF_BLOCK])


@helper
def make_codes(block: Block, kind: int) -> None:
    for symbol in range(SYMBOLS if kind == FIXED else 0):
        block.lengths[symbol] = FIXED_BITS[symbol]
    for alphabet in range(3):
        start, end = _ALPHABETS[alphabet], _ALPHABETS[alphabet + 1]
        assign_codes(block.lengths[start:end], block.scratch, block.codes[start:end])


@helper
def _choose_type(block: Block, sent_header: int, size: int, storable: bool) -> int:
    """The shortest type for a block of `size` bytes, in whole bytes; ties go to the simpler one."""
    fixed, dynamic = 3 + 7, 3 + 7 + 14 + 3 * sent_header
    for symbol in range(SYMBOLS):
        count, extra = block.counts[symbol], EXTRA_BITS[symbol]
        dynamic += count * (block.lengths[symbol] + extra)
        fixed += count * (FIXED_BITS[symbol] + extra) * (symbol < HEADER)
    if storable and size + 4 <= min(fixed, dynamic) >> 3:
        return STORED
    return FIXED if fixed >> 3 <= dynamic >> 3 else DYNAMIC


@helper
def write_block(
    block: Block,
    tokens: int,
    data: np.ndarray,
    storable: bool,
    last: bool,
    out: np.ndarray,
    place: BitCursor,
) -> BitCursor:
    """Write the first `tokens` tokens, which spell `data` if that is `storable`."""
    plan = _plan(block)
    kind = _choose_type(block, plan[2], data.size, storable)
    if kind == STORED:
        return write_stored(data, last, 0, out, place)
    make_codes(block, kind)
    place = put_bits(out, place, kind << 1 | last, 3)
    if kind == DYNAMIC:
        place = write_header(block, plan, out, place)
    return end_block(block, out, write_tokens(block, tokens, out, place))
