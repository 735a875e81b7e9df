"""Passes over the values of a document in order: their slots, their owners, their copies."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.text.bytewise import hash_bytes, same_bytes

Array = np.ndarray

ABSENT = -1
_LONGEST_COPY = 256


@kernel
def label_values(lines: Array, first_slots: Array, labels: Array, out: Array) -> None:
    """Give each value the label of its slot."""
    v = 0
    for line in range(lines.size):
        for slot in range(first_slots[lines[line]], first_slots[lines[line] + 1]):
            out[v] = labels[slot]
            v += 1


@kernel
def fill_rows(
    lines: Array, first_slots: Array, opens: Array, bounds: Array, entries: Array, rows: Array
) -> None:
    """Fill one row for each line whose template `opens` one. The first entry for a field wins.

    Template t has entries `bounds[t]` to `bounds[t + 1]`. Each is a field, then either a slot of
    the line, which is stored as the value's number, or a code below `ABSENT`, stored as it is.
    """
    row, v = -1, 0
    for line in range(lines.size):
        template = lines[line]
        row += opens[template]
        if row >= 0:
            for k in range(bounds[template], bounds[template + 1]):
                field, source = entries[k, 0], entries[k, 1]
                if rows[row, field] == ABSENT:
                    rows[row, field] = source + v if source >= 0 else source
        v += first_slots[template + 1] - first_slots[template]


@kernel
def vote_sources(
    heap: Array, starts: Array, ends: Array, columns: Array, seen: Array, votes: Array
) -> None:
    """Elect for each column the other column that most often just held the same value.

    `seen` is a hash table of `ABSENT`. A row of `votes` is the candidate, its lead, and the
    column's latest hash. A value that repeats its own column has no vote.
    """
    for v in range(columns.size):
        if ends[v] - starts[v] > _LONGEST_COPY:
            continue
        column, key = columns[v], hash_bytes(heap, starts[v], ends[v])
        other = seen[key & seen.size - 1]
        if votes[column, 2] != key and other != ABSENT and votes[other, 2] == key:
            if votes[column, 1] == 0:
                votes[column, 0] = other
            votes[column, 1] += 1 if votes[column, 0] == other else -1
        seen[key & seen.size - 1], votes[column, 2] = column, key


@kernel
def find_copies(
    heap: Array, starts: Array, ends: Array, columns: Array, sources: Array, last: Array, out: Array
) -> None:
    """Mark the values that equal the latest one of their column's source. `last` is `ABSENT`."""
    for v in range(columns.size):
        w, size = last[sources[columns[v]]], ends[v] - starts[v]
        out[v] = (
            w != ABSENT
            and size <= _LONGEST_COPY
            and size == ends[w] - starts[w]
            and same_bytes(heap, starts[v], heap, starts[w], size)
        )
        last[columns[v]] = v


@kernel
def resolve_copies(
    starts: Array, ends: Array, columns: Array, sources: Array, last: Array, copies: Array
) -> None:
    """Give each marked value the span of the latest one of its column's source."""
    for v in range(columns.size):
        w = last[sources[columns[v]]]
        if copies[v] and w != ABSENT:
            starts[v], ends[v] = starts[w], ends[w]
        last[columns[v]] = v
