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


def _states(drift):
    """One array for each way of coding differences."""
    sparse = made.weights(70, 70, dtype="f8")
    sparse.flat[::53] += drift
    return {
        "noise": made.weights(70, 70, dtype="bfloat16", drift=drift),
        "sparse": sparse,
        "smooth": field(9, 30) + np.float32(drift),
        "counts": noise(200, "i2") + bool(drift),
    }


BASE, STATE = _states(0), _states(0.001)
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
