"""Match model, as in PAQ: predicts the next key from the one after an earlier occurrence of
the last 1, 3 or 12 keys. A match may be approximate, negated or reversed."""

from typing import NamedTuple

import numpy as np
from numba import int64

from floatcomp.kernels.adaptive.number_line import NumberLine
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.entropy.mixing import combine
from floatcomp.kernels.jit import helper

STATES = 32
POSITION_BITS = 23

_SOURCE, _DIRECTION, _FLIP, _RUN, MISSES, CREDIT = range(6)
_SURE = 24  # a run this long is never traded for another
_RUN_GRADE = np.array([0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5] + [6] * 12 + [7], np.uint8)
_MISS_GRADE = np.array([(bits.bit_count() + 1) // 2 for bits in range(64)], np.uint8)
_FULL_CREDIT = 4096


class MatchModel(NamedTuple):
    registers: np.ndarray
    latest: np.ndarray  # by the hash of the keys that end there: 8 check bits and a position


def new_match_model(size: int) -> MatchModel:
    slots = 1 << min(max((2 * size).bit_length(), 8), 22)
    return MatchModel(np.array([0, 1, 0, 0, 0, _FULL_CREDIT], np.int64), np.zeros(slots, np.int32))


@helper
def expected(matcher: MatchModel, keys: np.ndarray) -> int:
    return keys[matcher.registers[_SOURCE]] ^ matcher.registers[_FLIP]


@helper
def match_state(matcher: MatchModel) -> int:
    """How well the match has done of late, as a number below `STATES`."""
    run_grade = int64(_RUN_GRADE[min(matcher.registers[_RUN], _SURE)])
    return 4 * run_grade + int64(_MISS_GRADE[matcher.registers[MISSES] & 63])


@helper
def _leading_bits(line: NumberLine, key: int) -> int:
    """What a near repeat shares with its source: the leading bits of the magnitude."""
    if line.mantissa == 0:
        return key
    return (key ^ (key >> 63)) >> max(line.mantissa - 26, 0)


@helper
def advance(
    matcher: MatchModel, line: NumberLine, keys: np.ndarray, at: int, hit: bool, useful: bool
) -> None:
    """Move past the key at `at`, and change to another source if that has matched for longer."""
    registers, latest = matcher.registers, matcher.latest
    run = registers[_RUN] + 1 if hit else 0
    registers[MISSES] = (registers[MISSES] << 1 | int64(not hit)) & 255
    registers[_SOURCE] = max(registers[_SOURCE] + registers[_DIRECTION], 0)
    registers[CREDIT] = min(max(registers[CREDIT] + (64 if useful else -1), 0), _FULL_CREDIT)
    # Searching misses the cache, so without recent success only one key in 32 starts a search.
    searching = registers[CREDIT] > 0 or combine(_leading_bits(line, keys[at]), 0) >> 59 == 0
    digest = taken = 0
    for order in (1, 3, 12):
        if not searching or (run >= _SURE and order < 12):
            continue
        while taken < min(order, at + 1):
            digest = combine(plus(digest, _leading_bits(line, keys[at - taken])), 0)
            taken += 1
        slot, check = (digest >> 20) & (latest.size - 1), (digest >> 56) & 255
        found = latest[slot] ^ (check << POSITION_BITS)
        latest[slot] = check << POSITION_BITS | at
        if run >= _SURE or not 0 < found < at:
            continue
        for direction in range(1, -2 if line.mantissa else 0, -2):
            length, most = 0, min(_SURE, found if direction > 0 else at - found)
            while length < most:
                if _leading_bits(line, keys[at - length]) != _leading_bits(
                    line, keys[found - direction * length]
                ):
                    break
                length += 1
            if length > run:
                run = length
                registers[_SOURCE], registers[_DIRECTION] = found + direction, direction
                registers[_FLIP] = (keys[found] ^ keys[at]) >> 63 if line.mantissa else 0
    registers[_RUN] = run
    registers[_SOURCE] = min(registers[_SOURCE], at)
