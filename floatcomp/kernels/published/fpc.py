"""FPC (Burtscher and Ratanaworabhan 2007), a block at a time.

Two hash tables predict each value: FCM holds what followed the same recent values last time, DFCM
what step followed the same recent steps. The closer prediction is XORed with the value, and a
4-bit code tells which one it was and how many bytes of the result are stored.

`words`, `fcm` and `dfcm` are all uint64, or all uint32 in the float32 variant. `history` (uint64)
carries the two hashes and the last value from block to block.
"""

import numpy as np

from floatcomp.kernels.base.unaligned import leading_zeros, low_bits, peek_word, store_word
from floatcomp.kernels.jit import helper, kernel

_USES_DFCM = 8

_History = tuple[np.uint64, np.uint64, np.uint64]


@helper
def _predict(fcm: np.ndarray, dfcm: np.ndarray, state: _History) -> tuple[np.uint64, np.uint64]:
    fcm_hash, dfcm_hash, last = state
    return np.uint64(fcm[fcm_hash]), np.uint64(dfcm.dtype.type(dfcm[dfcm_hash] + last))


@helper
def _learn(fcm: np.ndarray, dfcm: np.ndarray, state: _History, value: np.uint64) -> _History:
    fcm_hash, dfcm_hash, last = state
    step = np.uint64(dfcm.dtype.type(value - last))
    fcm[fcm_hash] = value
    dfcm[dfcm_hash] = step

    # In both widths, the hashes see the top 4 and the top 12 bits of the mantissa.
    value_shift, step_shift = (48, 40) if fcm.itemsize == 8 else (19, 11)
    mask = np.uint64(fcm.size - 1)
    fcm_hash = (fcm_hash << np.uint64(6) ^ value >> np.uint64(value_shift)) & mask
    dfcm_hash = (dfcm_hash << np.uint64(2) ^ step >> np.uint64(step_shift)) & mask
    return fcm_hash, dfcm_hash, value


@helper
def _stored_bytes(code: int, itemsize: int) -> int:
    """Three bits cannot name nine sizes, so doubles do without the size 4."""
    size = code & 7
    return size + (size >> 2 if itemsize == 8 else 0)


@kernel
def encode_block(
    words: np.ndarray, fcm: np.ndarray, dfcm: np.ndarray, history: np.ndarray, out: np.ndarray
) -> int:
    """Write the codes, two to a byte, and then the residuals. Returns the bytes written."""
    state = history[0], history[1], history[2]
    at, codes = (words.size + 1) >> 1, 0
    for i in range(words.size):
        value = np.uint64(words[i])
        by_fcm, by_dfcm = _predict(fcm, dfcm, state)
        state = _learn(fcm, dfcm, state, value)

        residual = min(value ^ by_fcm, value ^ by_dfcm)
        size = 8 - (leading_zeros(residual) >> 3)
        code = size - (size > 4) + _USES_DFCM * (residual != value ^ by_fcm)
        codes = codes << 4 | code
        out[i >> 1] = codes << 4 * (~i & 1)  # the earlier value takes the high half
        store_word(out, at, residual)
        at += _stored_bytes(code, words.itemsize)
    history[0], history[1], history[2] = state
    return at


@kernel
def decode_block(
    block: np.ndarray, fcm: np.ndarray, dfcm: np.ndarray, history: np.ndarray, words: np.ndarray
) -> int:
    """Fill `words` from a block that holds at least their codes. Returns the bytes this took."""
    state = history[0], history[1], history[2]
    at = (words.size + 1) >> 1
    for i in range(words.size):
        code = np.int64(block[i >> 1]) >> 4 * (~i & 1)
        size = _stored_bytes(code, words.itemsize)
        residual = low_bits(peek_word(block, at), 8 * size)
        at += size

        by_fcm, by_dfcm = _predict(fcm, dfcm, state)
        words[i] = residual ^ (by_dfcm if code & _USES_DFCM else by_fcm)
        state = _learn(fcm, dfcm, state, np.uint64(words[i]))
    history[0], history[1], history[2] = state
    return at
