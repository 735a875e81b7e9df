"""Python's side of the stages that are decoded in kernels: see `kernels.tree.nodes`."""

import functools
import operator
from collections.abc import Callable
from types import ModuleType

import numpy as np

from floatcomp import _budget, _scratch, kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_AXES, MAX_CHILDREN, MAX_DEPTH, MAX_STREAM_BYTES
from floatcomp.codecs import registry
from floatcomp.kernels.tree.rules import NODE_FIELDS, STAGE_SLOTS, UNPACKED

_ROOM_BYTES = 1 << 20  # of scratch memory, from which kernels take what fits
_MAX_IDLE = 8
_BYTE = np.dtype(np.uint8)
_NO_HOLES = np.zeros(0, _BYTE)

Decode = Callable[[memoryview, int, np.ndarray, np.ndarray | None], None]
"""Takes a node, its depth, the array to fill and its holes."""

_decoders = np.zeros(256 * STAGE_SLOTS, np.int64)
_idle: list["_Host"] = []


def has_kernel(stage_id: int, item_bytes: int) -> bool:
    return _decoders.item(stage_id * STAGE_SLOTS + item_bytes) > 0


def load(stage: ModuleType, item_bytes: int) -> None:
    """Tell kernels how to reach a stage that has a `KERNEL`, or `unpack`."""
    decoder = UNPACKED
    if hasattr(stage, "KERNEL"):
        kernel = operator.attrgetter(stage.KERNEL)(kernels)
        decoder = kernels.tree.calls.find_decoder(kernel, item_bytes)
    _decoders[stage.ID * STAGE_SLOTS + item_bytes] = decoder


@functools.lru_cache(64)
def _shape_array(shape: tuple[int, ...]) -> np.ndarray:
    return np.array(shape, np.int64)


def run(data: Bytes, depth: int, out: np.ndarray, holes: np.ndarray | None, other: Decode) -> None:
    """Fill `out` from a node. Those of its nodes that kernels cannot reach go to `other`."""
    try:
        host = _idle.pop()
    except IndexError:
        host = _Host()
    host.other, budget = other, _budget.current()
    try:
        work = host.decode_tree(
            np.frombuffer(memoryview(data).toreadonly(), _BYTE),
            out.ravel().view(_BYTE),
            out.itemsize,
            _shape_array(out.shape),
            _NO_HOLES if holes is None else np.require(holes, None, ("C", "W")).ravel().view(_BYTE),
            host.room,
            depth,
        )
    finally:
        if budget and host.blocks:
            budget.charge(-sum(map(len, host.blocks)), 0)
    # Not after an error, whose traceback may hold views of the host's memory.
    host.blocks.clear()
    if len(_idle) < _MAX_IDLE:
        _idle.append(host)
    if budget:
        budget.charge(0, work)


class _Host:
    """The memory of one call, and the methods that its kernels ask for."""

    other: Decode

    def __init__(self) -> None:
        self.decode_tree, self.blocks = kernels.tree.nodes.decode_tree, list[np.ndarray]()
        self.room = np.empty(_ROOM_BYTES // 8, np.int64)
        self.room[: len(NODE_FIELDS)] = 0
        self.room[:5] = id(self), _decoders.ctypes.data, MAX_DEPTH, MAX_CHILDREN, MAX_AXES

    def fail(self, stage_id: int, problem: str, *values: object) -> int:
        what = "a stage" if stage_id < 0 else registry.entry(stage_id)[2]
        shown = [tuple(each.cast("q")) if isinstance(each, memoryview) else each for each in values]
        raise CorruptDataError(f"{what} is damaged: {problem.format(*shown)}")

    def allocate(self, stage_id: int, kept: int, count: int, item_bytes: int) -> int:
        """The address of a new block. Only the first `kept` of the earlier ones are in use."""
        if (size := count * item_bytes) > MAX_STREAM_BYTES:
            self.fail(stage_id, f"a stream of shape {(count,)} is over the limit")
        if budget := _budget.current():
            budget.charge(size - sum(map(len, self.blocks[kept:])), 0)
        del self.blocks[kept:]
        self.blocks.append(_scratch.empty(size, _BYTE))
        return self.blocks[-1].ctypes.data

    def decode(
        self,
        data: memoryview,
        depth: int,
        words: memoryview,
        item_bytes: int,
        shape: memoryview,
        holes: memoryview,
    ) -> int:
        out = np.frombuffer(words, f"u{item_bytes}")
        if shape:
            out = out.reshape(shape.cast("q"))
        self.other(data, depth, out, np.ndarray(out.shape, bool, holes) if holes else None)
        return 0

    def unpack(self, stage_id: int, fields: memoryview, target: memoryview) -> int:
        problem = registry.entry(stage_id)[0].unpack(fields, target)
        return self.fail(stage_id, "{}", problem) if problem else 0

    def spend(self, work: int) -> int:
        _budget.spend(work)
        return 0

    def find(self, request: str) -> int:
        return kernels.tree.calls.find(request)
