"""Small payloads that, between them, use every stage of the default codec in each of its forms."""

import numpy as np
from numpy.random import default_rng

from floatcomp import codecs
from floatcomp._binary import varints
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric.plain import stored, zstd_lzma
from floatcomp.codecs.numeric.predict import matches
from tests.made_arrays import make, with_land


def _planned(kind, shape, level=5, dtype=None, flat=False):
    def sample():
        values = make(kind, shape).astype(dtype or make(kind, shape).dtype)
        values = values.ravel() if flat else values
        return codecs.encode(values, level), values

    return sample


def _of(values, level=5):
    return lambda: (codecs.encode(values, level), values)


def _text(data, level):
    return lambda: (zstd_lzma.encode(data, level), np.frombuffer(data, np.uint8))


def _matches():
    """Only release 1.0 writes this stage."""
    streams = [7, 8, 9, 5], [2, 1], [3, 4], [2, 0]
    children = [stored.encode(np.array(stream, np.uint32)) for stream in streams]
    values = np.array([7, 8, 7, 8, 7, 9, 7, 9, 7, 9, 5], np.uint32)
    return write_node(matches.ID, varints(2, 4), *children), values


STAGE_SAMPLES = {
    "stored": _planned("random bits", (9,)),
    "text_zstd": _text(b"to be or not " * 9, 5),
    "text_lzma": _text(np.arange(0, 2100, 7, "<u4").tobytes(), 9),
    "constant": _of(np.full((3, 4), 2.5)),
    "listed": _of(np.array([10, 11, 10, 300], np.int32)),
    "series_float32": _planned("noise", (90,)),
    "series_float16": _planned("smooth float16", (12, 11)),
    "series_third_differences": _planned("smooth float64", (60,)),
    "series_second_differences": _of(make("decimals", (90,)).cumsum().round(2)),
    "series_holes": _planned("nan over land", (1, 150)),
    "series_wide_words": _of(make("random bits", (300,)).view("u8") >> 2),
    "entropy_float32": _planned("noise", (3000,), 6),
    "entropy_float64": _planned("smooth float64", (3000,), 6),
    "entropy_contexts": _planned("counts", (60, 70), 6),
    "bit_packing": _planned("small integers", (4100,), 1),
    "bit_packing_float64": _planned("smooth float64", (4100,), 1),
    "runs": _planned("flags", (30, 40)),
    "decimals": _planned("decimals", (10, 20)),
    "long_decimals": _planned("long decimals", (80,)),
    "multiplied": _planned("audio", (200,)),
    "corrected": _planned("summed decimals", (300,)),
    "planes": _planned("packed planes", (3, 40, 40)),
    "digits": _of(np.append(make("printed", (80,)), 0.0)),
    "widened": _planned("widened", (100,)),
    "unused_bits": _planned("short mantissa", (100,)),
    "dictionary": _planned("few values", (600,)),
    "rescaled": _planned("timestamps", (100,)),
    "masked": _planned("fill over land", (20, 30)),
    "sparse": _planned("mostly zero", (2000,)),
    "background": _planned("background", (130, 130)),
    "columns": _planned("table", (70, 3)),
    "column_groups": _of(make("noise", (64, 8)) * np.float32([1, 99] * 4)),
    "reshaped": _planned("decimals", (71, 70), flat=True),
    "matches": _matches,
    "copies": _planned("repeats", (2100,)),
    "copies_mirrored": _of(with_land(make("mirrored", (56, 70)), np.nan, default_rng(1))),
    "copies_near": _planned("nearly symmetric", (40, 40)),
    "copies_integers": _of((make("mirrored", (56, 70)) * 999).astype(np.int32)),
    "predicted_integers": _planned("audio", (4200,), 6),
    "predicted_float32": _planned("smooth float32", (4, 30, 36), 6),
    "predicted_huge_float32": _of(make("smooth float64", (64, 65)).astype(np.float32) * 2**90),
    "predicted_float64": _planned("smooth float64", (64, 65)),
    "predicted_int64": _planned("large integers", (64, 65)),
    "predicted_holes": _planned("nan over land", (66, 70), 6),
    "predicted_steered": _of(with_land(make("smooth float64", (64, 66)), np.nan, default_rng(1))),
}
