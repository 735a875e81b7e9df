"""Records and tables, coded field by field."""

import numpy as np

from floatcomp._binary import Bytes
from floatcomp.codecs.node import Node
from floatcomp.codecs.numeric import text

STAGES: dict[int, str] = {}


def encode(values: np.ndarray, level: int) -> bytes:
    return text.encode(values.reshape(-1).view(np.uint8).data, level)


def decode(payload: Bytes, out: np.ndarray) -> None:
    Node(payload).decode(out.reshape(-1).view(np.uint8))
