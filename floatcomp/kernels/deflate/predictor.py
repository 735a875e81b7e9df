"""Predicts the next token of a stream from its inflated bytes, as an encoder of some preset would.

A prediction depends only on the preset, on `data[floor:end]` and on the tokens so far: never on
what the chains held before, or on the eight spare bytes that must follow the data.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.deflate.match_finder import (
    MAX_MATCH,
    MIN_MATCH,
    RING,
    Chains,
    before,
    four_bytes,
    hash_word,
    link,
    link_four,
    lowest_candidate,
    match_length,
    new_chains,
    search_with_shortcut,
)
from floatcomp.kernels.deflate.presets import (
    ALL,
    BACKTRACKING,
    GREEDY,
    LAZILY,
    WEIGHING_TWO,
    WINDOW,
)
from floatcomp.kernels.jit import helper, subroutine

_MASK = RING - 1
_LINK_AHEAD = 2048
_SHORTCUT_TRIES = 100  # a chain of four bytes is walked without the shortcut below this
_TRIPLE_BITS = 15
_MOST_SHORTEST = 9
_LONGEST_EXTENDED = 256
_MOST_STEPS = 256  # along a chain, to number a match that was not predicted

# Matches start after `floor` and end by `limit`. `held` is a match found for a later position.
_FIELDS = ["clock", "floor", "limit", "end", "linked", "shortest", "held_at", "held", "held_far"]
_STATE = np.dtype([(name, np.int64) for name in _FIELDS], align=True)


class Predictor(NamedTuple):
    state: np.ndarray
    chains: Chains
    triple_heads: np.ndarray
    triple_links: np.ndarray

    def move_back(self, count: int) -> None:
        """Go on with data that has lost `count` bytes, a multiple of `RING`, from its front."""
        for name in ("floor", "linked", "held_at"):
            self.state[name] -= count
        self.state["clock"] += count


def new_predictor() -> Predictor:
    heads, links = np.zeros(1 << _TRIPLE_BITS, np.int64), np.zeros(RING, np.uint16)
    return Predictor(np.zeros(1, _STATE), new_chains(), heads, links)


@helper
def begin(predictor: Predictor, preset: Any, floor: int, end: int) -> None:
    state = predictor.state[0]
    state.clock += state.end + RING - floor  # past all that was linked
    state.floor = state.linked = floor
    state.end, state.shortest, state.held_at = end, preset.shortest, -1


@helper
def relink(predictor: Predictor) -> None:
    """Have every position of the window enter the chains, as when it is given as a dictionary."""
    state = predictor.state[0]
    state.clock += 2 * RING
    state.linked, state.held_at = state.floor, -1


@helper
def _has_triples(preset: Any) -> bool:
    return (preset.multiplier != 0) & (preset.shortest == MIN_MATCH)


@helper
def _has_shortcut(preset: Any) -> bool:
    return (preset.inner == ALL) & ((preset.multiplier == 0) | (preset.tries >= _SHORTCUT_TRIES))


@helper
def _link(data: np.ndarray, at: int, stop: int, predictor: Predictor, preset: Any) -> None:
    """Enter the positions up to `stop` that a search at `at` can reach."""
    state, chains, heads = predictor.state[0], predictor.chains, predictor.triple_heads
    start, clock = max(state.linked, at - WINDOW - 2), state.clock
    multiplier, bits = preset.multiplier, preset.hash_bits
    has_shortcut, has_triples = _has_shortcut(preset), _has_triples(preset)
    hashed = min(stop, state.end - (3 if multiplier else 2))
    for place in range(start, hashed):
        word = four_bytes(data, place)
        link(hash_word(word, multiplier, bits), place, clock, chains)
        if has_shortcut:
            link_four(word, place, clock, chains)
        if has_triples:
            slot = np.uint64(hash_word(word & 0xFF_FFFF, multiplier, _TRIPLE_BITS))
            predictor.triple_links[place & _MASK] = min(clock + place - heads[slot], _MASK)
            heads[slot] = clock + place
    for place in range(max(start, hashed), min(stop, state.end)):
        chains.links[place & _MASK] = predictor.triple_links[place & _MASK] = _MASK
    state.linked = stop


@subroutine
def _link_ahead(data: np.ndarray, at: int, predictor: Predictor, preset: Any) -> None:
    """Many positions at once, so that the processor overlaps their cache misses."""
    _link(data, at, at + _LINK_AHEAD, predictor, preset)


@helper
def link_through(data: np.ndarray, at: int, predictor: Predictor, preset: Any) -> None:
    """Make the chains ready for a search at `at`."""
    linked = predictor.state[0].linked
    if preset.inner != ALL:
        if linked <= at:
            _link(data, at, at + 1, predictor, preset)
    elif linked <= at + MAX_MATCH:
        _link_ahead(data, at, predictor, preset)


@helper
def pass_over(at: int, length: int, predictor: Predictor, preset: Any) -> None:
    """Leave the inner positions of a long match out of the chains, if the preset does."""
    state = predictor.state[0]
    if length > preset.inner and state.linked == at + 1:
        state.linked = at + length - preset.tail
        # Only a parser that backtracks can come to search there after all.
        for place in range(at + 1, state.linked if preset.style == BACKTRACKING else at):
            predictor.chains.links[place & _MASK] = _MASK


@helper
def _search(
    data: np.ndarray, at: int, best: int, tries: int, predictor: Predictor, preset: Any
) -> tuple[int, int]:
    """The length and distance of the best match longer than `best`, or two zeros."""
    state, chains = predictor.state[0], predictor.chains
    most, distance = min(MAX_MATCH, state.limit - at), 0
    if most <= best or most < MIN_MATCH + (preset.multiplier != 0):
        return 0, 0
    link_through(data, at, predictor, preset)
    lowest, enough = lowest_candidate(at, preset.reach, state.floor, chains), preset.enough
    if preset.multiplier and best < MIN_MATCH:
        best, candidate = MIN_MATCH, before(predictor.triple_links, at)
        if _has_triples(preset) and candidate >= lowest:
            same = (four_bytes(data, candidate) ^ four_bytes(data, at)) & 0xFF_FFFF == 0
            distance = at - candidate if same else 0

    candidate = before(chains.links, at)
    if candidate >= lowest and _has_shortcut(preset):
        best, found = search_with_shortcut(
            data, at, lowest, tries, enough, most, best, preset.too_far, chains
        )
        distance = found if found else distance
    else:
        while candidate >= lowest and tries:
            if data[np.uint64(candidate + best)] == data[np.uint64(at + best)]:
                length = match_length(data, candidate, at, most)
                if length > best:
                    best, distance = length, at - candidate
                    if best >= min(enough, most):
                        break
            candidate, tries = before(chains.links, candidate), tries - 1
    return best if distance else 0, distance


@helper
def _overlap(data: np.ndarray, at: int, distance: int, most: int, floor: int) -> int:
    """By how many bytes the match at `at` extends backwards."""
    count = 0
    while count < min(most, at - distance - floor - 1):
        if data[np.uint64(at - count - 1)] != data[np.uint64(at - count - 1 - distance)]:
            break
        count += 1
    return count


@helper
def predict(data: np.ndarray, at: int, predictor: Predictor, preset: Any) -> tuple[int, int, bool]:
    """The match found at `at` (or two zeros), and whether it is expected rather than a literal."""
    state, style = predictor.state[0], preset.style
    if at < state.held_at:
        return 0, 0, False
    if at == state.held_at:
        length, distance = state.held, state.held_far
    else:
        length, distance = _search(data, at, state.shortest - 1, preset.tries, predictor, preset)
        if length == MIN_MATCH and distance > preset.too_far:
            return 0, 0, False
    if length == 0 or style == GREEDY:
        return length, distance, length != 0

    step = 1
    while True:
        if style == BACKTRACKING:
            pass_over(at, length, predictor, preset)
            step, best, tries = length, MIN_MATCH, preset.tries
        elif length >= (preset.lazy if style == LAZILY else preset.enough):
            return length, distance, True
        elif style == LAZILY:
            best, tries = length, preset.tries >> 2 if length >= preset.good else preset.tries
        else:
            best, tries = length - 1, preset.tries >> step
        later, far = _search(data, at + step, best, tries, predictor, preset)

        if style == BACKTRACKING:
            most = min(length, _LONGEST_EXTENDED - later) if later else 0
            back = _overlap(data, at + step, far, most, state.floor)
            if back == length:
                length, distance = later + back, far
                continue
            back = back if back == length - 1 else 0
            state.held_at, state.held, state.held_far = at + step - back, later + back, far
            return length, distance, back == 0
        gain = 4 * (later - length) + bit_length(distance) - bit_length(far)
        if later and (style == LAZILY or gain > 4 * step - 2):
            state.held_at, state.held, state.held_far = at + step, later, far
            return length, distance, False
        if style != WEIGHING_TWO or step == 2:
            return length, distance, True
        step = 2


@helper
def learn(expected: int, length: int, predictor: Predictor, preset: Any) -> None:
    """After a wrong prediction. Either length is 0 for a literal."""
    state = predictor.state[0]
    state.held_at = -1
    if preset.learns and length:
        state.shortest = min(state.shortest, length)
    elif preset.learns and expected < _MOST_SHORTEST:
        state.shortest = expected + 1


@subroutine
def walk(
    data: np.ndarray,
    at: int,
    length: int,
    hops: int,
    distance: int,
    predictor: Predictor,
    preset: Any,
) -> tuple[int, int]:
    """Among the nearest matches of `length` bytes, find the `hops`-th or the one at `distance`.

    Returns its number, from 1, and its distance, or two zeros.
    """
    triple = length == MIN_MATCH and _has_triples(preset)
    links = predictor.triple_links if triple else predictor.chains.links
    lowest = max(at - WINDOW, predictor.state[0].floor)
    candidate, number = before(links, at), 0
    for _ in range(_MOST_STEPS):
        if candidate < lowest:
            break
        same_end = data[np.uint64(candidate + length - 1)] == data[np.uint64(at + length - 1)]
        if same_end and match_length(data, candidate, at, length) == length:
            number += 1
            if number == hops or at - candidate == distance:
                return number, at - candidate
        candidate = before(links, candidate)
    return 0, 0
