"""Writes a stream that needs no corrections: the predicted tokens, in the blocks of classic zlib.

It reads its input in place, but follows where zlib's sliding window would stand, since a few
choices depend on that. Positions are indices into `data`, which must have eight spare bytes after
the input. GNU gzip ranks its last matches by what lies beyond the input, so its variant needs
`MAX_MATCH` more.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.deflate.blocks import (
    Block,
    add_literal,
    add_literals,
    add_match,
    clear,
    finish_byte,
    gnu_gzip_would_end,
    new_block,
    write_block,
    write_stored,
)
from floatcomp.kernels.deflate.match_finder import MAX_MATCH, MIN_MATCH, RING
from floatcomp.kernels.deflate.predictor import (
    Predictor,
    begin,
    link_through,
    new_predictor,
    pass_over,
    predict,
    sure_literals,
)
from floatcomp.kernels.deflate.presets import GREEDY, LAZILY, LOOKAHEAD, Preset
from floatcomp.kernels.jit import helper, kernel, subroutine

MISMATCH = -1

_MAX_STORED = 0xFFFF
_GNU_CHECK_EVERY = 4096
_MARGIN = 4096  # left for the next piece of input: more than the predictor reads ahead
_NEEDS_INPUT, _FULL, _LAST = range(3)

_POSITIONS = ["at", "window_start", "block_start"]
_OTHERS = ["tokens", "window_fixed", "bits", "bit_count", "capacity", "gnu"]
_STATE = np.dtype([(name, np.int64) for name in _POSITIONS + _OTHERS], align=True)


class Workspace(NamedTuple):
    """All the memory of an encoder. It serves any number of streams, one after another."""

    state: np.ndarray
    predictor: Predictor
    block: Block

    def forget_old_input(self) -> int:
        """Returns how many bytes the caller must now drop from the front of `data`.

        Once `RING` bytes have come, at least that many stay.
        """
        count = max(0, int(self.state["window_start"][0]) // RING - 1) * RING
        for name in _POSITIONS:
            self.state[name] -= count
        self.predictor.move_back(count)
        return count


def new_workspace() -> Workspace:
    return Workspace(np.zeros(1, _STATE), new_predictor(), new_block())


@subroutine
def _slide_window(data: np.ndarray, at: int, end: int, work: Workspace, preset: Any) -> int:
    """As zlib does before it looks at `at`. Returns the next position at which it may again."""
    state, links = work.state[0], work.predictor.chains.own.links
    window, near_end = preset.reach + LOOKAHEAD, end - at < LOOKAHEAD
    edge = state.window_start + window + preset.reach
    if at + near_end > edge:
        link_through(data, at, work.predictor, preset)
        if state.window_fixed:  # gzip has seen the end: it stops sliding, and then searching
            links[at % RING] = RING - 1 if at > edge else links[at % RING]
            return at
        if at == edge:  # no match is at the window's start
            links[at % RING] += links[at % RING] == preset.reach
        state.window_start, edge = state.window_start + window, edge + window
    state.window_fixed = state.gnu and near_end
    return edge if near_end else min(edge, end - LOOKAHEAD + 1)


@helper
def _fill_block(data: np.ndarray, end: int, final: bool, work: Workspace, preset: Any) -> int:
    state, predictor, block = work.state[0], work.predictor, work.block
    at, tokens, capacity, slides_at = state.at, state.tokens, state.capacity, 0
    lag = np.int64(preset.style == LAZILY)  # a lazy parser decides on a token one byte later
    checks_early = state.gnu and (lag or preset.tries > 8)  # from level 3
    stop, full = end if final else end - _MARGIN, False
    while at < stop and not full:
        decided_at = at + lag
        if decided_at >= slides_at:
            _slide_window(data, at, end, work, preset)
            slides_at = _slide_window(data, decided_at, end, work, preset)
        length, distance, taken = predict(data, at, predictor, preset)
        if length >= end - decided_at:  # no later match is longer, once both are cut at the end
            length = min(length, end - at)
            taken = length > MIN_MATCH or (length == MIN_MATCH and distance <= preset.too_far)
        if taken:
            add_match(block, tokens, length, distance)
            pass_over(at, length, predictor, preset)
        else:
            add_literal(block, tokens, data[np.uint64(at)])
        at, tokens = at + (length if taken else 1), tokens + 1
        if (tokens + 1) % _GNU_CHECK_EVERY < 2 and decided_at < end:
            full = tokens == capacity
            if checks_early and tokens % _GNU_CHECK_EVERY == 0:
                full = gnu_gzip_would_end(block, tokens, decided_at - state.block_start)
        elif length == 0:  # more may follow, up to the next of these checks
            most = min(min(stop, slides_at - lag) - at, -(tokens + 2) % _GNU_CHECK_EVERY)
            count = sure_literals(data, at, most, predictor, preset)
            add_literals(block, tokens, data, at, count)
            at, tokens = at + count, tokens + count
    state.at, state.tokens = at, tokens
    if full or not final:
        return _FULL if full else _NEEDS_INPUT
    _slide_window(data, end, end, work, preset)
    return _LAST


@helper
def _next_block(
    data: np.ndarray,
    end: int,
    final: bool,
    work: Workspace,
    preset: Any,
    out: np.ndarray,
    size: int,
) -> tuple[int, int]:
    """Append a block to the `size` bytes of `out`, if the input allows. Returns status and size."""
    state = work.state[0]
    place, start = (8 * size + state.bit_count, state.bits), state.block_start
    if preset.tries == 0:
        status = _FULL if end - start > _MAX_STORED else _LAST if final else _NEEDS_INPUT
        if status != _NEEDS_INPUT:
            state.at = state.window_start = state.block_start = min(end, start + _MAX_STORED)
            place = write_stored(data[start : state.at], status == _LAST, 0, out, place)
        return status, place[0] >> 3

    status = _fill_block(data, end, final, work, preset)
    if status != _NEEDS_INPUT:
        content, storable = data[max(start, 0) : state.at], start >= state.window_start
        place = write_block(
            work.block, state.tokens, content, storable, status == _LAST, out, place
        )
        bits, state.bits = finish_byte(out, place, 0) if status == _LAST else place
        size, state.bit_count = bits >> 3, bits & 7
        state.tokens, state.block_start = 0, state.at
        clear(work.block)
    return status, size


@kernel
def compress(
    data: np.ndarray,
    jobs: np.ndarray,
    resume: bool,
    final: bool,
    work: Workspace,
    habits: tuple[Any, int, bool],
    out: np.ndarray,
    expected: np.ndarray,
) -> None:
    """Deflate `data[start:end]` for each row `start, end, place, size` of `jobs`, and set `size`.

    The stream goes to `out[place:]`. If `expected` is not empty, it is compared with the `size`
    bytes at `expected[place:]` instead, and `size` becomes MISMATCH once a block differs.
    A single stream may come in pieces: `resume` after the first, and `final` for the last.
    `habits` are the fields of a preset, the tokens of a full block, and whether it is GNU gzip.
    """
    state, finder = work.state[0], work.predictor.state[0]
    # What all of zlib's presets share is constant here, so the compiler drops the other habits.
    given, state.capacity, state.gnu = habits
    style, tries, enough, good, lazy, inner, _, _, bits, _, far, reach, _ = given
    style = LAZILY if style == LAZILY else GREEDY
    preset = Preset(style, tries, enough, good, lazy, inner, 0, 0, bits, MIN_MATCH, far, reach, 0)
    for job in range(len(jobs)):
        start, end, place, expected_size = jobs[job, 0], jobs[job, 1], jobs[job, 2], jobs[job, 3]
        if not resume:
            begin(work.predictor, preset, start, end)
            state.at = state.window_start = state.block_start = start
            state.tokens = state.window_fixed = state.bits = state.bit_count = 0
            clear(work.block)
        finder.end = finder.limit = end + MAX_MATCH * (state.gnu and final)
        status, size = _FULL, 0
        while status == _FULL:
            first = 0 if expected.size else place + size
            status, after = _next_block(data, end, final, work, preset, out, first)
            if expected.size:
                differences = size + after > expected_size
                for i in range(0 if differences else after):
                    differences |= out[i] != expected[np.uint64(place + size + i)]
                if differences:
                    size = MISMATCH
                    break
            size += after - first
        jobs[job, 3] = size
