"""The adaptive code of the corrections, with one code path for both directions.

As in `range_coder`, each step takes the value to write and returns the value that was coded.
"""

from typing import NamedTuple

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.entropy.range_coder import ONE, Coder, code_bit, code_raw, narrow
from floatcomp.kernels.jit import helper, subroutine

TOKEN_CLASSES = 16

# Contexts. Those up to `AS_LITERAL` are for flags that are seldom set.
_SIZES = (
    [4 * TOKEN_CLASSES] + [1] * 12 + [TOKEN_CLASSES] * 4 + [8, 16, 8, 4, 64, 32, 64, 64, 128, 32]
)
(
    WRONG_TOKEN,
    LONG_SPELLED,
    CONTINUES,
    STAYS_OPEN,
    NOT_REST,
    GOES_ON,
    PADDED,
    FORGETS,
    RELINKS,
    WRONG_LENGTHS,
    WRONG_COUNT,
    WRONG_ENTRY,
    WRONG_SIZE,
    AS_LITERAL,
    SAME_LENGTH,
    LONGER,
    SAME_DISTANCE,
    EXTENT,
    KIND,
    CONSTRUCTION,
    LAST,
    LENGTH_CHANGE,
    ENTRY,
    RUN_SIZE,
    MATCH_LENGTH,
    HOPS,
    STREAK,
    CONTEXTS,
) = np.cumsum([0, *_SIZES]).tolist()

NUMBER_CONTEXTS = 32  # that `code_number` takes

_WINDOW_BYTES = 5  # of the range coder
_PRECISION, _COUNT_BITS = 30, 8
_RATES = (ONE / (np.arange(1 << _COUNT_BITS) + 2.0)).astype(np.int64)


class Model(NamedTuple):
    coder: Coder
    odds: np.ndarray  # by context: the probability of a 1, above a count of the bits seen


@helper
def begin(model: Model) -> None:
    """As `new_encoder` and `new_decoder` do, but in place: a kernel codes many streams."""
    coder, low = model.coder, 0
    for at in range(_WINDOW_BYTES if coder.decoding else 0):
        low = low << 8 | (coder.data[at] if at < coder.data.size else 0)
    coder.registers[0], coder.registers[1] = low, 1 << 8 * _WINDOW_BYTES
    coder.registers[2] = _WINDOW_BYTES * coder.decoding
    for context in range(CONTEXTS):
        model.odds[context] = 1 << _PRECISION + _COUNT_BITS - (4 if context < AS_LITERAL else 1)


@helper
def finish(model: Model) -> int:
    """Returns how many bytes the encoder wrote, which may end in needless zeros."""
    narrow(model.coder, -model.coder.registers[0] & (1 << 8 * _WINDOW_BYTES - 8) - 1, 1)
    return model.coder.registers[2]


@subroutine
def _code_flag(model: Model, context: int, bit: int) -> int:
    entry = model.odds[np.uint64(context)]
    chance, count = entry >> _COUNT_BITS, entry & (1 << _COUNT_BITS) - 1
    bit = code_bit(model.coder, max(chance >> _PRECISION - 16, 1), bit)
    chance += ((bit << _PRECISION) - bit - chance) * _RATES[count] >> 16
    model.odds[np.uint64(context)] = chance << _COUNT_BITS | min(count + 1, _RATES.size - 1)
    return bit


@helper
def code_flag(model: Model, context: int, bit: int) -> int:
    return _code_flag(model, context, np.int64(bit != 0))


@subroutine
def code_plain(model: Model, bits: int, value: int) -> int:
    return code_raw(model.coder, bits, value)


@subroutine
def code_symbol(model: Model, context: int, bits: int, value: int) -> int:
    """A value of `bits` bits, the highest first, under 2 ** bits contexts."""
    node = 1
    for shift in range(bits - 1, -1, -1):
        node = node << 1 | code_flag(model, context + node, value >> shift & 1)
    return node - (1 << bits)


@subroutine
def code_number(model: Model, context: int, value: int) -> int:
    """A value below 2 ** 31: its length in bits, in unary, and then its bits below the highest."""
    bits = 0
    while bits < NUMBER_CONTEXTS - 1 and code_flag(model, context + bits, bit_length(value) > bits):
        bits += 1
    return 1 << bits - 1 | code_plain(model, bits - 1, value) if bits else 0


@helper
def code_expected(model: Model, context: int, bits: int, expected: int, value: int) -> int:
    """A value of `bits` bits that is seldom other than `expected`."""
    if code_flag(model, context, value != expected):
        return code_plain(model, bits, value)
    return expected
