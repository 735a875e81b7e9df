"""Entropy coding of a model's flags and numbers: in queues by class, or by context mixing.

Fields: a byte for the coder. Then the mixer's bytes, or for each kind of symbol the count of
queues in use, the gaps between their numbers, and their lengths. Each kind in use has a child.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from floatcomp import _budget, kernels
from floatcomp._binary import varints
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric import planner

ID = 113

_QUEUED, _MIXED = range(2)
_SPARE = 1024
_MOST_DECISIONS = 1 << 17  # that a mixer makes room for, in each context
_LEARNING_RATE = 4


class Writer:
    """Collects up to `capacity` numbers and runs of flags, which a kernel sends to `channel`."""

    def __init__(self, capacity: int, level: int) -> None:
        self.level, size = level, capacity + _SPARE
        if LEVELS[level].mixing:
            self.channel = _mixed(kernels.entropy.range_coder.new_encoder(8 * size), capacity)
        else:
            self.channel = _queues(False, np.empty(size, np.int32), np.empty(size, np.uint16))

    def finish(self) -> bytes | None:
        """The node, or None if the capacity was passed."""
        if not is_mixed(self.channel):
            return _write_queues(self.channel, self.level)
        data = kernels.entropy.range_coder.finish(self.channel.coder)
        return None if data is None else write_node(ID, bytes((_MIXED,)) + data)


class Walk(NamedTuple):
    """The model above a channel, which alone knows in what order to ask for its symbols."""

    capacity: int  # as the `Writer` had it
    run: Callable[[Any], object]  # fills `out` from the channel


NEEDS = Walk


def read(parent: Node, out: np.ndarray, capacity: int, run: Callable[[Any], object]) -> None:
    """Fill `out` by running a model on the channel that is its first child."""
    parent.child(0).expect(ID).decode(out, Context(given=Walk(capacity, run)))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    capacity, run = context.given
    if node.fields.varint(_MIXED) == _MIXED:
        _budget.spend(capacity * _budget.MIXED_VALUE_BYTES)
        run(_mixed(kernels.entropy.range_coder.new_decoder(node.fields.rest()), capacity))
        return
    queues = _read_queues(node, capacity + _SPARE)
    run(queues)
    if (queues.cursors[:-1:2] != queues.cursors[1::2]).any():
        raise node.error("its queues do not match the values")


def is_mixed(channel: Any) -> bool:
    return isinstance(channel, kernels.entropy.symbol_channel.Mixed)


def describe(node: Node) -> str:
    return "mixed contexts" if node.fields.byte() == _MIXED else ""


def _mixed(coder: Any, capacity: int) -> Any:
    module, room = kernels.entropy.symbol_channel, min(4 * capacity, _MOST_DECISIONS)
    mixer = kernels.entropy.mixing.new_mixer(
        module.CONTEXTS + 1, room, module.SELECTORS, rate=_LEARNING_RATE
    )
    return module.Mixed(coder.decoding, coder, mixer)


def _queues(decoding: bool, values: np.ndarray, slots: np.ndarray) -> Any:
    module = kernels.entropy.symbol_channel
    cursors = np.zeros(2 * module.KINDS * module.SLOTS + 1, np.int64)
    runs = np.zeros(module.FLAG_KINDS * module.SLOTS, np.int64)
    return module.Queues(decoding, values, slots, cursors, runs)


def _write_queues(queues: Any, level: int) -> bytes | None:
    module = kernels.entropy.symbol_channel
    flags, runs = queues.runs[0::2], queues.runs[1::2]
    unfinished = np.flatnonzero(runs | queues.cursors[0::4][: runs.size])
    used = queues.cursors[-1]
    total = used + unfinished.size
    if total > queues.values.size or runs.max() >= 1 << 31:
        return None
    queues.values[used:total] = runs[unfinished]
    queues.slots[used:total] = 2 * unfinished + flags[unfinished]
    ends, values = np.zeros(module.KINDS * module.SLOTS, np.int64), np.empty(total, np.int32)
    module.sort_by_slot(queues.values[:total], queues.slots[:total], ends, values)

    fields, children, start = [_QUEUED], [], 0
    for counts in np.diff(ends, prepend=0).reshape(module.KINDS, -1).tolist():
        filled = [slot for slot, count in enumerate(counts) if count]
        gaps = [slot - before - 1 for before, slot in zip([-1, *filled], filled, strict=False)]
        fields += len(filled), *gaps, *filter(None, counts)
        if size := sum(counts):
            children.append(planner.encode_residuals(values[start : start + size], level))
            start += size
    return write_node(ID, varints(*fields), *children)


def _read_queues(node: Node, most: int) -> Any:
    module, fields = kernels.entropy.symbol_channel, node.fields
    counts = np.zeros((module.KINDS, module.SLOTS), np.int64)
    for row in counts:
        slots = [-1]
        for _ in range(fields.varint(module.SLOTS)):
            slots.append(slots[-1] + 1 + fields.varint(module.SLOTS - 2 - slots[-1]))
        row[slots[1:]] = [fields.varint(most) for _ in slots[1:]]
    if counts.sum() > most:
        raise node.error("it holds more symbols than its values can need")

    values, start = np.zeros(counts.sum() + 1, np.int32), 0
    for index, size in enumerate(filter(None, counts.sum(axis=1).tolist())):
        node.child(index).decode(values[start : start + size])
        start += size
    queues = _queues(True, values, np.empty(0, np.uint16))
    queues.cursors[1::2] = ends = np.cumsum(counts)
    queues.cursors[:-1:2] = ends - counts.reshape(-1)
    # Each class of flags opens with a run of zeros, which may be empty.
    opened = 2 * np.flatnonzero(counts[: module.FLAG_KINDS, 0::2])
    queues.runs[opened + 1] = values[queues.cursors[2 * opened]]
    queues.cursors[2 * opened] += 1
    return queues
