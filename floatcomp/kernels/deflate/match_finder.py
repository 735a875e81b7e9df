"""Finds the matches that classic zlib would find.

zlib chains the positions whose first three bytes hash alike, looks at a limited number of them,
nearest first, and keeps the first of the longest.

From level 4 the chains hold every position, and `search_with_shortcut` reaches the same answer
sooner. A match that beats the best so far must also repeat the four bytes that end one past the
best. Those are usually rare, so it walks their chain beside zlib's and stops when either runs out.
Ranks tell how far down zlib's chain a position found that way would have been.
"""

from typing import NamedTuple

import numpy as np

from floatcomp.kernels.base.unaligned import load_word, trailing_zeros
from floatcomp.kernels.jit import helper

MIN_MATCH = 3
MAX_MATCH = 258
RING = 1 << 16  # positions are kept modulo this

_MASK = RING - 1
_FOUR_HASH_BITS = 16


class Chains(NamedTuple):
    """Links are distances back. Heads hold a clock that runs on from stream to stream, so that
    old entries are simply too far away and nothing needs clearing.
    """

    heads: np.ndarray  # by zlib's hash: the clock, above 16 bits that count the chain's entries
    links: np.ndarray
    ranks: np.ndarray
    four_heads: np.ndarray  # these wrap, which can only add useless candidates
    four_links: np.ndarray


def new_chains() -> Chains:
    links, ranks, four_links = np.zeros((3, RING), np.uint16)
    four_heads = np.zeros(1 << _FOUR_HASH_BITS, np.uint32)
    return Chains(np.zeros(1 << 16, np.int64), links, ranks, four_heads, four_links)


@helper
def four_bytes(data: np.ndarray, at: int) -> int:
    return np.int64(load_word(data, at)) & 0xFFFF_FFFF  # type: ignore[return-value]


@helper
def hash_word(word: int, multiplier: int, bits: int) -> int:
    """Of four bytes or, with a multiplier of 0, zlib's hash of the first three."""
    if multiplier:
        return (word * multiplier & 0xFFFF_FFFF) >> (32 - bits)
    shift = bits - 10
    mixed = ((word & 0xFF) << shift ^ word >> 8 & 0xFF) << shift ^ word >> 16 & 0xFF
    return mixed & ((1 << bits) - 1)


@helper
def link(slot: int, at: int, clock: int, chains: Chains) -> None:
    """Put a position at the head of a chain. `clock + at` is its time."""
    head = chains.heads[np.uint64(slot)]
    chains.heads[np.uint64(slot)] = (clock + at) << 16 | (head + 1) & _MASK
    chains.links[at & _MASK] = min(clock + at - (head >> 16), _MASK)
    chains.ranks[at & _MASK] = head


@helper
def link_four(word: int, at: int, clock: int, chains: Chains) -> None:
    slot = hash_word(word, 0x1E35_A7BD, _FOUR_HASH_BITS)
    gap = (clock + at - 1 - np.int64(chains.four_heads[slot])) & 0xFFFF_FFFF
    chains.four_heads[slot] = clock + at
    chains.four_links[at & _MASK] = min(gap + 1, _MASK)


@helper
def before(links: np.ndarray, at: int) -> int:
    return at - np.int64(links[at & _MASK])  # type: ignore[return-value]


@helper
def lowest_candidate(at: int, reach: int, window_start: int, chains: Chains) -> int:
    """Only the head of a chain may be a full `reach` away, and none at the window's start."""
    return max(at - reach + (chains.links[at & _MASK] != reach), window_start + 1)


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
    candidate = before(chains.links, at)
    while best < most:
        # A longer match agrees in the bytes `tail` (three of them, for the very first match).
        offset, mask = (best - 3, 0xFFFF_FFFF) if best >= MIN_MATCH else (0, 0xFF_FFFF)
        shortcut = before(chains.four_links, at + offset) - offset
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
            candidate, step = before(chains.links, candidate), step + 1

            if shortcut >= lowest:
                if four_bytes(data, shortcut + offset) == tail:
                    found = match_length(data, shortcut, at, most)
                    if found > max(best, MIN_MATCH):
                        rank = (chains.ranks[at & _MASK] - chains.ranks[shortcut & _MASK]) & _MASK
                        if rank <= tries:
                            candidate, step, length = shortcut, rank, found
                        shortcut = lowest - 1
                        continue
                shortcut = before(chains.four_links, shortcut + offset) - offset

        best, distance = length, at - candidate
        if best >= enough:
            break
        candidate, step = before(chains.links, candidate), step + 1
    return best, distance
