"""A chunk through the codecs and back."""

import warnings

import numpy as np

from floatcomp import codecs


def round_trip(values, level=5, codec="auto", segments=None):
    """The payload, after a check that it gives every bit back, with no warning on the way."""
    with warnings.catch_warnings(action="error"):
        payload, out = codecs.encode(values, level, codec, segments), np.empty_like(values)
        codecs.decode(payload, out)
    assert out.tobytes() == values.tobytes(), codecs.describe(payload).summary()
    return payload
