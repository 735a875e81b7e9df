"""Reads a deflate stream as blocks, code lengths and tokens, without inflating it.

It is safe on any input, but does not judge validity: what it reads is written again and compared.
A block of any length is read in *runs* of bounded size.
"""

from typing import NamedTuple

import numpy as np

from floatcomp.kernels.base.bits import peek_bits
from floatcomp.kernels.deflate.blocks import (
    DISTANCES,
    DYNAMIC,
    END_OF_BLOCK,
    EXTRA_BITS,
    FIXED,
    FIXED_BITS,
    HEADER,
    HEADER_ORDER,
    MANY_ZEROS,
    REPEAT,
    STORED,
    SYMBOLS,
    length_slot,
)
from floatcomp.kernels.deflate.huffman import MAX_BITS, SCRATCH_SHAPE, assign_codes
from floatcomp.kernels.jit import helper, kernel, subroutine

RUN_TOKENS = 1 << 19
RUN_BYTES = 258 << 15  # zlib's longest block
MOST_LITERALS, MOST_DISTANCES = 286, 30
OPENING = 2 + HEADER  # the type (0 between blocks), last-block bit and lengths of an open block

# A token is 0 for a literal, or length << 16 | distance. 258 has a second spelling.
LONG_SPELLING = 1 << 25

_SHORT_BITS = 10  # codes up to this length are in a table that fits the cache
_TABLE = (1 << _SHORT_BITS) + (1 << MAX_BITS)
_BASES = np.zeros(HEADER, np.int64)
_BASES[257:285] = 3 + np.cumsum(1 << EXTRA_BITS[257:285]) - (1 << EXTRA_BITS[257:285])
_BASES[285] = 258
_BASES[288:318] = 1 + np.cumsum(1 << EXTRA_BITS[288:318]) - (1 << EXTRA_BITS[288:318])

_BLOCK = ["kind", "last", "padding", "literals", "distances", "header_lengths", "entries"]
_RUN = ["bit", "open", "tokens", "size", "reach"]  # `reach`: how far it refers before its start
_STATE = np.dtype([(name, np.int64) for name in _BLOCK + _RUN], align=True)


class Parser(NamedTuple):
    """`lengths` and `header` are as in a `Block`."""

    state: np.ndarray
    tokens: np.ndarray
    lengths: np.ndarray
    header: np.ndarray
    tables: np.ndarray  # for each alphabet, by the next bits: symbol << 4 | length
    codes: np.ndarray
    scratch: np.ndarray


def new_parser() -> Parser:
    lengths, header, codes = np.zeros((3, SYMBOLS), np.int64)
    tokens, tables = np.zeros(RUN_TOKENS, np.uint32), np.zeros(3 * _TABLE, np.uint16)
    scratch = np.zeros(SCRATCH_SHAPE, np.int64)
    return Parser(np.zeros(1, _STATE), tokens, lengths, header, tables, codes, scratch)


@subroutine
def _fill_table(parser: Parser, alphabet: int, start: int, end: int) -> None:
    tables, first = parser.tables, alphabet * _TABLE
    assign_codes(parser.lengths[start:end], parser.scratch, parser.codes[start:end])
    for slot in range(1 << _SHORT_BITS):
        tables[np.uint64(first + slot)] = 0
    for symbol in range(start, end):
        bits = parser.lengths[symbol]
        if bits:
            long = bits > _SHORT_BITS
            slot, table = parser.codes[symbol], first + (long << _SHORT_BITS)
            while slot < 1 << (MAX_BITS if long else _SHORT_BITS):
                tables[np.uint64(table + slot)] = symbol << 4 | bits
                slot += 1 << bits


@helper
def _look_up(tables: np.ndarray, alphabet: int, word: int) -> tuple[int, int]:
    """A symbol and the length of its code, which is 0 if there is none."""
    entry = np.int64(tables[np.uint64(alphabet * _TABLE + (word & (1 << _SHORT_BITS) - 1))])
    if entry == 0:
        slot = alphabet * _TABLE + (1 << _SHORT_BITS) + (word & (1 << MAX_BITS) - 1)
        entry = np.int64(tables[np.uint64(slot)])
    return entry >> 4, entry & 15  # type: ignore[return-value]


@helper
def _read_lengths(stream: np.ndarray, parser: Parser) -> bool:
    state, lengths = parser.state[0], parser.lengths
    word = peek_bits(stream, state.bit)
    literals, distances = 257 + (word & 31), 1 + (word >> 5 & 31)
    state.literals, state.distances = literals, distances
    state.header_lengths, bit = 4 + (word >> 10 & 15), state.bit + 14
    for symbol in range(SYMBOLS):
        lengths[symbol] = 0
    for i in range(state.header_lengths):
        lengths[HEADER + HEADER_ORDER[i]] = peek_bits(stream, bit) & 7
        bit += 3
    _fill_table(parser, 2, HEADER, SYMBOLS)

    done = entries = length = 0
    while done < literals + distances:
        word = peek_bits(stream, bit)
        symbol, bits = _look_up(parser.tables, 2, word)
        extra, entry = word >> bits & (1 << EXTRA_BITS[symbol]) - 1, symbol - HEADER
        count = 1 if entry < REPEAT else extra + (11 if entry == MANY_ZEROS else 3)
        if bits == 0 or done + count > literals + distances:
            return False
        length = entry if entry < REPEAT else length if entry == REPEAT else 0
        for index in range(done, done + count):
            lengths[length_slot(index, literals)] = length
        parser.header[entries] = entry | extra << 5
        bit, done, entries = bit + bits + EXTRA_BITS[symbol], done + count, entries + 1
    state.bit, state.entries = bit, entries
    return literals <= MOST_LITERALS and distances <= MOST_DISTANCES


@helper
def _read_tokens(stream: np.ndarray, parser: Parser, most: int) -> bool:
    state, tables, tokens = parser.state[0], parser.tables, parser.tokens
    bit, count, size, reach = state.bit, 0, 0, 0
    while True:
        word = peek_bits(stream, bit)
        symbol, bits = _look_up(tables, 0, word)
        if bits == 0 or bit > 8 * stream.size:
            return False
        if symbol == END_OF_BLOCK or count == most or size >= RUN_BYTES:
            break
        token = 0
        if symbol > END_OF_BLOCK:
            extra = EXTRA_BITS[np.uint64(symbol)]
            length = _BASES[np.uint64(symbol)] + (word >> bits & (1 << extra) - 1)
            far, far_bits = _look_up(tables, 1, word >> (bits + extra))
            bits += extra + far_bits
            extra = EXTRA_BITS[np.uint64(far)]
            distance = _BASES[np.uint64(far)] + (word >> bits & (1 << extra) - 1)
            if length < 3 or distance == 0:
                return False
            token = length << 16 | distance | LONG_SPELLING * (length == 258 and symbol == 284)
            bits, size, reach = bits + extra, size + length - 1, max(reach, distance - size)
        tokens[np.uint64(count)] = token
        bit, count, size = bit + bits, count + 1, size + 1
    state.open = symbol != END_OF_BLOCK
    state.bit = bit if state.open else bit + bits
    state.tokens, state.size, state.reach = count, size, reach
    return True


@helper
def start_at(parser: Parser, bit: int, opening: np.ndarray) -> None:
    state = parser.state[0]
    state.bit, state.open, state.kind, state.last = bit, opening[0] != 0, opening[0], opening[1]
    for symbol in range(HEADER if state.open else 0):
        parser.lengths[symbol] = opening[2 + symbol]


@subroutine
def read_run(stream: np.ndarray, parser: Parser, most_tokens: int) -> bool:
    """Read a block, or as much of one as makes a run. False if it is invalid or cut."""
    state = parser.state[0]
    if not state.open:
        word = peek_bits(stream, state.bit)
        state.last, state.kind, state.bit = word & 1, word >> 1 & 3, state.bit + 3
        if state.kind == STORED:
            spare = -state.bit & 7
            state.padding, state.size = word >> 3 & (1 << spare) - 1, word >> (3 + spare) & 0xFFFF
            state.bit += spare + 32 + 8 * state.size
            state.tokens = state.reach = 0
            return state.bit <= 8 * stream.size
        if state.kind == FIXED:
            for symbol in range(SYMBOLS):
                parser.lengths[symbol] = FIXED_BITS[symbol]
        elif state.kind != DYNAMIC or not _read_lengths(stream, parser):
            return False
    _fill_table(parser, 0, 0, DISTANCES)
    _fill_table(parser, 1, DISTANCES, HEADER)
    return _read_tokens(stream, parser, most_tokens) and state.bit <= 8 * stream.size


@kernel
def measure(
    stream: np.ndarray, bit: int, opening: np.ndarray, enough: int, parser: Parser
) -> tuple[int, int, bool]:
    """Read whole runs from `bit` until they hold `enough` bytes, or none is left.

    Returns the bit after them, their inflated size, and whether the stream ends there. `opening`
    describes the block that is open at `bit`, and is brought up to date.
    """
    state, size, ended = parser.state[0], 0, False
    start_at(parser, bit, opening)
    while size < enough and not ended and read_run(stream, parser, RUN_TOKENS):
        bit, size, ended = state.bit, size + state.size, state.last != 0 and not state.open
        opening[0], opening[1] = state.kind * state.open, state.last
        for symbol in range(HEADER if state.open else 0):
            opening[2 + symbol] = parser.lengths[symbol]
    return bit, size, ended
