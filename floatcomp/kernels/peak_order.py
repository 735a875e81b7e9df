"""The order of unsorted peaks, which tends to be the same from one segment to the next."""

import numpy as np
from numba import int64

from floatcomp.kernels.decisions import Channel, code_flag, code_number
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.unaligned import bit_length

SLOTS = 1 << 16
FOLLOWS, INDEX = 0, 2

_HOPS = 48


@kernel
def walk(
    lengths: np.ndarray,
    keys: np.ndarray,
    order: np.ndarray,
    names: np.ndarray,
    table: np.ndarray,
    channel: Channel,
) -> bool:
    """Code or fill `order`, the index in the sorted `keys` of each peak. False means damage.

    `names` is work space as long as `keys`. `table` is (2, SLOTS) zeros: the successor of each
    name, and one more than the index of the peak that bears it.
    """
    start = recent = 0
    for scan in range(lengths.size):
        end, twins = start + lengths[scan], 0
        for i in range(start, end):
            twins = twins + 1 if i > start and keys[i] >> 9 == keys[i - 1] >> 9 else 0
            names[i] = 1 + ((int64(keys[i]) >> 9) + 21841 * twins) % (SLOTS - 1)
            table[1, names[i]] = i + 1
        name = index = 0
        for i in range(start, end):
            # The first successor that is in this segment, and not yet placed, is the guess.
            other, guess, hops = name, -1, 0
            while guess < 0 and hops < _HOPS and table[0, other]:
                other, hops = table[0, other], hops + 1
                guess = table[1, other] - 1 if table[1, other] > start else -1
            size, left = bit_length(end - start - 1), bit_length(end - i)
            contexts = (hops, name, other, recent & 7, left)
            right = (
                guess >= 0
                and code_flag(channel, FOLLOWS, bit_length(hops), contexts, order[i] == guess) != 0
            )
            if right:
                index = guess
            else:
                base = max(index, start)
                contexts = (size, name, size * 2 + (recent & 1), end - base, base - start)
                ahead = (order[i] - base) % (end - start)
                ahead = code_number(channel, INDEX, size, contexts, size, False, ahead)
                index = start + (base - start + (ahead & (1 << 62) - 1)) % (end - start)
            if names[index] == 0:
                return False
            order[i], recent = index, (recent << 1 | right) & 255
            placed = names[index]
            if not right and placed != name:
                if table[0, placed] == 0:
                    table[0, placed] = table[0, name]
                table[0, name] = placed
            name, names[index], table[1, placed] = placed, 0, 0
        start = end
    return True
