"""Float64 values that were float32. The child holds them as float32: zero, normal or infinite."""

from dataclasses import dataclass

import numpy as np

from floatcomp.codecs.node import Holes, Node, write_node

ID = 10
CHILDREN = ("values",)

_SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal


@dataclass(frozen=True)
class Widened:
    def quantize(self, values: np.ndarray) -> np.ndarray:
        narrow = values.astype(np.float32)
        # Processors differ on how they widen NaNs and subnormals, so those become misfits.
        narrow[~(np.abs(narrow) >= _SMALLEST_NORMAL) & (narrow.view(np.uint32) << 1 != 0)] = 0
        return narrow

    def rebuild(self, narrow: np.ndarray, out: np.ndarray) -> None:
        with np.errstate(invalid="ignore"):  # a hole may hold any bits
            np.copyto(out, narrow)

    def encode(self, narrow: bytes) -> bytes:
        return write_node(ID, b"", narrow)


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 8)
    Widened().rebuild(node.read(0, np.float32, out.shape, holes), out.view(np.float64))


decode_around = decode


def describe(node: Node) -> str:
    return "widened float32"
