"""The match finder for `copies`, and a quick estimate of what it would save.

Words are signed. `rules` = (negation, span, row, tolerance, word bits, overhead): how to negate, as
in `kernels.numeric.copies`; the words that a key covers; the length of a row, 1 without rows, or 0
to copy single words only; the largest correction; and what a literal and a copy cost, in half bits
like all gains.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.unaligned import leading_zeros
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_unsigned,
    convert,
    lane_bits,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store
from floatcomp.kernels.base.wrapping import minus
from floatcomp.kernels.jit import helper, kernel, subroutine
from floatcomp.kernels.numeric.copies import negated

Array = np.ndarray
Rules = tuple[int, int, int, int, int, int]
Hashing = tuple[int, int, int]  # the negation, the low bits to drop, and the spacing of words

_PATIENCE = 32  # words without a gain, after which a copy ends
_LONG = 8  # words, from which a copy is no chance
_SURE = 64  # and from which it needs no rival, no exact gain, and no places in the hash table
_DEAR = 40  # an overhead that no single word makes up for


@helper
def _hash(word: Any, negation: int, shift: int) -> Any:
    size = as_unsigned(maximum(word, (word ^ negation) + (negation & 1))) >> shift
    key = (convert(size ^ size >> lane_bits(word) // 2 + 1, np.uint32) + 1) * 0x9E3779B1
    return key ^ key >> 15


@kernel
def hash_windows(words: Array, hashing: Hashing, span: int, keys: Array) -> None:
    """Give each place a key for `span` magnitudes from there on, which is the same backwards.

    `keys` has room for such a window and a vector more than `words`.
    """
    negation, shift, spacing = hashing
    for at in range(0, words.size, LANES):
        store(keys, at, _hash(load_within(words, at), negation, shift))
    for at in range(words.size, keys.size):
        keys[at] = 0
    for at in range(0, words.size if span > 1 else 0, LANES):
        key = load(keys, at) * 0x85EBCA6B
        for tap in range(1, span):
            factor = 0x85EBCA6B + 0x2C1B3C6E * tap * (span - 1 - tap)
            key += load(keys, at + tap * spacing) * factor
        store(keys, at, key)


@kernel
def pick(
    words: Array, holes: Array, keys: Array, hashing: Hashing, thinning: int, picks: Array
) -> int:
    """List the places whose key starts with `thinning` zero bits: all or none with each key.

    Each goes in `picks` with its key above it. Holes and words that repeat the one before are left
    out. Without `keys`, words count singly. Return the number of picks.
    """
    negation, shift, spacing = hashing
    count, limit = 0, np.uint32((1 << 32 - thinning) - 1)
    for at in range(spacing, words.size - LANES + 1, LANES):
        key = load(keys, at) if keys.size else _hash(load(words, at), negation, shift)
        wanted = minimum(key, limit) == key
        if any_lane(wanted):
            lanes = where(load(words, at) == load(words, at - spacing), 0, convert(255, np.uint8))
            lanes = where(wanted, lanes & load(holes, at) - 1 if holes.size else lanes, 0)
            if count > picks.size - 3 * LANES:
                break
            if any_lane(lanes != 0):
                pairs = convert(key, np.uint64) << 32 | convert(lane_numbers() + at, np.uint64)
                store(picks, picks.size - LANES, where(lanes != 0, pairs, 0))
                for lane in range(picks.size - LANES, picks.size):
                    picks[np.uint64(count)] = picks[np.uint64(lane)]
                    count += picks[np.uint64(lane)] != 0
    return count


@helper
def _bits(difference: int) -> int:
    """The half bits to code it, or 1 for no difference."""
    return 132 - 2 * leading_zeros(difference ^ difference >> 63 | 1) if difference else 1


@subroutine
def _extend(
    words: Array, holes: Array, at: int, end: int, source: int, move: int, rules: Rules
) -> tuple[int, int]:
    """The best length for a copy to `at`, and its gain. A hole takes any word, but gives none."""
    negation, tolerance = rules[0] & -(move & 1), rules[3]
    gain, most, length, patience, first = 0, 0, 0, _PATIENCE, source
    for here in range(at, end):
        if not (0 <= source < here and patience):
            break
        if not (holes.size and holes[np.uint64(here)]):
            word = np.int64(words[np.uint64(here)])
            error = minus(word, negated(words[np.uint64(source)], negation))
            if not -tolerance <= error <= tolerance or (holes.size and holes[np.uint64(source)]):
                break
            gain += min(_bits(minus(word, words[np.uint64(here - 1)])), rules[4])
            gain -= _bits(error) - 1
            patience -= 1
            if gain > most:
                most, length, patience = gain, here + 1 - at, _PATIENCE
            if length >= _SURE and not (tolerance or holes.size):
                break
        source += move >> 1
    if length >= _SURE and not (tolerance or holes.size):  # only its end is left to find
        source, here = first + length * (move >> 1), at + length
        while here < end and 0 <= source < here:
            if words[np.uint64(here)] != negated(words[np.uint64(source)], negation):
                break
            source, here = source + (move >> 1), here + 1
        return here - at, most * (here - at) // length
    return length, most


@helper
def _goes_on(words: Array, holes: Array, at: int, source: int, move: int, rules: Rules) -> bool:
    """Whether a copy would take this word, which is quicker to ask than `_extend`."""
    if not 0 <= source < at < words.size:
        return False
    error = minus(words[np.uint64(at)], negated(words[np.uint64(source)], rules[0] & -(move & 1)))
    return -rules[3] <= error <= rules[3] or (holes.size > 0 and holes[np.uint64(at)] != 0)


@helper
def _best_copy(
    words: Array, holes: Array, at: int, end: int, twin: int, rules: Rules
) -> tuple[int, int, int, int]:
    """The gain, length, source and move of the best copy from the place `twin`, of the same key."""
    _, span, row, _, _, overhead = rules
    best, end = (0, 0, 0, 0), end if row else at + 1
    for way in range(4 if span == 1 and row > 1 else 2 if row else 1):
        step = (row if way > 1 else 1) * (1 - 2 * (way & 1))
        source = twin + (span - 1) * (way & 1)
        move = 2 * step + (source < at and (words[np.uint64(at)] ^ words[np.uint64(source)]) < 0)
        second = way or overhead > _DEAR  # whether it takes more than one word to gain
        if not _goes_on(words, holes, at, source, move, rules):
            continue
        if second and not _goes_on(words, holes, at + 1, source + step, move, rules):
            continue
        length, gain = _extend(words, holes, at, end, source, move, rules)
        gain -= overhead + 128 - 2 * leading_zeros(at - source)
        if gain > best[0]:
            best = gain, length, source, move
    return best


@kernel
def probe(
    words: Array, holes: Array, picks: Array, twins: Array, rules: Rules
) -> tuple[int, float, float, float]:
    """Of the sorted `picks` that follow `twins`, and have their key: how many have their very word.

    Then the sums of what a copy would save on each word: for all copies, for long ones, and for
    those that need a correction.
    """
    repeats, saved, saved_long, saved_near = 0, 0.0, 0.0, 0.0
    for index in twins:
        at, twin = np.int64(np.uint32(picks[index + 1])), np.int64(np.uint32(picks[index]))
        repeats += words[twin] == words[at]
        end = min(at + rules[1] + _LONG, words.size)
        gain, length, source, move = _best_copy(words, holes, at, end, twin, rules)
        # A copy that is still going will spread its overhead over many more words.
        share = (gain + rules[5] * (at + length == end)) / (2 * length) if gain else 0.0
        saved += share
        saved_long += share * (length >= _LONG)
        saved_near += share * (words[at] != negated(words[source], rules[0] & -(move & 1)))
    return repeats, saved, saved_long, saved_near


@kernel
def parse(
    words: Array,
    holes: Array,
    keys: Array,
    rules: Rules,
    table: Array,
    earlier: Array,
    depth: int,
    found: Array,
    corrections: Array,
) -> tuple[int, int]:
    """Fill the rows of `found` with the gaps, lengths, distances and moves of copies that gain.

    It tries `depth` earlier places of each key, chained in `earlier`; `table` starts at -1. Return
    the number of copies and, if `rules` has a tolerance, of `corrections`.
    """
    count, corrected, at, done = 0, 0, 0, 0
    line, last_move = -1, 2  # the source that the last copy would have at `done`
    while at < words.size and count < found.shape[1]:
        if holes.size and holes[np.uint64(at)]:
            at += 1
            continue
        expected = line + (at - done) * (last_move >> 1)
        gain, length, source, move = 0, 0, expected, last_move
        if rules[2] and _goes_on(words, holes, at, expected, move, rules):
            length, gain = _extend(words, holes, at, words.size, expected, move, rules)
            gain -= rules[5]
        twin = np.int64(table[np.uint64(keys[np.uint64(at)] & table.size - 1)])
        for _ in range(depth):
            if twin < 0 or length >= _SURE:
                break
            if keys[np.uint64(twin)] == keys[np.uint64(at)]:
                other = _best_copy(words, holes, at, words.size, twin, rules)
                if other[0] > gain:
                    gain, length, source, move = other
            twin = np.int64(earlier[np.uint64(twin)])

        # A repeat of the word before is cheap only if that one is a literal too.
        if gain <= 0 < at == done and words[at] == words[at - 1] and rules[4] > 2 * rules[5]:
            gain, length, source, move = 1, 1, at - 1, 2

        length = length if gain > 0 else 1
        if gain <= 0 and depth == 1 and rules[2]:  # each place of a run would read all of it again
            while at + length < words.size and words[at + length] == words[at]:
                length += 1
        for place in range(at, at + (length if length < _SURE else 1)):
            slot = np.uint64(keys[np.uint64(place)] & table.size - 1)
            earlier[np.uint64(place)], table[slot] = table[slot], place
        if gain > 0:
            found[0, count], found[1, count] = at - done, length
            found[2, count], found[3, count] = (at - source) * (source != expected), move
            count += 1
            for index in range(length if rules[3] else 0):
                copied = negated(words[source + index * (move >> 1)], rules[0] & -(move & 1))
                coded = not (holes.size and holes[at + index])
                corrections[corrected] = minus(words[at + index], copied) * coded
                corrected += 1
            done, line, last_move = at + length, source + length * (move >> 1), move
        at += length
    return count, corrected
