"""Finds the matches that classic zlib would find.

zlib chains the positions whose first three bytes hash alike, looks at a limited number of them,
nearest first, and keeps the first of the longest.

On long chains that hold every position, `search_with_shortcut` reaches the same answer sooner.
A match that beats the best so far must also repeat the four bytes that end one past the best.
Those are usually rare, so it walks their chain beside zlib's and stops when either runs out.
Ranks tell how far down zlib's chain a position found that way would have been.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.base.unaligned import load_word, trailing_zeros
from floatcomp.kernels.base.vector import LANES, any_lane, convert, lane_numbers
from floatcomp.kernels.base.vector_memory import load_within, store
from floatcomp.kernels.jit import helper

MIN_MATCH = 3
MAX_MATCH = 258
RING = 1 << 16  # positions are kept modulo this

_MASK = RING - 1


class Table(NamedTuple):
    """Links are distances back. Heads hold a clock that runs on from stream to stream, so that
    old entries are simply too far away and nothing needs clearing.
    """

    heads: np.ndarray  # by hash: the clock, above 16 bits that count the chain's entries
    links: np.ndarray


class Chains(NamedTuple):
    own: Table  # by the hash of the encoder that we follow
    fours: Table  # for the shortcut
    triples: Table  # for encoders whose own hash takes four bytes
    ranks: np.ndarray  # in `own`
    slots: np.ndarray


def new_chains() -> Chains:
    own, fours, triples = map(Table, np.zeros((3, RING), np.int64), np.zeros((3, RING), np.uint16))
    return Chains(own, fours, triples, np.zeros(RING, np.uint16), np.zeros(LANES, np.uint32))


@helper
def four_bytes(data: np.ndarray, at: int) -> int:
    return np.int64(load_word(data, at)) & 0xFFFF_FFFF  # type: ignore[return-value]


@helper
def four_bytes_each(data: np.ndarray, at: int) -> Any:
    """`four_bytes` at sixteen positions."""
    words = convert(0, np.uint32)
    for byte in range(4):
        words |= convert(load_within(data, at + byte), words) << 8 * byte
    return words


@helper
def hash_word(word: Any, multiplier: int, bits: int) -> Any:
    """Of four bytes or, with a multiplier of 0, zlib's hash of the first three."""
    if multiplier:
        return (word * multiplier & 0xFFFF_FFFF) >> (32 - bits)
    shift = bits - 10
    mixed = ((word & 0xFF) << shift ^ word >> 8 & 0xFF) << shift ^ word >> 16 & 0xFF
    return mixed & ((1 << bits) - 1)


@helper
def link(slot: int, at: int, clock: int, table: Table, ranks: Any) -> None:
    """Put a position at the head of a chain. `clock + at` is its time. `ranks` may be None."""
    head, time = table.heads[np.uint64(slot)], (clock + at) << 16
    if ranks is not None:
        ranks[at & _MASK] = head
        time |= (head + 1) & _MASK
    table.heads[np.uint64(slot)] = time
    table.links[at & _MASK] = min(clock + at - (head >> 16), _MASK)


@helper
def link_each(
    slots: Any, at: int, stop: int, clock: int, table: Table, ranks: Any, spare: np.ndarray
) -> None:
    """`link` for a vector of slots, up to a `stop` that passes no multiple of `LANES`."""
    store(spare, 0, slots)
    if stop - at < LANES:
        for lane in range(stop - at):
            link(spare[lane], at + lane, clock, table, ranks)
    elif any_lane(slots != spare[0]):
        for lane in range(LANES):
            link(spare[lane], (at & -LANES) + lane, clock, table, ranks)
    else:  # a run, in which each step would wait for the last
        head = table.heads[spare[0]]
        table.heads[spare[0]] = (clock + stop - 1) << 16 | (head + LANES) & _MASK
        store(table.links, at & _MASK, convert(1, table.links))
        table.links[at & _MASK] = min(clock + at - (head >> 16), _MASK)
        if ranks is not None:
            store(ranks, at & _MASK, convert(lane_numbers(), ranks) + head)


@helper
def before(links: np.ndarray, at: int) -> int:
    return at - np.int64(links[at & _MASK])  # type: ignore[return-value]


@helper
def lowest_candidate(at: int, reach: int, window_start: int, chains: Chains) -> int:
    """Only the head of a chain may be a full `reach` away, and none at the window's start."""
    return max(at - reach + (chains.own.links[at & _MASK] != reach), window_start + 1)


@helper
def match_length(data: np.ndarray, earlier: int, at: int, most: int) -> int:
    length = 0
    while True:
        same = trailing_zeros(load_word(data, earlier + length) ^ load_word(data, at + length)) >> 3
        length += same
        if same < 8 or length >= most:
            return min(length, most)


@helper
def search_with_shortcut(
    data: np.ndarray,
    at: int,
    lowest: int,
    tries: int,
    enough: int,
    most: int,
    best: int,
    too_far: int,
    chains: Chains,
) -> tuple[int, int]:
    """The length and distance of the best match longer than `best`; else the distance is 0."""
    distance, step = 0, 1
    candidate = before(chains.own.links, at)
    while best < most:
        # A longer match agrees in the bytes `tail` (three of them, for the very first match).
        offset, mask = (best - 3, 0xFFFF_FFFF) if best >= MIN_MATCH else (0, 0xFF_FFFF)
        shortcut = before(chains.fours.links, at + offset) - offset
        give_up = at if best >= MIN_MATCH else at - too_far
        tail = four_bytes(data, at + offset)

        length = 0
        while length <= best:
            if (
                (candidate < lowest)
                | (step > tries)
                | ((shortcut < lowest) & (candidate < give_up))
            ):
                return best, distance
            if (four_bytes(data, candidate + offset) ^ tail) & mask == 0:
                length = match_length(data, candidate, at, most)
                if length > best:
                    break
            candidate, step = before(chains.own.links, candidate), step + 1

            if shortcut >= lowest:
                if four_bytes(data, shortcut + offset) == tail:
                    found = match_length(data, shortcut, at, most)
                    if found > max(best, MIN_MATCH):
                        rank = (chains.ranks[at & _MASK] - chains.ranks[shortcut & _MASK]) & _MASK
                        if rank <= tries:
                            candidate, step, length = shortcut, rank, found
                        shortcut = lowest - 1
                        continue
                shortcut = before(chains.fours.links, shortcut + offset) - offset

        best, distance = length, at - candidate
        if best >= enough:
            break
        candidate, step = before(chains.own.links, candidate), step + 1
    return best, distance
