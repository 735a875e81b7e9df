"""Models for ragged arrays: values plus the lengths of their segments."""

from floatcomp.codecs.spectra.columns import LENGTHS, decode_columns, encode_columns
from floatcomp.codecs.spectra.segments import encode

__all__ = ["LENGTHS", "decode_columns", "encode", "encode_columns"]

STAGES = {
    112: "segments",
    113: "symbol_channel",
    114: "tracks",
    115: "track_heights",
    116: "calibration",
    117: "profile_peaks",
    118: "repeated_grids",
    119: "fast_residuals",
    120: "seconds_as_minutes",
}
