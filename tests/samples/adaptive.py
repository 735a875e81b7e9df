"""Small inputs for the stages on the adaptive coder, and for the SAM front end."""

import numpy as np

from floatcomp.codecs.adaptive import integers, mixed_prediction
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.numeric.shape import masked, runs
from tests import made_alignments as made


def smooth_field():
    rng = np.random.default_rng(1)
    return rng.normal(size=(5, 9, 20)).cumsum(0).cumsum(1).cumsum(2).astype(np.float32)


def mirrored_with_zeros():
    half = np.random.default_rng(2).normal(size=150).cumsum()
    half[::7] = 0.0
    return np.concatenate([half, -half[::-1] * (1 + 2.0**-50), half])


def dependent_columns():
    rng = np.random.default_rng(3)
    first = rng.integers(0, 12, 300)
    return np.stack([first, rng.permutation(500)[first], np.arange(300)], axis=1).astype(np.int32)


def image_with_dropouts():
    rng = np.random.default_rng(4)
    image = rng.normal(size=(18, 40)).cumsum(0).cumsum(1).astype(np.float16)
    image[rng.random(image.shape) < 0.1] = 0
    return image


def coordinates():
    steps = np.random.default_rng(6).integers(-(2**30), 2**30, (8, 20, 3))
    return steps.cumsum(0) + steps[0].cumsum(0)


def _masked():
    values = smooth_field()
    values[np.random.default_rng(7).random(values.shape) < 0.2] = np.nan
    holes = np.isnan(values)
    parts = mixed_prediction.encode(values, holes), runs.encode(holes, stored.encode)
    return masked.encode(
        masked.Reason.FILL_VALUE, 0.2, *parts, stored.encode(values[holes])
    ), values


def _mixed(make):
    return lambda: (mixed_prediction.encode(make()), make())


def _integers():
    values = np.random.default_rng(5).laplace(0, 9, 400).astype(np.int32)
    return integers.encode(values), values


STAGE_SAMPLES = {
    "adaptive_field": _mixed(smooth_field),
    "adaptive_mirror": _mixed(mirrored_with_zeros),
    "adaptive_table": _mixed(dependent_columns),
    "adaptive_spike": _mixed(image_with_dropouts),
    "adaptive_coordinates": _mixed(coordinates),
    "adaptive_holes": _masked,
    "adaptive_integers": _integers,
}

FILE_SAMPLES = {
    "pairs.sam": lambda: made.header() + b"".join(made.paired_lines(20, 500)) + b"cut\tshort",
    "long_reads.sam": lambda: b"".join(made.long_lines(3)),
    "bisulfite.sam": lambda: b"".join(made.bisulfite_lines(30)).replace(b"\n", b"\r\n"),
}
