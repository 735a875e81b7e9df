"""Corrections to the header of a dynamic block, which is predicted from the block's tokens."""

import numpy as np

from floatcomp.kernels.deflate import corrections as contexts
from floatcomp.kernels.deflate.blocks import (
    DISTANCES,
    EXTRA_BITS,
    HEADER,
    REPEAT,
    SYMBOLS,
    Block,
    add_entry,
    header_lengths,
    length_slot,
    longest_entry,
)
from floatcomp.kernels.deflate.corrections import (
    Model,
    code_expected,
    code_flag,
    code_plain,
    code_symbol,
)
from floatcomp.kernels.deflate.huffman import MAX_BITS, fit_lengths
from floatcomp.kernels.deflate.parser import Parser
from floatcomp.kernels.jit import helper, subroutine

# How an encoder makes its codes: as zlib does; or with the longest codes for the rarest and then
# the lowest symbols, and runs that go on from one alphabet to the next. libdeflate does the latter,
# and gives literals 14 bits at most.
_AS_ZLIB, _SORTED, _SORTED_SHORT = range(3)


@subroutine
def _fit(block: Block, start: int, end: int, construction: int) -> None:
    counts, lengths = block.counts[start:end], block.lengths[start:end]
    limit = 7 if start == HEADER else MAX_BITS - (start == 0 and construction == _SORTED_SHORT)
    fit_lengths(counts, limit, block.scratch, lengths)
    if construction == _AS_ZLIB:
        return
    keys, per_length, used = block.scratch[0], block.scratch[1], 0
    for bits in range(MAX_BITS + 1):
        per_length[bits] = 0
    for symbol in range(counts.size):
        if lengths[symbol]:
            per_length[lengths[symbol]] += 1
            key, slot = counts[symbol] << 9 | symbol, used
            while slot and keys[np.uint64(slot - 1)] > key:
                keys[np.uint64(slot)] = keys[np.uint64(slot - 1)]
                slot -= 1
            keys[slot], used = key, used + 1
    bits = limit
    for rank in range(used):
        while per_length[bits] == 0:
            bits -= 1
        per_length[bits] -= 1
        lengths[keys[rank] & 511] = bits


@helper
def _differences(block: Block, parser: Parser, start: int, end: int) -> int:
    count = 0
    for symbol in range(start, end):
        count += block.lengths[symbol] != parser.lengths[symbol]
    return count


@helper
def _closest_construction(block: Block, parser: Parser, previous: int) -> int:
    best, fewest = previous, SYMBOLS
    for step in range(3):
        construction = (previous + step) % 3
        _fit(block, 0, DISTANCES, construction)
        count = _differences(block, parser, 0, DISTANCES)
        if count < fewest:
            best, fewest = construction, count
        if fewest == 0:
            break
    return best


@subroutine
def _correct(
    model: Model, block: Block, parser: Parser, start: int, end: int, construction: int
) -> None:
    _fit(block, start, end, construction)
    if code_flag(model, contexts.WRONG_LENGTHS, _differences(block, parser, start, end)):
        mask = 7 if start == HEADER else 15
        for symbol in range(start, end):
            fitted, count = block.lengths[symbol], block.counts[symbol]
            context = contexts.LENGTH_CHANGE + 16 * ((count > 0) + (count > 2) + (count > 16))
            change = code_symbol(model, context, 4, (parser.lengths[symbol] - fitted) & mask)
            block.lengths[symbol] = (fitted + change) & mask


@subroutine
def code_lengths(model: Model, block: Block, parser: Parser, previous: int) -> int:
    """Code the lengths for literals and distances into `block`. Returns their construction."""
    construction = 0 if model.coder.decoding else _closest_construction(block, parser, previous)
    construction = min(code_symbol(model, contexts.CONSTRUCTION, 2, construction), _SORTED_SHORT)
    _correct(model, block, parser, 0, DISTANCES, construction)
    _correct(model, block, parser, DISTANCES, HEADER, construction)
    return construction


@helper
def _code_count(model: Model, lengths: np.ndarray, least: int, count: int) -> int:
    """How many of `lengths` are sent: as a rule, all up to the last that is not 0."""
    used = lengths.size
    while used > least and lengths[used - 1] == 0:
        used -= 1
    return least + code_expected(model, contexts.WRONG_COUNT, 5, used - least, count - least)


@subroutine
def code_header(
    model: Model, block: Block, parser: Parser, construction: int
) -> tuple[int, int, int, int]:
    """Code how the lengths in `block` are written. Returns the plan that `write_header` takes."""
    seen, lengths = parser.state[0], block.lengths
    literals = _code_count(model, lengths[:DISTANCES], 257, seen.literals)
    distances = _code_count(model, lengths[DISTANCES:HEADER], 1, seen.distances)
    done = entries = 0
    while done < literals + distances:
        first, stop = 0, literals + distances
        if construction == _AS_ZLIB:
            first, stop = (first, literals) if done < literals else (literals, stop)
        entry, actual = longest_entry(lengths, done, first, stop, literals), parser.header[entries]
        if code_flag(model, contexts.WRONG_ENTRY, entry != actual):
            entry = code_symbol(model, contexts.ENTRY, 2, max((actual & 31) - 15, 0)) + 15
            if entry < REPEAT:
                entry = lengths[length_slot(done, literals)]
            else:
                entry |= code_plain(model, EXTRA_BITS[HEADER + entry], actual >> 5) << 5
        done, entries = done + add_entry(block, entries, entry), entries + 1

    _correct(model, block, parser, HEADER, SYMBOLS, construction)
    sent = header_lengths(block) - 4
    sent = 4 + code_expected(model, contexts.WRONG_COUNT, 4, sent, seen.header_lengths - 4)
    return literals, distances, sent, entries
