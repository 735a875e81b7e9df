"""Lays many base64 texts end to end, and takes them apart again, so that one call codes all."""

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.bytewise import copy_bytes, is_space, same_bytes

Array = np.ndarray

_PAD, _ZERO = b"=A"
_BEFORE_ONE_PAD = tuple(b"AEIMQUYcgkosw048")  # the digits whose two spare bits are zero


@helper
def _are_digits(data: Array, start: int, end: int) -> bool:
    """Written with no branch and no signed index, so that it becomes vector code."""
    strangers = np.uint8(0)
    for position in range(np.uint64(start), np.uint64(end)):
        byte = data[position]
        letter = np.uint8((byte | np.uint8(32)) - np.uint8(97)) < np.uint8(26)
        slash_or_figure = np.uint8(byte - np.uint8(47)) < np.uint8(11)
        strangers = np.uint8(strangers | np.uint8(not letter | slash_or_figure | (byte == 43)))
    return strangers == 0


@helper
def _strip_padding(out: Array, start: int, end: int) -> int:
    """The bytes that a text stands for, or -1 unless they encode to it again."""
    if end == start or (end - start) % 4:
        return -1
    pads = 0 if out[end - 1] != _PAD else 1 if out[end - 2] != _PAD else 2
    canonical = pads == 0
    for k in range(0, 16, 4 if pads == 2 else 1):
        canonical |= out[end - pads - 1] == _BEFORE_ONE_PAD[k]
    for k in range(pads):
        out[end - 1 - k] = _ZERO
    return (end - start) // 4 * 3 - pads if canonical and _are_digits(out, start, end) else -1


@helper
def _unwrap(heap: Array, start: int, end: int, out: Array, to: int, wrap: Array) -> int:
    """Copy a text of even lines without its line breaks. Returns where it ends, or `to`."""
    gap = start
    while gap < end and not is_space(heap[gap]):
        gap += 1
    after = gap
    while after < end and is_space(heap[after]):
        after += 1
    width, position, written = gap - start, start, to
    wrap[0], wrap[1], wrap[2] = width, gap, after
    while end - position > width:
        if end - position <= width + after - gap or not same_bytes(
            heap, position + width, heap, gap, after - gap
        ):
            return to
        copy_bytes(out, written, heap, position, width)
        written += width
        position += width + after - gap
    copy_bytes(out, written, heap, position, end - position)
    return written + end - position


@kernel
def gather(heap: Array, starts: Array, ends: Array, out: Array, sizes: Array, wraps: Array) -> int:
    """Copy the texts, which start and end in no white space, with zero digits for padding.

    `sizes` receives the decoded size, or -1 for a text that was left out as irregular. A row of
    `wraps` (zeros) receives the line width and the span of a line break. Returns the bytes used.
    """
    to = 0
    for i in range(starts.size):
        end = to + ends[i] - starts[i]
        copy_bytes(out, to, heap, starts[i], end - to)
        sizes[i] = _strip_padding(out, to, end)
        if sizes[i] < 0:
            end = _unwrap(heap, starts[i], ends[i], out, to, wraps[i])
            sizes[i] = _strip_padding(out, to, end)
        elif i and sizes[i - 1] >= 0 and end - to <= wraps[i - 1, 0]:
            for k in range(3):  # one short line fits the wrapping of its neighbour
                wraps[i, k] = wraps[i - 1, k]
        if sizes[i] >= 0:
            to = end
    return to


@kernel
def scatter(digits: Array, sizes: Array, gaps: Array, wraps: Array, out: Array) -> None:
    """Undo `gather`, writing the texts one after another."""
    position = to = 0
    for i in range(sizes.size):
        left, pads = (sizes[i] + 2) // 3 * 4, -sizes[i] % 3
        width, gap = wraps[i, 0] if wraps[i, 0] else left, wraps[i, 2] - wraps[i, 1]
        while left:
            count = min(left, width)
            copy_bytes(out, to, digits, position, count)
            left, position, to = left - count, position + count, to + count
            for k in range(min(pads - left, count)):
                out[to - 1 - k] = _PAD
            if left:
                copy_bytes(out, to, gaps, wraps[i, 1], gap)
                to += gap
