"""Predicts the next token of a stream from its inflated bytes, as an encoder of some preset would.

A prediction depends only on the preset, on `data[floor:end]` and on the tokens so far: never on
what the chains held before, or on the eight spare bytes that must follow the data.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.vector import LANES
from floatcomp.kernels.deflate.match_finder import (
    MAX_MATCH,
    MIN_MATCH,
    RING,
    Chains,
    before,
    four_bytes,
    four_bytes_each,
    hash_word,
    link,
    link_each,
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
_SHORTCUT_TRIES = 100  # a shorter walk costs less than the links of the shortcut
_TRIPLE_BITS, _FOUR_BITS, _FOUR_MULTIPLIER = 15, 15, 0x1E35_A7BD
_PROBES = 2  # steps of `sure_literals` along a chain
_MOST_SHORTEST = 9
_LONGEST_EXTENDED = 256
_MOST_STEPS = 256  # along a chain, to number a match that was not predicted

# Matches start after `floor` and end by `limit`. `held` is a match found for a later position.
_FIELDS = ["clock", "floor", "limit", "end", "linked", "shortest", "held_at", "held", "held_far"]
_STATE = np.dtype([(name, np.int64) for name in _FIELDS], align=True)


class Predictor(NamedTuple):
    state: np.ndarray
    chains: Chains

    def move_back(self, count: int) -> None:
        """Go on with data that has lost `count` bytes, a multiple of `RING`, from its front."""
        for name in ("floor", "linked", "held_at"):
            self.state[name] -= count
        self.state["clock"] += count


def new_predictor() -> Predictor:
    return Predictor(np.zeros(1, _STATE), new_chains())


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
    return (preset.inner == ALL) & (preset.tries >= _SHORTCUT_TRIES)


@helper
def _unlinked(at: int, stop: int, predictor: Predictor, preset: Any) -> tuple[int, int]:
    """The positions up to `stop` that a search at `at` can reach, and that must now be linked."""
    state, chains = predictor.state[0], predictor.chains
    start, state.linked = max(state.linked, at - WINDOW - 2), stop
    hashed = min(stop, state.end - (3 if preset.multiplier else 2))
    for place in range(max(start, hashed), min(stop, state.end)):
        chains.own.links[place & _MASK] = chains.triples.links[place & _MASK] = _MASK
    return start, hashed


@subroutine
def _link_ahead(data: np.ndarray, at: int, predictor: Predictor, preset: Any) -> None:
    """Many positions at once, for a preset that leaves none out."""
    own, fours, triples, ranks, spare = predictor.chains
    clock, multiplier, bits = predictor.state[0].clock, preset.multiplier, preset.hash_bits
    has_shortcut, has_triples = _has_shortcut(preset), _has_triples(preset)
    at, end = _unlinked(at, at + _LINK_AHEAD, predictor, preset)
    while at < end:
        words, stop = four_bytes_each(data, at), min((at & -LANES) + LANES, end)
        slots = hash_word(words, multiplier, bits)
        if has_shortcut:
            link_each(slots, at, stop, clock, own, ranks, spare)
            slots = hash_word(words, _FOUR_MULTIPLIER, _FOUR_BITS)
            link_each(slots, at, stop, clock, fours, None, spare)
        else:
            link_each(slots, at, stop, clock, own, None, spare)
        if has_triples:
            slots = hash_word(words & 0xFF_FFFF, multiplier, _TRIPLE_BITS)
            link_each(slots, at, stop, clock, triples, None, spare)
        at = stop


@helper
def _link_one(data: np.ndarray, at: int, clock: int, chains: Chains, preset: Any) -> None:
    """Presets that leave positions out have neither triples nor a shortcut."""
    slot = hash_word(four_bytes(data, at), preset.multiplier, preset.hash_bits)
    link(slot, at, clock, chains.own, None)


@helper
def link_through(data: np.ndarray, at: int, predictor: Predictor, preset: Any) -> None:
    """Make the chains ready for a search at `at`."""
    state = predictor.state[0]
    if preset.inner == ALL:
        if state.linked <= at + MAX_MATCH:
            _link_ahead(data, at, predictor, preset)
    elif state.linked <= at:
        start, stop = _unlinked(at, at + 1, predictor, preset)
        for place in range(start, stop):
            _link_one(data, place, state.clock, predictor.chains, preset)


@helper
def sure_literals(data: np.ndarray, at: int, most: int, predictor: Predictor, preset: Any) -> int:
    """How many tokens from `at`, up to `most`, are literals since their short chains hold no match.

    In noise, a search mispredicts a branch or two at every byte. This takes a fixed number of
    steps, which the processor overlaps with those for the next bytes.
    """
    state, chains = predictor.state[0], predictor.chains
    stop = min(at + most, min(state.limit, state.end) - 4)
    if at >= stop or at <= state.held_at or _has_triples(preset):
        return 0
    link_through(data, at, predictor, preset)
    place, clock, floor, links = at, state.clock, state.floor, chains.own.links
    linked = state.linked
    stop = min(stop, linked) if preset.inner == ALL else stop
    while True:
        candidate, lowest = place, max(place - WINDOW, floor)
        word, least = four_bytes(data, place), 1
        for _ in range(_PROBES):
            candidate = max(before(links, candidate), lowest)
            least = min(least, (four_bytes(data, candidate) ^ word) & 0xFF_FFFF)
        if (least == 0) | (before(links, candidate) >= lowest):
            break
        place += 1
        if place == stop:
            break
        if place >= linked:
            _link_one(data, place, clock, chains, preset)
    state.linked = max(linked, min(place + 1, stop))
    return place - at


@helper
def pass_over(at: int, length: int, predictor: Predictor, preset: Any) -> None:
    """Leave the inner positions of a long match out of the chains, if the preset does."""
    state = predictor.state[0]
    if length > preset.inner and state.linked == at + 1:
        state.linked = at + length - preset.tail
        # Only a parser that backtracks can come to search there after all.
        for place in range(at + 1, state.linked if preset.style == BACKTRACKING else at):
            predictor.chains.own.links[place & _MASK] = _MASK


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
        best, candidate = MIN_MATCH, before(predictor.chains.triples.links, at)
        if _has_triples(preset) and candidate >= lowest:
            same = (four_bytes(data, candidate) ^ four_bytes(data, at)) & 0xFF_FFFF == 0
            distance = at - candidate if same else 0

    candidate = before(chains.own.links, at)
    if candidate >= lowest and _has_shortcut(preset):
        best, found = search_with_shortcut(
            data, at, lowest, tries, enough, most, best, preset.too_far, chains
        )
        distance = found if found else distance
    else:
        while candidate >= lowest and tries:
            ends = four_bytes(data, candidate + best - 2) ^ four_bytes(data, at + best - 2)
            if ends & 0xFF_FFFF == 0:
                length = match_length(data, candidate, at, most)
                if length > best:
                    best, distance = length, at - candidate
                    if best >= min(enough, most):
                        break
            candidate, tries = before(chains.own.links, candidate), tries - 1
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
    links = predictor.chains.triples.links if triple else predictor.chains.own.links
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
