"""Goby's templates: fields that change seldom, and together, are stored once for each change.

A template is an extra field that numbers the distinct combinations of its members. It has the
runs and the repeats, and each member is only a table to look up by that number.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from floatcomp.codecs.records import keys
from floatcomp.codecs.records.fields import Field

_SLOW = 4  # rows per change, at least
_MOST_TEMPLATES = 8


def propose(fields: Sequence[Field], least_gain: float) -> Iterator[tuple[np.ndarray, list[Field]]]:
    """The numbers and the members of each template worth trying, among fields of every row."""
    slow = []
    for field in fields:
        changed = field.integers[1:] != field.integers[:-1]
        if _SLOW * np.count_nonzero(changed) <= changed.size:
            slow.append((np.flatnonzero(changed) + 1, field))
    slow.sort(key=lambda item: -item[0].size)
    for _ in range(_MOST_TEMPLATES):
        if len(slow) < 2:
            return
        starts = np.zeros(slow[0][1].rows.total, bool)
        starts[0] = starts[slow[0][0]] = True
        members, others, shared = [], [], -slow[0][0].size
        for changes, field in slow:
            together = int(np.count_nonzero(starts[changes]))
            if 2 * together >= changes.size:
                shared += together
                starts[changes] = True
                members.append(field)
            else:
                others.append((changes, field))
        slow = others
        # Each change that the members share saves telling where it is.
        runs = np.flatnonzero(starts)
        if len(members) > 1 and shared * math.log2(math.e * starts.size / runs.size) > least_gain:
            yield _number(members, runs), members


def _number(members: Sequence[Field], starts: np.ndarray) -> np.ndarray:
    combined = np.zeros(starts.size, np.int64)
    for member in members:
        groups = keys.rank(member.integers[starts])
        combined = keys.rank(combined * groups.total + groups.ids).ids
    numbers, _ = keys.number(combined, combined.size)
    return np.repeat(numbers, np.diff(starts, append=members[0].rows.total))
