"""The match finder for `copies`, and a quick estimate of what it would save.

Words are signed. `rules` = (negation, span, row, tolerance, word bits, overhead): how to negate, as
in `kernels.numeric.copies`; the words that a key covers; the length of a row, 1 without rows, or 0
to copy single words only; the largest correction; and what a literal and a copy cost, in half bits
like all gains.
"""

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
    where,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store
from floatcomp.kernels.base.vector_streams import put_words
from floatcomp.kernels.base.wrapping import minus
from floatcomp.kernels.jit import helper, kernel, subroutine
from floatcomp.kernels.numeric.copies import negated

Array = np.ndarray
Rules = tuple[int, int, int, int, int, int]

_PATIENCE = 32  # words without a gain, after which a copy ends
_LONG = 8  # words, from which a copy is no chance
_SURE = 64  # and from which its gain need not be counted word by word
_DEAR = 40  # an overhead that no single word makes up for
_UNLISTED = 64  # a copy this long adds nothing to the hash table that its source has not


@kernel
def hash_windows(
    words: Array,
    holes: Array,
    negation: int,
    shift: int,
    window: tuple[int, int],
    thinning: int,
    keys: Array,
    picks: Array,
) -> int:
    """Give each place a key for the magnitudes from there on, without their low `shift` bits.

    `window` is their count and spacing; read backwards they have the same key. `keys` has room for
    a window and a vector more than `words`. The places whose key starts with `thinning` zero bits,
    so all or none of those with one key, go to the end of `picks`; but not holes, or words that
    repeat the one before. Return where they start.
    """
    span, spacing = window
    for at in range(0, words.size, LANES):
        word = load_within(words, at)
        size = as_unsigned(maximum(word, (word ^ negation) + (negation & 1))) >> shift
        key = (convert(size ^ size >> lane_bits(words) // 2 + 1, np.uint32) + 1) * 0x9E3779B1
        key ^= key >> 15
        store(keys, spacing + at, where(load_within(holes, at) != 0, 0, key) if holes.size else key)
    for at in range(spacing):
        keys[at] = 0
    for at in range(spacing + words.size, keys.size):
        keys[at] = 0

    start = picks.size
    for at in range(0, words.size, LANES):
        own = load(keys, spacing + at)
        moving, key = where(own == load(keys, at), 0, own), own * 0x85EBCA6B
        for tap in range(1, span):
            factor = 0x85EBCA6B + 0x2C1B3C6E * tap * (span - 1 - tap)
            key += load(keys, at + spacing + tap * spacing) * factor
        store(keys, at, key)
        unwanted = where(moving == 0, 1, key >> 1 >> 31 - thinning)
        if any_lane(unwanted == 0) and start >= LANES:
            start = put_words(picks, start, convert(unwanted, np.int32) - 1, lane_numbers() + at)
    return start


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
    """Whether a copy would take its second word, which is quicker to ask than `_extend`."""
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
        if source < at:
            move = 2 * step + ((words[np.uint64(at)] ^ words[np.uint64(source)]) < 0)
            if (way or overhead > _DEAR) and not _goes_on(
                words, holes, at + 1, source + step, move, rules
            ):
                continue
            length, gain = _extend(words, holes, at, end, source, move, rules)
            gain -= overhead + 128 - 2 * leading_zeros(at - source)
            if gain > best[0]:
                best = gain, length, source, move
            if not length and span == 1:
                break
    return best


@kernel
def probe(
    words: Array, holes: Array, keys: Array, picks: Array, rules: Rules, table: Array
) -> tuple[int, int, float, float, float]:
    """Of the rising `picks`: how many have the key of an earlier one, and how many its very word.

    Then the sums of what a copy would save on each word: for all copies, for long ones, and for
    those that need a correction. `table` starts at -1.
    """
    twins, repeats, saved, saved_long, saved_near = 0, 0, 0.0, 0.0, 0.0
    for pick in picks:
        at = np.int64(pick)
        slot = keys[at] & table.size - 1
        twin = np.int64(table[slot])
        table[slot] = at
        if twin >= 0 and keys[twin] == keys[at]:
            twins += 1
            repeats += words[twin] == words[at]
            end = min(at + rules[1] + _LONG, words.size)
            gain, length, source, move = _best_copy(words, holes, at, end, twin, rules)
            # A copy that is still going will spread its overhead over many more words.
            share = (gain + rules[5] * (at + length == end)) / (2 * length) if gain else 0.0
            saved += share
            saved_long += share * (length >= _LONG)
            saved_near += share * (words[at] != negated(words[source], rules[0] & -(move & 1)))
    return twins, repeats, saved, saved_long, saved_near


@kernel
def parse(
    words: Array,
    holes: Array,
    keys: Array,
    rules: Rules,
    depth: int,
    table: Array,
    earlier: Array,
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
        if rules[2] and 0 <= expected < at and (keys[expected] == keys[at] or at - done < _LONG):
            length, gain = _extend(words, holes, at, words.size, expected, move, rules)
            gain -= rules[5]
        twin = np.int64(table[np.uint64(keys[np.uint64(at)] >> 7 & table.size - 1)])
        for _ in range(depth):
            if twin < 0 or length > 256:
                break
            if keys[np.uint64(twin)] == keys[np.uint64(at)]:
                other = _best_copy(words, holes, at, words.size, twin, rules)
                if other[0] > gain:
                    gain, length, source, move = other
            twin = np.int64(earlier[np.uint64(twin)])

        if (
            gain <= 0
            and at == done
            and at
            and words[at] == words[at - 1]
            and rules[4] > 2 * rules[5]
        ):
            gain, length, source, move = 1, 1, at - 1, 2  # with no literal before it, it is dear

        length = length if gain > 0 else 1
        for place in range(at, at + (length if length < _UNLISTED else 1)):
            slot = np.uint64(keys[np.uint64(place)] >> 7 & table.size - 1)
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
