"""Models for ragged arrays: values plus the lengths of their segments."""

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.ragged.columns import LENGTHS, decode_columns, encode_columns

__all__ = ["LENGTHS", "decode_columns", "encode", "encode_columns"]

STAGES: dict[int, str] = {}


def encode(values: np.ndarray, lengths: np.ndarray, level: int) -> bytes:
    return planner.encode(values, level)
