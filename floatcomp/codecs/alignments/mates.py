"""Links between records of one name, which stand in for the fields that mates share or mirror."""

from dataclasses import dataclass

import numpy as np

from floatcomp.codecs.alignments.records import Records
from floatcomp.codecs.records.batch import Batch
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.strings import Strings


@dataclass
class Links:
    """Each of `firsts` has the name of a later record, the same item of `seconds`."""

    count: int
    firsts: np.ndarray
    seconds: np.ndarray

    @classmethod
    def find(cls, names: Strings) -> "Links":
        """Pair the first use of a name with the second, the third with the fourth, and so on."""
        codes, _ = names.factorise()
        order, places = np.argsort(codes, kind="stable"), np.arange(len(names))
        opens = np.diff(codes[order], prepend=-1) != 0
        second = np.flatnonzero((places - np.maximum.accumulate(places * opens)) % 2)
        second = second[np.argsort(order[second - 1])]
        return cls(len(names), order[second - 1], order[second])

    @classmethod
    def read(cls, fields: Batch, count: int) -> "Links":
        distances = fields.array("link", np.int64)
        named = np.ones(count, bool)
        firsts = np.flatnonzero(fields.array("linked", bool, count))
        if firsts.size != distances.size or ((distances < 1) | (distances >= count - firsts)).any():
            raise fields.node.error("a link to a mate leads out of the chunk")
        named[firsts + distances] = False
        if not named[firsts].all() or named.sum() != count - firsts.size:
            raise fields.node.error("a record has two mates")
        return cls(count, firsts, firsts + distances)

    def without(self, *groups: np.ndarray) -> np.ndarray:
        kept = np.ones(self.count, bool)
        for group in groups:
            kept[group] = False
        return np.flatnonzero(kept)

    def spread_names(self, names: Strings) -> Strings:
        """The name of every record, from those of the records that are no seconds."""
        rows = np.zeros(self.count, np.int64)
        rows[self.without(self.seconds)] = np.arange(len(names))
        rows[self.seconds] = rows[self.firsts]
        return names.take(rows)


def _mirrored(flags: np.ndarray) -> np.ndarray:
    """The flags that a mate should have: "this" and "the other" change places."""
    return flags & ~0xFC | (flags & 0x54) << 1 | (flags & 0xA8) >> 1


def _template_lengths(
    start: np.ndarray, end: np.ndarray, other: np.ndarray, other_end: np.ndarray
) -> np.ndarray:
    length = np.maximum(end, other_end) - np.minimum(start, other)
    return np.where(start <= other, length, -length)


def _mate_steps(records: Records, same: np.ndarray) -> np.ndarray:
    return records.mate_positions - records.positions * same


def _same_reference(mate_references: Strings) -> np.ndarray:
    starts = mate_references.offsets()[:-1]
    return (mate_references.lengths == 1) & (np.append(mate_references.data, 0)[starts] == ord("="))


def write(records: Records, links: Links, spans: np.ndarray) -> dict[str, Column]:
    """The flags, positions and mate fields, each as its difference from what the rest implies."""
    firsts, seconds, alone = links.firsts, links.seconds, links.without(links.firsts, links.seconds)
    flags, starts, lengths = records.flags.copy(), records.positions, records.template_lengths
    flags[seconds] ^= _mirrored(flags[firsts])
    linked = np.zeros(len(records), bool)
    linked[firsts] = True
    steps = np.diff(starts, prepend=0)
    in_order = np.count_nonzero(steps < 0) * 8 <= steps.size
    if not in_order:
        steps = starts.copy()
        steps[seconds] -= starts[firsts]
    ends, same = starts + spans, _same_reference(records.mate_references)
    implied = _template_lengths(starts[firsts], ends[firsts], starts[seconds], ends[seconds])
    mate_steps = _mate_steps(records, same)
    lone_lengths = _template_lengths(
        starts, ends, records.mate_positions, records.mate_positions + spans
    )
    return {
        "linked": linked,
        "link": seconds - firsts,
        "flag": flags[links.without(seconds)],
        "second's flag": flags[seconds],
        "position step" if in_order else "position": steps,
        "first's mate position": records.mate_positions[firsts] - starts[seconds],
        "second's mate position": records.mate_positions[seconds] - starts[firsts],
        "first's template length": lengths[firsts] - implied * same[firsts],
        "second's template length": lengths[seconds] + lengths[firsts],
        "mate position": mate_steps[alone],
        "template length": (lengths - lone_lengths * same)[alone],
    }


def read(
    fields: Batch, links: Links, mate_references: Strings, spans: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The flags, positions, mate positions and template lengths."""
    firsts, seconds, alone = links.firsts, links.seconds, links.without(links.firsts, links.seconds)

    def numbers(name: str, rows: np.ndarray) -> np.ndarray:
        return fields.array(name, np.int64, rows.size)

    flags, mate_starts, lengths = np.zeros((3, links.count), np.int64)
    named = links.without(seconds)
    flags[named] = numbers("flag", named)
    flags[seconds] = numbers("second's flag", seconds) ^ _mirrored(flags[firsts])
    if "position step" in fields:
        starts = np.cumsum(numbers("position step", flags))
    else:
        starts = numbers("position", flags).copy()
        starts[seconds] += starts[firsts]
    ends, same = starts + spans, _same_reference(mate_references)
    mate_starts[firsts] = numbers("first's mate position", firsts) + starts[seconds]
    mate_starts[seconds] = numbers("second's mate position", seconds) + starts[firsts]
    mate_starts[alone] = numbers("mate position", alone) + (starts * same)[alone]
    implied = _template_lengths(starts[firsts], ends[firsts], starts[seconds], ends[seconds])
    lone_lengths = _template_lengths(starts, ends, mate_starts, mate_starts + spans)
    lengths[firsts] = numbers("first's template length", firsts) + implied * same[firsts]
    lengths[seconds] = numbers("second's template length", seconds) - lengths[firsts]
    lengths[alone] = numbers("template length", alone) + (lone_lengths * same)[alone]
    return flags, starts, mate_starts, lengths
