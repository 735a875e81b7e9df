"""Small payloads and files of weights, and archives of `save`, of steps and against a base."""

import io

import numpy as np

import floatcomp
from floatcomp import codecs
from floatcomp.codecs.float_formats import format_of
from floatcomp.codecs.node import as_words
from floatcomp.codecs.numeric.entropy import exponents
from tests import made_checkpoints as made
from tests.archives import field, noise


def _exponents(values):
    return lambda: (exponents.encode(as_words(values), format_of(values.dtype)), as_words(values))


def _planned(values):
    return lambda: (codecs.encode(values, 5), as_words(values))


STAGE_SAMPLES = {
    "exponents_float32": _exponents(made.weights(150)),
    "exponents_float16": _exponents(made.weights(150, dtype="f2")),
    "exponents_bfloat16": _exponents(made.weights(9, 30, dtype="bfloat16")),
    "exponents_of_any_size": _exponents(noise(70, "f4")),
    "narrow_bfloat16": _planned(made.cast(field(20, 30), "bfloat16")),
    "narrow_noise": _planned(made.weights(300, dtype="bfloat16")),
    "narrow_float8": _planned(np.arange(600).astype("u1").view(made.dtypes.parse("float8_e5m2"))),
}

_SMALL = {"w": made.weights(9, 16, dtype="bfloat16"), "b": made.weights(40), "n": np.arange(3)}
FILE_SAMPLES = {
    "model.safetensors": lambda: made.safetensors(_SMALL | {"tied": _SMALL["w"]}, {"a": "b"}),
    "model.pt": lambda: made.pytorch({"model": _SMALL, "tied": _SMALL["w"], "epoch": 3}),
}


def _scattered(shape, seed):
    """From -1 to 1, by exact steps: golden files need the same base for good."""
    mixed = (np.arange(np.prod(shape), dtype="u8") + seed) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(12)).reshape(shape) / 2.0**51 - 1


# One array for each way of coding differences.
BASE = {
    "noise": made.cast(_scattered((65, 64), 1), "bfloat16"),
    "in part": _scattered((65, 64), 2),
    "smooth": _scattered((9, 30), 3).astype("f4") + np.float32(6),
    "counts": (_scattered(200, 4) * 30_000).astype("i2"),
}
STATE = {
    "noise": made.cast(_scattered((65, 64), 1) + made.weights(65, 64) / 9, "bfloat16"),
    "in part": BASE["in part"]
    + made.weights(65, 64, dtype="f8") * (np.arange(65) > 24)[:, None] / 1e13,
    "smooth": BASE["smooth"] + field(9, 30) / 1000,
    "counts": BASE["counts"] + np.int16(1),
}
STEPS = {"u": field(5, 4, 6), "none": np.zeros((5, 0)), "t": np.arange(5) / 4}
ATTRS = {"dt": 0.25, "box": (1, 2), "grid": np.arange(3.0)}


def saved(arrays, **options):
    floatcomp.save(buffer := io.BytesIO(), arrays, threads=1, **options)
    return buffer.getvalue()


def appended():
    with floatcomp.open(buffer := io.BytesIO(), "w", chunks=(2, 2, 6), attrs=ATTRS) as writer:
        for step in range(5):
            writer.append({name: values[step] for name, values in STEPS.items()})
    return buffer.getvalue()


AGAINST_BASE = {
    **{name: lambda k=name: floatcomp.compress(STATE[k], base=BASE[k]) for name in BASE},
    "saved": lambda: saved(STATE, base=BASE),
}


def base_of(data):
    """For an archive of `AGAINST_BASE`."""
    dtype = floatcomp.inspect(data).dtype
    return BASE if dtype is None else next(each for each in BASE.values() if each.dtype == dtype)
