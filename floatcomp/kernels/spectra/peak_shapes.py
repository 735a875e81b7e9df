"""Profile intensities: runs of zeros, and peaks whose logarithms follow a smooth curve."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.entropy.symbol_channel import Channel, code_number
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.spectra.magnitudes import (
    LARGEST,
    OCTAVE,
    clamp,
    grade,
    log_of,
    magnitude_of,
    ratio_of,
)
from floatcomp.kernels.spectra.peak_fits import PeakFits, predict, update

ZEROS, WIDTH, HEIGHT = 2, 3, 4
CLASSES = 5 * 3 * 7


@kernel
def walk(magnitudes: np.ndarray, channel: Channel, fits: PeakFits, spreads: np.ndarray) -> bool:
    """Code or fill `magnitudes` (int32). `spreads` is 8 zeros per class. False means damage."""
    i = zeros = older_zeros = width = older_width = usual = surprise = 0
    floor = edge = 127 * OCTAVE  # peaks start and end near the level of the noise
    while i < magnitudes.size:
        end = i
        while not channel.decoding and end < magnitudes.size and magnitudes[uint64(end)] == 0:
            end += 1
        sizes = grade(width, 1)
        contexts = (zeros, zeros * 64 + sizes, zeros * 4096 + older_zeros, sizes, usual >> 5)
        count = code_number(
            channel, ZEROS, min(zeros, 9), contexts, bit_length(zeros), False, end - i
        )
        if count < 0 or count > magnitudes.size - i:
            return False
        older_zeros, zeros = zeros, count
        for _ in range(count):
            magnitudes[uint64(i)] = 0
            i += 1
        if i == magnitudes.size:
            break

        end = i
        while not channel.decoding and end < magnitudes.size and magnitudes[uint64(end)] != 0:
            end += 1
        near = min(zeros, 9)
        contexts = (near, sizes * 16 + near, sizes * 256 + grade(older_width, 1), usual >> 3, 0)
        count = plus(1, code_number(channel, WIDTH, near, contexts, 3, False, end - i - 1))
        if count < 1 or count > magnitudes.size - i:
            return False
        older_width, width = width, count
        usual += (16 * min(width, 32) - usual) >> 3

        last = second = third = fourth = floor
        for done in range(count):
            left = count - done - 1
            slope = (
                0 if done < 2 else (last - second > -OCTAVE // 2) + (last - second > OCTAVE // 4)
            )
            group = (min(done, 4) * 3 + slope) * 7 + min(left, 6)
            features = (
                OCTAVE,
                floor - last,
                second - last,
                third - last,
                fourth - last,
                ratio_of(floor - last),
                ratio_of(second - last),
                ratio_of(third - last),
                edge - floor,
                (OCTAVE >> 2) * (min(left, 16) if done else min(zeros, 9)),
            )
            log = last + predict(fits, group, features)
            expected = magnitude_of(log, False)
            height = clamp((log - floor) >> 22, -1, 24) + 1
            cell = uint64(group * 8 + min(height >> 1, 7))
            spread = spreads[cell] if spreads[cell] else OCTAVE // 2
            scale = grade((3 * spread + surprise) >> 2, 2)
            contexts = (
                int64(cell),
                scale * 32 + height,
                (scale >> 1) * 8 + ((expected >> 20) & 7),
                grade(surprise, 0) * 256 + grade(spread, 1),
                clamp((log - floor) >> 20, -8, 24) * 16 + min(left, 3) * 4 + min(done, 3),
            )
            queue, error = clamp(scale - 48, 0, 63), magnitudes[uint64(i)] - expected
            error = code_number(channel, HEIGHT, queue, contexts, bit_length(spread), True, error)
            magnitudes[uint64(i)] = magnitude = plus(expected, error) & LARGEST
            i += 1

            actual = log_of(magnitude, False)
            update(fits, group, features, actual - last, actual - log)
            surprise = min(abs(actual - log), 8 * OCTAVE)
            spreads[cell] = spread + ((surprise - spread) >> 4) + 1
            last, second, third, fourth = actual, last, second, third
            if done == 0 or left == 0:
                edge = actual
                floor += (actual - floor) >> (3 if older_width or done else 0)
    return True
