"""Models for ragged arrays: values plus the lengths of their segments."""

from floatcomp.codecs.ragged.columns import LENGTHS, decode_columns, encode_columns
from floatcomp.codecs.ragged.segments import encode

__all__ = ["LENGTHS", "decode_columns", "encode", "encode_columns"]

STAGES = {
    112: "segments",
    113: "decisions",
    114: "tracks",
    115: "track_heights",
    116: "laws",
    117: "shapes",
    118: "repeated_grids",
    119: "short_words",
    120: "minutes",
}
