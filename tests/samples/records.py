"""Small record arrays, each made so that the encoder picks one stage."""

import numpy as np

from floatcomp import codecs
from floatcomp.frontends.raw import pieces
from tests.samples.files import FILE_SAMPLES

ROWS = 600


def records(**columns):
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    out = np.empty(len(next(iter(arrays.values()))), [(k, v.dtype) for k, v in arrays.items()])
    for name, values in arrays.items():
        out[name] = values
    return out


def batch(rng):
    scans = np.arange(ROWS) + 95
    return records(
        id=np.array([f"scan={k} t={k * 0.37:.2f}" if k % 7 else "lock" for k in scans], "S24"),
        label=rng.choice(["é", "beta", ""], ROWS),
        value=np.where(rng.random(ROWS) < 0.1, np.nan, rng.integers(0, 99, ROWS) / 100),
    )


def linear(rng):
    a, b = rng.integers(0, 1000, (2, ROWS))
    return records(a=a, b=b, c=a - b + 7)


def float_sum(rng):
    a, b = rng.normal(size=(2, ROWS)).astype(np.float32)
    return records(a=a, b=b, c=a + b)


def lookup(rng):
    key = rng.integers(0, 40, ROWS)
    return records(key=key, value=rng.permutation(20)[key // 2] ** 3)


def same_key(rng):
    key = rng.integers(0, 8, ROWS)
    walks = rng.integers(0, 10**6, 8) + np.cumsum(rng.integers(-3, 4, (ROWS, 8)), axis=0)
    return records(key=key, value=walks[np.arange(ROWS), key])


def mixed(rng):
    size = rng.integers(0, 4000, 7 * ROWS)
    return records(size=size, noise=np.rint(rng.normal(size=size.size) * 1.002**size).astype(int))


def run_lengths(rng):
    return records(value=np.repeat(rng.integers(0, 99, 80), rng.integers(5, 30, 80)))


def _sample(make, level=5):
    def build():
        values = make(np.random.default_rng(6))
        return codecs.encode(values, level), values

    return build


def _regions():
    data = FILE_SAMPLES["tensors.bin"]()
    return pieces.encode(data, 5), np.frombuffer(data, np.uint8)


STAGE_SAMPLES = {
    **{m.__name__: _sample(m) for m in (batch, linear, float_sum, lookup, same_key, run_lengths)},
    "mixed": _sample(mixed, 9),
    "regions": _regions,
}
