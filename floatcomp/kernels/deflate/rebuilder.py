"""Writes any deflate stream, or a segment of one, from its inflated bytes and corrections.

The same code finds the corrections. It then parses the stream beside, codes whatever differs from
the prediction, and compares what it writes with the stream, so every result is checked.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.kernels.base.bits import BitCursor, peek_bits, put_bits
from floatcomp.kernels.deflate import corrections as contexts
from floatcomp.kernels.deflate.blocks import (
    DYNAMIC,
    EXTRA_BITS,
    STORED,
    SYMBOLS,
    Block,
    clear,
    end_block,
    finish_byte,
    make_codes,
    new_block,
    write_header,
    write_stored,
    write_tokens,
)
from floatcomp.kernels.deflate.code_lengths import code_header, code_lengths
from floatcomp.kernels.deflate.corrections import (
    NUMBER_CONTEXTS,
    Model,
    code_expected,
    code_flag,
    code_number,
    code_plain,
    code_symbol,
)
from floatcomp.kernels.deflate.parser import (
    RUN_TOKENS,
    Parser,
    new_parser,
    read_run,
    start_at,
)
from floatcomp.kernels.deflate.predictor import Predictor, begin, new_predictor, relink
from floatcomp.kernels.deflate.presets import WINDOW
from floatcomp.kernels.deflate.tokens import code_tokens
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.jit import helper, kernel, subroutine

FIND, REBUILD, TRY = range(3)
FAILED = -1
SLACK = 64  # bytes of `out` that must follow a job's room

# A job is `data[start:end]`, after a window from `floor`, and `offset` bytes into its stream.
# - FIND reads the bits `first_bit` to `stop_bit` of `streams`, and sets `code_at` and `code_size`.
# - REBUILD reads those two, writes at most `size` bytes at `out_at`, and sets `size`.
# - TRY stops after `tokens` tokens or `misses` wrong ones.
# Each sets `tokens` and `misses`, and `size` to FAILED if it fails.
_PLACES = ["floor", "start", "end", "offset", "first_bit", "stop_bit", "code_at", "code_size"]
_OTHERS = ["out_at", "size", "preset", "tokens", "misses"]
JOB = np.dtype([(name, np.int64) for name in _PLACES + _OTHERS], align=True)

# Where a run ends: with the job, or after as many tokens or bytes as the last run that gave them.
_WITH_JOB, _SAME_TOKENS, _SAME_BYTES, _TOKENS, _BYTES = range(5)
_ZLIB_TOKENS = (1 << 14) - 1
_ROUND = 128  # encoders that count tokens end a block at or just before a multiple of this
_TRIAL_TOKENS = 2048
_NO_LIMIT = 1 << 62

_HISTORY = ["at", "kind", "empty", "tokens", "bytes", "stored", "construction", "relinked"]
_STATE = np.dtype([(name, np.int64) for name in _HISTORY], align=True)


class Workspace(NamedTuple):
    state: np.ndarray  # what the runs so far were like
    parser: Parser
    predictor: Predictor
    block: Block
    odds: np.ndarray
    registers: np.ndarray


def new_workspace() -> Workspace:
    odds, registers = np.zeros(contexts.CONTEXTS, np.int64), np.zeros(3, np.int64)
    parts = new_parser(), new_predictor(), new_block(RUN_TOKENS)
    return Workspace(np.zeros(1, _STATE), *parts, odds, registers)


@helper
def _code_window(model: Model, job: Any, work: Workspace) -> None:
    """A full flush empties the window, and pigz fills the chains anew for each of its pieces."""
    state, finder = work.state[0], work.predictor.state[0]
    if state.empty and code_flag(model, contexts.FORGETS, work.parser.state[0].reach == 0):
        finder.floor = state.at
    if state.at - state.relinked >= WINDOW:
        aligned = (job.offset + state.at - job.start) % WINDOW == 0
        if code_flag(model, contexts.RELINKS, aligned):
            relink(work.predictor)
            state.relinked = state.at


@helper
def _code_extent(model: Model, end: int, work: Workspace) -> tuple[int, int]:
    """The most tokens of the run, and the position that it does not pass."""
    state, seen = work.state[0], work.parser.state[0]
    if state.at + seen.size == end:
        extent = _WITH_JOB
    elif seen.tokens == state.tokens or seen.size == state.bytes:
        extent = _SAME_BYTES if seen.size == state.bytes else _SAME_TOKENS
    else:
        extent = _TOKENS if seen.tokens >= _ROUND - 1 and (seen.tokens + 1) % _ROUND < 2 else _BYTES
    extent = code_symbol(model, contexts.EXTENT, 3, extent)
    if extent == _TOKENS:
        state.tokens = code_number(model, contexts.RUN_SIZE, seen.tokens)
    elif extent == _BYTES:
        state.bytes = code_number(model, contexts.RUN_SIZE + NUMBER_CONTEXTS, seen.size)
    if extent in (_TOKENS, _SAME_TOKENS):
        return min(state.tokens, RUN_TOKENS), end
    return RUN_TOKENS, end if extent == _WITH_JOB else min(state.at + state.bytes, end)


@helper
def _code_last(model: Model, at_end: bool, last: int) -> int:
    return code_flag(model, contexts.LAST + at_end, last)


@helper
def _code_padding(model: Model, used_bits: int, padding: int) -> int:
    bits = -used_bits & 7
    return code_expected(model, contexts.PADDED, bits, 0, padding & (1 << bits) - 1)


@helper
def _most_bytes(block: Block) -> int:
    bits = 3 + 14 + 3 * 19
    for symbol in range(SYMBOLS):
        bits += block.counts[symbol] * (block.lengths[symbol] + EXTRA_BITS[symbol])
    return bits >> 3


@subroutine
def _write_run(
    model: Model,
    kind: int,
    tokens: int,
    at_end: bool,
    work: Workspace,
    out: np.ndarray,
    place: BitCursor,
) -> tuple[BitCursor, int, int]:
    """Code all of a run but its tokens, and write it. `kind` has bit 2 set if its block was open.

    Returns the place (FAILED if there is no room), the last-block bit and whether it stays open.
    """
    state, seen, block = work.state[0], work.parser.state[0], work.block
    continues, kind, plan = kind >> 2, kind & 3, (0, 0, 0, 0)
    last = _code_last(model, at_end, seen.last)
    stays_open = code_flag(model, contexts.STAYS_OPEN, seen.open)
    if kind == DYNAMIC:
        state.construction = code_lengths(model, block, work.parser, state.construction)
        if not continues:
            plan = code_header(model, block, work.parser, state.construction)
    make_codes(block, kind)
    if (place[0] >> 3) + _most_bytes(block) + SLACK // 2 > out.size or (stays_open and tokens == 0):
        return (FAILED, 0), last, stays_open
    if not continues:
        place = put_bits(out, place, kind << 1 | last, 3)
        if kind == DYNAMIC:
            place = write_header(block, plan, out, place)
    place = write_tokens(block, tokens, out, place)
    return place if stays_open else end_block(block, out, place), last, stays_open


@helper
def _code_runs(
    mode: int,
    model: Model,
    data: np.ndarray,
    stream: np.ndarray,
    job: Any,
    preset: Any,
    work: Workspace,
    out: np.ndarray,
) -> int:
    """Returns how many whole bytes were written, or FAILED."""
    state, seen, finder = work.state[0], work.parser.state[0], work.predictor.state[0]
    most_tokens, tolerance = (job.tokens, job.misses) if mode == TRY else (_NO_LIMIT, _NO_LIMIT)
    job.tokens = job.misses = 0
    # A segment may start inside a byte, and inside a block.
    spare = code_expected(model, contexts.PADDED, 3, 0, job.first_bit & 7)
    place = spare, code_plain(model, spare, peek_bits(stream, job.first_bit & ~7))
    is_open = code_flag(model, contexts.CONTINUES, seen.open)
    while True:
        if mode != REBUILD:
            run_tokens = _TRIAL_TOKENS if mode == TRY else RUN_TOKENS
            if not read_run(stream, work.parser, run_tokens) or state.at + seen.size > job.end:
                return FAILED
        start = state.at
        kind = code_symbol(model, contexts.KIND + 4 * state.kind, 2, seen.kind)
        if kind == STORED:
            if code_flag(model, contexts.WRONG_SIZE, seen.size != state.stored):
                rest = job.end - start
                state.stored = code_expected(model, contexts.NOT_REST, 16, rest, seen.size)
            state.at += state.stored
            if state.at > job.end or (place[0] >> 3) + state.stored + SLACK // 2 > out.size:
                return FAILED
            last, is_open = _code_last(model, state.at == job.end, seen.last), 0
            padding = _code_padding(model, place[0] + 3, seen.padding)
            place = write_stored(data[start : state.at], last != 0, padding, out, place)
        elif kind <= DYNAMIC:
            _code_window(model, job, work)
            if finder.limit == start:  # what was found ahead was cut short
                finder.held_at = -1
            most, finder.limit = _code_extent(model, job.end, work)
            clear(work.block)
            left, tokens, block = tolerance - job.misses, work.parser.tokens, work.block
            state.at, count, misses = code_tokens(
                model, data, start, most, left, tokens, block, work.predictor, preset
            )
            job.tokens, job.misses = job.tokens + count, job.misses + misses
            if state.at < 0:
                return FAILED
            if job.tokens >= most_tokens or job.misses > tolerance:
                return 0
            if mode == TRY:
                last, is_open = seen.last, seen.open
            else:
                place, last, is_open = _write_run(
                    model, kind | is_open << 2, count, state.at == job.end, work, out, place
                )
        if kind > DYNAMIC or place[0] == FAILED or (place[0] >> 3) + SLACK > out.size:
            return FAILED
        state.kind, state.empty = kind, kind == STORED and state.at == start

        if last and not is_open:
            padding = _code_padding(model, place[0], peek_bits(stream, seen.bit))
            return finish_byte(out, place, padding)[0] >> 3 if state.at == job.end else FAILED
        if state.at == job.end and not code_flag(model, contexts.GOES_ON, seen.bit < job.stop_bit):
            return place[0] >> 3
        place = (0, 0) if mode == TRY else place


@helper
def _is_original(written: np.ndarray, stream: np.ndarray, job: Any) -> bool:
    first = job.first_bit >> 3
    differences = written.size != (job.stop_bit >> 3) - first
    for i in range(0 if differences else written.size):
        differences |= written[i] != stream[np.uint64(first + i)]
    return not differences


@kernel
def run(
    mode: int,
    data: np.ndarray,
    streams: np.ndarray,
    opening: np.ndarray,
    jobs: np.ndarray,
    presets: np.ndarray,
    work: Workspace,
    code: np.ndarray,
    out: np.ndarray,
) -> None:
    """Do the `jobs`, whose corrections are in `code`. `opening` is as for `parser.measure`.

    Trials end with the first that has no miss.
    """
    state, used = work.state[0], 0
    for index in range(jobs.size):
        job = jobs[index]
        preset, stream = presets[job.preset], streams[: (job.stop_bit + 7) >> 3]
        if mode != REBUILD:
            job.code_at, job.code_size = used, code.size - used
        coder = Coder(mode == REBUILD, work.registers, code[job.code_at :][: job.code_size])
        model, room = Model(coder, work.odds), out[job.out_at :][: job.size + SLACK]
        contexts.begin(model)
        start_at(work.parser, job.first_bit, opening)
        begin(work.predictor, preset, job.floor, job.end)
        state.at = state.relinked = job.start
        state.kind = state.empty = state.bytes = state.stored = state.construction = 0
        state.tokens = _ZLIB_TOKENS

        size = _code_runs(mode, model, data, stream, job, preset, work, room)
        if mode == TRY and job.misses == 0:
            return
        if mode == FIND and size != FAILED:
            job.code_size = contexts.finish(model)
            sound = job.code_size <= coder.data.size and _is_original(room[:size], stream, job)
            size, used = (size, used + job.code_size) if sound else (FAILED, used)
        job.size = size
