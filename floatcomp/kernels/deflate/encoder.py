"""A deflate encoder that makes the same choices as classic zlib, or as GNU gzip.

It reads its input in place, but follows where the original's sliding window would stand, since a
few choices depend on that. Positions are indices into `data`, which must have eight spare bytes
after the input. GNU gzip ranks its last matches by what lies beyond the input, so its variant needs
`MAX_MATCH` more.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.deflate.blocks import (
    Block,
    add_literal,
    add_match,
    clear,
    finish_byte,
    gnu_gzip_would_end,
    new_block,
    write_block,
    write_stored,
)
from floatcomp.kernels.deflate.match_finder import (
    MAX_MATCH,
    MIN_MATCH,
    RING,
    TOO_FAR,
    Chains,
    link,
    link_four,
    lowest_candidate,
    new_chains,
    search,
    search_with_shortcut,
)
from floatcomp.kernels.jit import helper, kernel

MISMATCH = -1

_LOOKAHEAD = MAX_MATCH + MIN_MATCH + 1
_MAX_STORED = 0xFFFF
_GNU_CHECK_EVERY = 4096
_NEEDS_INPUT, _FULL, _LAST = range(3)

# By level. With a match of GOOD bytes in hand, a search gets a quarter of its TRIES; with one of
# LAZY bytes there is none. At levels 1 to 3, LAZY is the longest match whose inner positions
# enter the chains. A match of ENOUGH bytes ends a search.
GOOD = np.array([0, 4, 4, 4, 4, 8, 8, 8, 32, 32])
LAZY = np.array([0, 4, 5, 6, 4, 16, 16, 32, 128, 258])
ENOUGH = np.array([0, 8, 16, 32, 16, 32, 128, 128, 258, 258])
TRIES = np.array([0, 4, 8, 32, 16, 32, 128, 256, 1024, 4096])

_POSITIONS = ["at", "linked", "window_start", "block_start"]
_OTHERS = ["clock", "tokens", "held", "held_distance", "window_fixed", "bits", "bit_count"]
_SETTINGS = ["level", "hash_bits", "capacity", "window", "gnu"]
_STATE = np.dtype([(name, np.int64) for name in _POSITIONS + _OTHERS + _SETTINGS], align=True)


class Workspace(NamedTuple):
    """All the memory of an encoder. It serves any number of streams, one after another."""

    state: np.ndarray
    chains: Chains
    block: Block

    def configure(self, level: int, memory_level: int, window_bits: int, gnu: bool) -> None:
        capacity = (1 << (15 if gnu else memory_level + 6)) - 1
        settings = level, memory_level + 7, capacity, 1 << window_bits, gnu
        for name, value in zip(_SETTINGS, settings, strict=True):
            self.state[name] = value

    def forget_old_input(self) -> int:
        """Returns how many bytes the caller must now drop from the front of `data`.

        Once `RING` bytes have come, at least that many stay.
        """
        count = max(0, int(self.state["window_start"][0]) // RING - 1) * RING
        for name in _POSITIONS:
            self.state[name] -= count
        self.state["clock"] += count
        return count


def new_workspace() -> Workspace:
    return Workspace(np.zeros(1, _STATE), new_chains(), new_block())


@helper
def _parse_greedily(
    data: np.ndarray, end: int, stop: int, last_search: int, most_tokens: int, work: Workspace
) -> None:
    """Levels 1 to 3: take every match as it is found."""
    state, chains, block = work.state[0], work.chains, work.block
    at, tokens, clock, hash_bits = state.at, state.tokens, state.clock, state.hash_bits
    lazy, enough, tries = LAZY[state.level], ENOUGH[state.level], TRIES[state.level]
    reach, window_start = state.window - _LOOKAHEAD, state.window_start
    visible = end + MAX_MATCH * state.gnu
    while at < stop and tokens < most_tokens:
        length = distance = 0
        if at <= last_search:
            link(data, at, clock, hash_bits, chains)
            lowest = lowest_candidate(at, reach, window_start, chains)
            most = min(MAX_MATCH, visible - at)
            length, distance = search(data, at, lowest, tries, min(enough, most), most, chains)
            length = min(length, end - at)
        if length >= MIN_MATCH:
            add_match(block, tokens, length, distance)
            if length <= lazy:
                for inner in range(at + 1, at + length):
                    link(data, inner, clock, hash_bits, chains)
            at += length
        else:
            add_literal(block, tokens, data[np.uint64(at)])
            at += 1
        tokens += 1
    state.at, state.tokens = at, tokens


@helper
def _parse_lazily(
    data: np.ndarray, end: int, stop: int, last_search: int, most_tokens: int, work: Workspace
) -> None:
    """Levels 4 to 9: hold each match back until the next position has failed to beat it.

    `held` is the length found one position back: 2 for a literal, 0 if nothing waits.
    """
    state, chains, block = work.state[0], work.chains, work.block
    at, tokens, held, held_distance = state.at, state.tokens, state.held, state.held_distance
    level, reach, window_start = state.level, state.window - _LOOKAHEAD, state.window_start
    good, lazy, enough, all_tries = GOOD[level], LAZY[level], ENOUGH[level], TRIES[level]
    visible = end + MAX_MATCH * state.gnu
    while at < stop and tokens < most_tokens:
        length, distance = 2, 0
        if at <= last_search and held < lazy:
            lowest = lowest_candidate(at, reach, window_start, chains)
            tries = all_tries >> 2 if held >= good else all_tries
            most = min(MAX_MATCH, visible - at)
            length, distance = search_with_shortcut(
                data, at, lowest, tries, enough, most, max(held, 2), TOO_FAR, chains
            )
            length = min(length, end - at)
            if length == MIN_MATCH and distance > TOO_FAR:
                length = 2
        if held >= MIN_MATCH and length <= held:
            add_match(block, tokens, held, held_distance)
            at, tokens, held = at + held - 1, tokens + 1, 0
        else:
            if held:
                add_literal(block, tokens, data[np.uint64(at - 1)])
                tokens += 1
            at, held, held_distance = at + 1, length, distance
    state.at, state.tokens, state.held, state.held_distance = at, tokens, held, held_distance


@helper
def _slide_window(state: Any, end: int) -> tuple[int, int]:
    """Returns the next position at which to do this again, and the last that may start a match."""
    near_end = end - state.at < _LOOKAHEAD
    if not state.window_fixed:
        if state.at - state.window_start > 2 * state.window - _LOOKAHEAD - near_end:
            state.window_start += state.window
        state.window_fixed = state.gnu and near_end  # gzip stops sliding once it has seen the end
    edge = state.window_start + 2 * state.window - _LOOKAHEAD
    if near_end:
        return end if state.window_fixed else min(end, edge), min(end - MIN_MATCH, edge)
    return min(edge, end - _LOOKAHEAD) + 1, edge


@helper
def _gnu_gzip_ends_here(state: Any, block: Block) -> bool:
    """It measures the block only up to where the last token was decided."""
    length = (block.tokens[state.tokens - 1] & 511) - 253
    length = length if length >= MIN_MATCH else 1
    decided_at = state.at - (state.held > 0) - length + (state.level > 3)
    return gnu_gzip_would_end(block, state.tokens, decided_at - state.block_start)


@helper
def _fill_block(data: np.ndarray, end: int, final: bool, work: Workspace) -> int:
    state, chains = work.state[0], work.chains
    checks_early = state.gnu and state.level > 2
    while final or end - state.at >= _LOOKAHEAD:
        stop, last_search = _slide_window(state, end)
        if state.at == end:
            if state.held:
                add_literal(work.block, state.tokens, data[end - 1])
                state.tokens, state.held = state.tokens + 1, 0
            return _LAST

        most_tokens = state.capacity
        if checks_early:
            most_tokens = min(most_tokens, (state.tokens | _GNU_CHECK_EVERY - 1) + 1)
        if state.level <= 3:
            _parse_greedily(data, end, stop, last_search, most_tokens, work)
        else:
            linkable = end + MAX_MATCH * state.gnu - 2 if final else end - 3
            linked = min(state.window_start + 2 * state.window, linkable)
            clock, hash_bits = state.clock, state.hash_bits
            for at in range(state.linked, linked):
                link(data, at, clock, hash_bits, chains)
                link_four(data, at, clock, chains)
            state.linked = max(state.linked, linked)
            _parse_lazily(data, end, stop, last_search, most_tokens, work)

        if state.tokens == state.capacity:
            return _FULL
        if state.tokens == most_tokens and _gnu_gzip_ends_here(state, work.block):
            return _FULL
    return _NEEDS_INPUT


@helper
def _next_block(
    data: np.ndarray, end: int, final: bool, work: Workspace, out: np.ndarray, size: int
) -> tuple[int, int]:
    """Append a block to the `size` bytes of `out`, if the input allows. Returns status and size."""
    state = work.state[0]
    place, start = (8 * size + state.bit_count, state.bits), state.block_start
    if state.level == 0:
        status = _FULL if end - start > _MAX_STORED else _LAST if final else _NEEDS_INPUT
        if status != _NEEDS_INPUT:
            state.at = state.window_start = state.block_start = min(end, start + _MAX_STORED)
            place = write_stored(data[start : state.at], status == _LAST, 0, out, place)
        return status, place[0] >> 3

    status = _fill_block(data, end, final, work)
    if status != _NEEDS_INPUT:
        state.block_start = state.at - (state.held > 0)
        storable = start >= state.window_start
        content = data[max(start, 0) : state.block_start]
        place = write_block(
            work.block, state.tokens, content, storable, status == _LAST, out, place
        )
        bits, state.bits = finish_byte(out, place, 0) if status == _LAST else place
        size, state.bit_count = bits >> 3, bits & 7
        state.tokens = 0
        clear(work.block)
    return status, size


@helper
def _begin(start: int, work: Workspace) -> None:
    state = work.state[0]
    state.clock += max(state.at, state.linked) + MAX_MATCH - start  # past all that was linked
    state.at = state.linked = state.window_start = state.block_start = start
    state.tokens = state.held = state.window_fixed = state.bits = state.bit_count = 0
    clear(work.block)


@kernel
def compress(
    data: np.ndarray,
    jobs: np.ndarray,
    resume: bool,
    final: bool,
    work: Workspace,
    out: np.ndarray,
    expected: np.ndarray,
) -> None:
    """Deflate `data[start:end]` for each row `start, end, place, size` of `jobs`, and set `size`.

    The stream goes to `out[place:]`. If `expected` is not empty, it is compared with the `size`
    bytes at `expected[place:]` instead, and `size` becomes MISMATCH once a block differs.
    A single stream may come in pieces: `resume` after the first, and `final` for the last.
    """
    for job in range(len(jobs)):
        start, end, place, expected_size = jobs[job, 0], jobs[job, 1], jobs[job, 2], jobs[job, 3]
        if not resume:
            _begin(start, work)
        status, size = _FULL, 0
        while status == _FULL:
            first = 0 if expected.size else place + size
            status, after = _next_block(data, end, final, work, out, first)
            if expected.size:
                differences = size + after > expected_size
                for i in range(0 if differences else after):
                    differences |= out[i] != expected[np.uint64(place + size + i)]
                if differences:
                    size = MISMATCH
                    break
            size += after - first
        jobs[job, 3] = size
