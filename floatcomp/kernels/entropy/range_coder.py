"""A binary range coder with one code path for both directions.

Each step takes the value to write and returns the value that was coded. A decoder ignores the
argument, so a model that only uses what the steps return is its own inverse. A decoder reads zeros
past the end of its bytes, and an encoder counts the bytes that do not fit without writing them.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.wrapping import times
from floatcomp.kernels.jit import helper

ONE = 1 << 16  # a probability is 1 to ONE - 1

_LOW, _RANGE, _POSITION = range(3)
_WINDOW_BYTES = 5
_TOP = 1 << 8 * _WINDOW_BYTES
_BOTTOM = _TOP >> 8


class Coder(NamedTuple):
    decoding: bool
    registers: np.ndarray
    data: np.ndarray


def new_encoder(capacity: int) -> Coder:
    return Coder(False, np.array([0, _TOP, 0], np.int64), np.empty(capacity, np.uint8))


def new_decoder(data: bytes | memoryview | np.ndarray) -> Coder:
    code = int.from_bytes(bytes(data[:_WINDOW_BYTES]).ljust(_WINDOW_BYTES, b"\0"), "big")
    registers = np.array([code, _TOP, _WINDOW_BYTES], np.int64)
    return Coder(True, registers, np.frombuffer(data, np.uint8).copy())


def finish(coder: Coder) -> bytes | None:
    """The bytes that an encoder wrote, or None if they passed its capacity."""
    low, _, position = coder.registers.tolist()
    if position > coder.data.size:
        return None
    carry, last = divmod(-(-low // _BOTTOM), 256)
    written = coder.data[:position].tobytes()
    if carry:
        kept = written.rstrip(b"\xff")
        written = (kept[:-1] + bytes((kept[-1] + 1,))).ljust(position, b"\0")
    return (written + bytes((last,))).rstrip(b"\0")


@helper
def narrow(coder: Coder, start: int, width: int) -> None:
    """Keep `width` of the range, from `start` on."""
    registers, data = coder.registers, coder.data
    low = registers[_LOW] + (-start if coder.decoding else start)
    while width < _BOTTOM:
        position = registers[_POSITION]
        if coder.decoding:
            low = (low << 8) & (_TOP - 1)
            if position < data.size:
                low |= data[position]
        else:
            if position < data.size:
                data[position] = low // _BOTTOM
                carry, before = low >= _TOP, position - 1
                while carry and before >= 0:
                    carry = data[before] == 255
                    data[before] += 1
                    before -= 1
            low = (low << 8) & (_TOP - 1)
        registers[_POSITION] = position + 1
        width <<= 8
    registers[_LOW], registers[_RANGE] = low, width


@helper
def divide(coder: Coder, total: int) -> tuple[int, int]:
    """The width of one of `total` (at most ONE) equal parts, and a decoder's place in the range."""
    return int64(uint64(coder.registers[_RANGE]) // uint64(total)), coder.registers[_LOW]


@helper
def code_bit(coder: Coder, probability: int, bit: int) -> int:
    """Code a bit that is 1 with `probability` / ONE."""
    width = coder.registers[_RANGE]
    split = (width >> 16) * probability
    coded = int64(coder.registers[_LOW] < split if coder.decoding else bit != 0)
    narrow(coder, 0 if coded else split, split if coded else width - split)
    return coded


@helper
def code_raw(coder: Coder, count: int, value: int) -> int:
    """Code the low `count` bits (0 to 64) of `value` as equally likely. Returns an int64."""
    result, left = 0, int64(count)
    while left > 0:
        step = min(left, 16)
        left -= step
        width, largest = coder.registers[_RANGE] >> step, (1 << step) - 1
        if coder.decoding:
            digit = min(coder.registers[_LOW] // width, largest)
        else:
            digit = (int64(value) >> left) & largest
        narrow(coder, digit * width, width)
        result = (result << step) | digit
    return result


@helper
def noise(coder: Coder) -> int:
    """Sixteen bits that look random, and are the same in the encoder and the decoder."""
    return (times(coder.registers[_RANGE], 0x2545F4914F6CDD1D) >> 40) & 0xFFFF
