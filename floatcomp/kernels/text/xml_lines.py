"""Cuts XML into lines, each a template with values in its slots, and writes it again.

A line runs from one "<" to the next. Its slots are the attribute values and the text, less the
white space around that. In a template, byte `SLOT` marks a slot and byte `END` the end.
"""

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.bytewise import (
    copy_bytes,
    find_byte,
    find_either,
    hash_bytes,
    is_space,
    same_bytes,
)

Array = np.ndarray

SLOT, END = 0, 1
MAX_SLOTS = 64
MAX_LITERALS = 1 << 15
_OPEN, _CLOSE, _QUOTE, _APOSTROPHE, _EQUALS, _BANG, _QUESTION, _DASH, _BRACKET = b"<>\"'=!?-["
_NO_LINE = -1


@helper
def _text_end(data: Array, start: int) -> int:
    end = find_byte(data, start, data.size, _OPEN)
    while end > start and is_space(data[end - 1]):
        end -= 1
    return end


@helper
def _match(
    data: Array, position: int, pool: Array, literals: Array, k: int, spans: Array, v: int
) -> int:
    """Where the line ends if it fits the template whose first literal is `k`.

    Literal k lies in `pool` from `literals[k]` to the marker just before `literals[k + 1]`.
    """
    while True:
        start, marker = literals[k], literals[k + 1] - 1
        size = marker - start
        if size > data.size - position or not same_bytes(data, position, pool, start, size):
            return _NO_LINE
        position += size
        if pool[marker] == END:
            return position if position == data.size or data[position] == _OPEN else _NO_LINE
        following = pool[marker + 1]
        end = position
        if following in (_QUOTE, _APOSTROPHE):
            end = find_either(data, position, data.size, following, _OPEN)
        elif position < data.size and not is_space(data[position]):
            end = _text_end(data, position)
        if end == position:
            return _NO_LINE
        spans[0, v], spans[1, v] = position, end
        position, k, v = end, k + 1, v + 1


@helper
def _remark_end(data: Array, position: int) -> int:
    """The end of the comment, CDATA section, declaration or instruction at `position`."""
    kind = data[position + 2] if position + 2 < data.size else 0
    closer = _DASH if kind == _DASH else _BRACKET + 2 if kind == _BRACKET else 0
    for end in range(position + 2, data.size):
        if data[end] == _CLOSE and (not closer or data[end - 1] == data[end - 2] == closer):
            return end + 1
        if data[end] == _OPEN and not closer:  # the internal subset of a document type
            return end
    return data.size


@helper
def _is_fixed(data: Array, start: int, quote: int, fixed: Array) -> bool:
    """Whether the attribute whose value opens at `quote` has a name with a hash in `fixed`."""
    end = quote
    while end > start and (data[end - 1] == _EQUALS or is_space(data[end - 1])):
        end -= 1
    first = end
    while first > start and not is_space(data[first - 1]):
        first -= 1
    name, found = hash_bytes(data, first, end), False
    for k in range(fixed.size):
        found |= fixed[k] == name
    return found


@helper
def _parse(data: Array, start: int, fixed: Array, spans: Array, v: int) -> tuple[int, int]:
    """Where the line ends, and how many slots it has."""
    position, slots = start, 0
    if data[start] == _OPEN and start + 1 < data.size and data[start + 1] in (_BANG, _QUESTION):
        position = _remark_end(data, start)
    elif data[start] == _OPEN:
        opened = -1
        while opened >= 0 or data[position] != _CLOSE:
            position += 1
            if position == data.size or data[position] == _OPEN or slots == MAX_SLOTS - 1:
                return _NO_LINE, 0
            if opened < 0:
                opened = position if data[position] in (_QUOTE, _APOSTROPHE) else -1
            elif data[position] == data[opened]:
                if position > opened + 1 and not _is_fixed(data, start, opened, fixed):
                    spans[0, v + slots], spans[1, v + slots] = opened + 1, position
                    slots += 1
                opened = -1
        position += 1
    while position < data.size and is_space(data[position]):
        position += 1
    end = _text_end(data, position)
    if end > position:
        spans[0, v + slots], spans[1, v + slots] = position, end
        slots += 1
    return find_byte(data, end, data.size, _OPEN), slots


@kernel
def split(
    data: Array,
    fixed: Array,
    pool: Array,
    lines: Array,
    positions: Array,
    spans: Array,
    tables: Array,
) -> tuple[int, int, int]:
    """Fill `pool` with templates, `lines` with their numbers, and the two rows of `spans`.

    Template 0 is a single slot, for what is not XML or finds no room. Attributes whose names hash
    to `fixed` stay in the template. `tables` is four rows of 2 * `MAX_LITERALS` zeros.
    Returns the bytes of `pool`, the lines and the values used.
    """
    literals, firsts, by_hash, successors = tables[0], tables[1], tables[2], tables[3]
    mask = by_hash.size - 1
    pool[0], pool[1] = SLOT, END
    literals[1], literals[2], firsts[1] = 1, 2, 2
    templates, position, line, v, history = 1, 0, 0, 0, 0
    while position < data.size:
        template, end = successors[history], _NO_LINE
        full = line + 1 == lines.size or v + MAX_SLOTS >= spans.shape[1]
        if template and not full:
            end = _match(data, position, pool, literals, firsts[template], spans, v)
        if end == _NO_LINE:
            template, slots, k = 0, 0, firsts[templates]
            if not full:
                end, slots = _parse(data, position, fixed, spans, v)
            start = to = literals[k]
            size = end - position + slots
            for slot in range(slots):
                size -= spans[1, v + slot] - spans[0, v + slot]
            usable = end != _NO_LINE and to + size < pool.size
            source = position
            for slot in range(slots + 1 if usable else 0):
                for at in range(source, spans[0, v + slot] if slot < slots else end):
                    usable &= data[at] > END
                    pool[to] = data[at]
                    to += 1
                pool[to] = SLOT if slot < slots else END
                to += 1
                literals[k + slot + 1] = to
                source = spans[1, v + slot]
            if usable:
                bucket = hash_bytes(pool, start, to) & mask
                while by_hash[bucket] and not same_bytes(
                    pool, literals[firsts[by_hash[bucket]]], pool, start, to - start
                ):
                    bucket = bucket + 1 & mask
                if not by_hash[bucket] and k + slots < MAX_LITERALS:
                    by_hash[bucket] = templates
                    templates += 1
                    firsts[templates] = k + slots + 1
                template = successors[history] = by_hash[bucket]
            if not template:
                if end == _NO_LINE:
                    end = data.size if full else find_byte(data, position + 1, data.size, _OPEN)
                spans[0, v], spans[1, v] = position, end
        lines[line], positions[line] = template, position
        v += firsts[template + 1] - firsts[template] - 1
        history = (history << 4 ^ template * 157) & mask
        position, line = end, line + 1
    return literals[firsts[templates]], line, v


@kernel
def join(
    pool: Array,
    literals: Array,
    firsts: Array,
    lines: Array,
    heap: Array,
    starts: Array,
    ends: Array,
    out: Array,
    positions: Array,
) -> bool:
    """Write the lines into `out`, and say whether they fill it exactly."""
    to = v = 0
    for line in range(lines.size):
        positions[line] = to
        last = firsts[lines[line] + 1] - 1
        for k in range(firsts[lines[line]], last + 1):
            literal = literals[k + 1] - 1 - literals[k]
            size = ends[v] - starts[v] if k < last else 0
            if literal + size > out.size - to:
                return False
            copy_bytes(out, to, pool, literals[k], literal)
            if k < last:
                copy_bytes(out, to + literal, heap, starts[v], size)
                v += 1
            to += literal + size
    return to == out.size


@kernel
def nest(lines: Array, elements: Array, stack: Array, depth: int) -> int:
    """Follow the nesting: a template opens element e > 0, closes it as -e, or is 0.

    Returns the new depth, or -1 at an end tag that does not match.
    """
    for line in range(lines.size):
        element = elements[lines[line]]
        if element > 0:
            if depth == stack.size:
                return -1
            stack[depth] = element
            depth += 1
        elif element < 0:
            depth -= 1
            if depth < 0 or stack[depth] != -element:
                return -1
    return depth
