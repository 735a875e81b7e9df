"""Goby's templates: fields that change seldom, and together, are stored once for each change.

A template is an extra field that numbers the distinct combinations of its members. It has the
runs and the repeats, and each member is only a table to look up by that number.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from floatcomp.codecs.records import keys
from floatcomp.codecs.records.fields import Field

_SLOW = 4  # rows per change, at least
_MOST_TEMPLATES = 8


def propose(fields: Sequence[Field]) -> Iterator[tuple[np.ndarray, list[Field]]]:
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
        members, others = [], []
        for changes, field in slow:
            if 2 * np.count_nonzero(starts[changes]) >= changes.size:
                starts[changes] = True
                members.append(field)
            else:
                others.append((changes, field))
        slow = others
        if len(members) > 1:
            yield _number(members, np.flatnonzero(starts)), members


def _number(members: Sequence[Field], starts: np.ndarray) -> np.ndarray:
    combined = np.zeros(starts.size, np.int64)
    for member in members:
        groups = keys.rank(member.integers[starts])
        combined = keys.rank(combined * groups.total + groups.ids).ids
    numbers, _ = keys.number(combined, combined.size)
    return np.repeat(numbers, np.diff(starts, append=members[0].rows.total))
