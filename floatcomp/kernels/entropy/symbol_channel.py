"""Two ways to store the flags and numbers that a model produces, behind one set of calls.

Each call takes the value to write and returns the value that was coded, so that one walk over the
data serves both directions. A decision has a kind, a class within its kind, and further contexts.
`Queues` keeps one queue per class for a static coder, and ignores the contexts. `Mixed` codes on
the spot, under all of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.extending import overload

from floatcomp.kernels.entropy.mixing import (
    STEPS,
    Mixer,
    code_integer,
    combine,
    mix_bit,
    set_context,
)
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.jit import STEP_OPTIONS, helper, kernel, subroutine

SLOTS = 64  # queues of a kind: one per class of numbers, two per class of flags
FLAG_KINDS = 2  # the first kinds
KINDS = 7  # the last is not for models
CONTEXTS = 5
SELECTORS = KINDS * SLOTS * STEPS

_SIGN_STEP = STEPS - 1  # `code_integer` leaves this weight set alone below 5 top bits
_TOP_BITS = 3
_USED = 2 * KINDS * SLOTS
_WIDE = -(1 << 31)
_HALVES = (KINDS - 1) * SLOTS

Contexts = tuple[int, int, int, int, int]


class Queues(NamedTuple):
    """The encoder appends to `values` and `slots`; the decoder has `values` sorted by slot."""

    decoding: bool
    values: np.ndarray
    slots: np.ndarray
    cursors: np.ndarray  # per slot: next (or 1 once used) and end. Then the values in use.
    runs: np.ndarray  # per class of flags: the current flag and the length of its run


class Mixed(NamedTuple):
    decoding: bool
    coder: Coder
    mixer: Mixer


Channel = Queues | Mixed


@helper
def _queue_word(queues: Queues, slot: int, word: int) -> int:
    """A cursor may pass the end: the caller finds out afterwards."""
    at = uint64(2 * slot if queues.decoding else _USED)
    position = uint64(min(queues.cursors[at], queues.values.size - 1))
    queues.cursors[at] += 1
    if not queues.decoding:
        queues.values[position], queues.slots[position] = word, slot
    return int64(queues.values[position])


@helper
def _queue(queues: Queues, slot: int, value: int) -> int:
    """Queues hold int32. A wider value leaves a mark, and its halves go to a queue of their own."""
    word = _queue_word(queues, slot, value if _WIDE < value < -_WIDE else _WIDE)
    if word == _WIDE:
        word = 0
        for shift in range(0, 64, 32):
            word |= (_queue_word(queues, _HALVES + shift, value >> shift) & 0xFFFFFFFF) << shift
    return word


@helper
def _queue_flag(queues: Queues, slot: int, flag: int) -> int:
    """Flags are stored as the lengths, less one, of their alternating runs."""
    runs, at = queues.runs, uint64(slot)
    current, run = runs[at], runs[at + uint64(1)]
    if queues.decoding:
        if run > 0:
            run -= 1
        else:
            current ^= 1
            run = _queue(queues, slot + current, 0)
    elif flag == current:
        run += 1
    else:
        _queue(queues, slot + current, run)
        current, run, queues.cursors[at + at] = flag, 0, 1
    runs[at], runs[at + uint64(1)] = current, run
    return current


@subroutine
def _mix(mixed: Mixed, slot: int, contexts: Contexts, guess: int, signed: bool, value: int) -> int:
    """A flag if `guess` is negative, else a number. Not inlined, to keep compilation short."""
    coder, mixer = mixed.coder, mixed.mixer
    kind, negative = slot // SLOTS, 0
    for step in range(0 if signed or guess < 0 else 1, 2):
        set_context(mixer, CONTEXTS, 4 * slot + step + negative)
        for i in range(CONTEXTS):
            set_context(mixer, i, combine(4 * kind + step + negative, contexts[i]))
        if step == 0:
            first = value != 0 if guess < 0 else value < 0
            negative = mix_bit(coder, mixer, 0, slot * STEPS + _SIGN_STEP, first)
            if guess < 0:
                return negative
    return code_integer(coder, mixer, guess, _TOP_BITS, kind * SLOTS, value ^ -negative) ^ -negative


def _choose(queued: Callable[..., int], mixed: Callable[..., int]) -> Any:
    """A function for kernels that is `queued` or `mixed`, by the type of its first argument."""

    def step(*arguments: Any) -> None:
        raise NotImplementedError

    @overload(step, jit_options={"forceinline": True, **STEP_OPTIONS}, strict=False)
    def _pick(channel: Any, *others: Any) -> Any:
        return queued if channel.instance_class is Queues else mixed

    return step


# code_flag(channel, kind < FLAG_KINDS, class < SLOTS / 2, contexts, flag)
code_flag = _choose(
    lambda channel, kind, group, contexts, flag: _queue_flag(
        channel, kind * SLOTS + 2 * group, int64(flag)
    ),
    lambda channel, kind, group, contexts, flag: _mix(
        channel, kind * SLOTS + group, contexts, int64(-1), np.bool_(False), int64(flag)
    ),
)

# code_number(channel, kind, class < SLOTS, contexts, likely bit length <= 64, signed, value).
# Any int64 comes back; `signed` only says whether negative ones are to be expected.
code_number = _choose(
    lambda channel, kind, group, contexts, guess, signed, value: _queue(
        channel, kind * SLOTS + group, int64(value)
    ),
    lambda channel, kind, group, contexts, guess, signed, value: _mix(
        channel, kind * SLOTS + group, contexts, int64(guess), np.bool_(signed), int64(value)
    ),
)


@kernel
def sort_by_slot(values: np.ndarray, slots: np.ndarray, counts: np.ndarray, out: np.ndarray) -> int:
    """A stable counting sort into `out`. `counts` starts as zeros, and ends as each slot's end."""
    for i in range(slots.size):
        counts[slots[i]] += 1
    total = 0
    for slot in range(counts.size):
        counts[slot], total = total, total + counts[slot]
    for i in range(slots.size):
        out[uint64(counts[slots[i]])] = values[i]
        counts[slots[i]] += 1
    return total
