"""The flags and numbers of a model: sorted into queues for the default codec, or mixed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.numeric import planner

ID = 113
MIXING_LEVEL = 8

_QUEUED, _MIXED = range(2)
_SPARE = 1024


class Writer:
    """Collects up to `capacity` numbers and runs of flags, which a kernel sends to `channel`."""

    def __init__(self, capacity: int, level: int) -> None:
        self.level = level
        self.channel: Any
        if level >= MIXING_LEVEL:
            coder = kernels.range_coder.new_encoder(16 * capacity + _SPARE)
            self.channel = _mixed(coder, capacity)
        else:
            size = capacity + _SPARE
            self.channel = _queues(False, np.empty(size, np.int64), np.empty(size, np.uint16))

    def finish(self) -> bytes | None:
        """The node, or None if the capacity was passed."""
        if self.level >= MIXING_LEVEL:
            data = kernels.range_coder.finish(self.channel.coder)
            return None if data is None else write_node(ID, bytes((_MIXED,)) + data)
        return self._finish_queues()

    def _finish_queues(self) -> bytes | None:
        queues, slots = self.channel, kernels.decisions.SLOTS
        flags, runs = queues.runs[0::2], queues.runs[1::2]
        unfinished = np.flatnonzero(runs | queues.cursors[0::4][: runs.size])
        used = queues.cursors[-1]
        total = used + unfinished.size
        if total > queues.values.size:
            return None
        queues.values[used:total] = runs[unfinished]
        queues.slots[used:total] = 2 * unfinished + flags[unfinished]
        ends, values = (
            np.zeros(kernels.decisions.KINDS * slots, np.int64),
            np.empty(total, np.int64),
        )
        kernels.decisions.sort_by_slot(queues.values[:total], queues.slots[:total], ends, values)

        fields, children = [_QUEUED], []
        counts = np.diff(ends, prepend=0).reshape(-1, slots)
        for row, end in zip(counts, ends[slots - 1 :: slots], strict=True):
            filled = np.flatnonzero(row)
            fields.append(filled.size)
            if filled.size:
                part = values[end - row.sum() : end]
                least, most = part.min(), part.max()
                wide = least < -(1 << 31) or most >= 1 << 31
                fields += [2 * wide + (least < 0), *np.diff(filled, prepend=-1) - 1, *row[filled]]
                children.append(
                    planner.encode_residuals(part.astype(_dtype(wide, least < 0)), self.level)
                )
        return write_node(ID, varints(*fields), *children)


@contextmanager
def reading(node: Node, capacity: int) -> Iterator[Any]:
    """The channel that gives back what a `Writer` of the same capacity was sent."""
    channel = _open(node, capacity)
    yield channel
    if not is_mixed(channel) and (channel.cursors[:-1:2] != channel.cursors[1::2]).any():
        raise node.error("its queues do not match the values")


def is_mixed(channel: Any) -> bool:
    return isinstance(channel, kernels.decisions.Mixed)


def _open(node: Node, capacity: int) -> Any:
    if node.stage.ID != ID:
        raise node.error("the decisions of a model were expected here")
    fields = node.fields
    if fields.varint(_MIXED) == _MIXED:
        return _mixed(kernels.range_coder.new_decoder(fields.rest()), capacity)

    slots, room = kernels.decisions.SLOTS, capacity + _SPARE
    counts = np.zeros((kernels.decisions.KINDS, slots), np.int64)
    parts: list[np.ndarray] = []
    for row in counts:
        if filled := fields.varint(slots):
            form = fields.varint(3)
            groups = np.cumsum([fields.varint(slots) + 1 for _ in range(filled)]) - 1
            if groups[-1] >= slots:
                raise node.error("it names a queue that does not exist")
            row[groups] = [fields.varint(room) for _ in range(filled)]
            if counts.sum() > room:
                raise node.error("it holds more decisions than its values can need")
            parts.append(node.read(len(parts), _dtype(form > 1, form & 1), row.sum()))
    values = np.concatenate([*parts, [0]], dtype=np.int64, casting="unsafe")
    queues = _queues(True, values, np.empty(0, np.uint16))
    starts, ends = queues.cursors[0:-1:2], queues.cursors[1::2]
    ends[:] = np.cumsum(counts)
    starts[:] = ends - counts.reshape(-1)
    # Each class of flags opens with a run of zeros, which may be empty.
    opened = 2 * np.flatnonzero(counts[: kernels.decisions.FLAG_KINDS, 0::2])
    queues.runs[opened + 1] = values[starts[opened]]
    starts[opened] += 1
    return queues


def _dtype(wide: bool, signed: int) -> str:
    return f"{'i' if signed else 'u'}{8 if wide else 4}"


def _queues(decoding: bool, values: np.ndarray, slots: np.ndarray) -> Any:
    module = kernels.decisions
    cursors = np.zeros(2 * module.KINDS * module.SLOTS + 1, np.int64)
    runs = np.zeros(module.FLAG_KINDS * module.SLOTS, np.int64)
    return module.Queues(decoding, values, slots, cursors, runs)


def _mixed(coder: Any, capacity: int) -> Any:
    module = kernels.decisions
    mixer = kernels.mixing.new_mixer(
        module.CONTEXTS + 1, min(4 * capacity, 1 << 17), module.SELECTORS, rate=2
    )
    return module.Mixed(coder.decoding, coder, mixer)


def decode(node: Node, out: np.ndarray) -> None:
    raise node.error("decisions stand where an array was expected")


def describe(node: Node) -> str:
    return "mixed contexts" if node.fields.byte() == _MIXED else ""
