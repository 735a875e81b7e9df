"""Seeded arrays of each kind that the default codec knows, and hostile bits to mix into them."""

import numpy as np


def field(rng, shape, noise=0.01):
    """Smooth in every direction, with values of about 1."""
    axes = np.meshgrid(*(np.arange(length) for length in shape), indexing="ij", sparse=True)
    waves = (
        np.sin(sum(axis * rng.uniform(0.01, 0.2) for axis in axes) + rng.uniform(0, 6))
        for _ in range(5)
    )
    return sum(waves) + noise * rng.standard_normal(shape)


def walk(rng, shape):
    steps = rng.standard_normal(shape)
    for axis in range(len(shape)):
        steps = steps.cumsum(axis)
    return steps


def with_land(values, fill, rng):
    values = values.copy()
    values[..., field(rng, values.shape[-2:], 0) > 0.7] = fill
    return values


def packed_planes(rng, shape):
    scales = rng.uniform(0.001, 0.004, (*shape[:-2], 1, 1))
    return (np.rint(field(rng, shape) * 900) * scales + 250 * scales / 0.002).astype(np.float32)


def printed(values, form):
    return np.array([float(form % value) for value in values.flat]).reshape(values.shape)


def table(rng, shape):
    size, count = shape[:-1], shape[-1]
    makers = (
        lambda: np.round(walk(rng, size), 1),
        lambda: rng.integers(0, 36, size) * 1000.0,
        lambda: rng.exponential(1e-4, size),
    )
    return np.stack([makers[index % 3]() for index in range(count)], axis=-1)


def repeats(rng, shape):
    phrases = [rng.standard_normal(rng.integers(20, 60)) for _ in range(12)]
    picks = rng.integers(0, len(phrases), np.prod(shape, dtype=int) // 20 + 1)
    return np.resize(np.concatenate([phrases[pick] for pick in picks]), shape)


def background(rng, shape):
    return (rng.poisson(30, shape) - 20.37 - 0.002 * field(rng, shape, 0)).astype(np.float32)


def mixture(rng, shape):
    values = np.round(50 * field(rng, shape))
    return np.where(rng.random(shape) < 0.25, rng.standard_normal(shape), values)


def mirrored(rng, shape):
    values = walk(rng, shape).astype(np.float32)
    return values - values[..., ::-1]


def nearly_symmetric(rng, shape):
    """The same on both sides of the diagonal of the first and last axes, but for rounding."""
    first, *_, last = (np.indices(shape, sparse=True) * 2)[: max(len(shape), 2)]
    a, b = rng.uniform(1, 2, (2, max(shape[0], shape[-1])))
    return np.broadcast_to(a[first] * b[last] * b[first] * a[last] + a[first] + a[last], shape)


def cell_corners(rng, shape):
    """Along the last axis, the values of a grid at the four corners of each cell."""
    grid = field(rng, (*shape[:-1], 1), 0.001).astype(np.float32)
    corners = [np.roll(grid, -(k // 2) * grid[0].size - k % 2) for k in range(4)]
    return np.concatenate(corners, -1)[..., np.arange(shape[-1]) % 4]


KINDS = {
    "smooth float32": lambda rng, shape: (280 + field(rng, shape)).astype(np.float32),
    "smooth float64": lambda rng, shape: field(rng, shape, 0),
    "smooth float16": lambda rng, shape: field(rng, shape).astype(np.float16),
    "noise": lambda rng, shape: rng.standard_normal(shape).astype(np.float32),
    "widened": lambda rng, shape: field(rng, shape).astype(np.float32).astype(np.float64),
    "short mantissa": lambda rng, shape: field(rng, shape).astype("f2").astype("f4") * 2**-30,
    "decimals": lambda rng, shape: np.round(30 * walk(rng, shape), 2),
    "long decimals": lambda rng, shape: np.round(70 + field(rng, shape), 11),
    "widened decimals": lambda rng, shape: (
        np.round(9 * field(rng, shape), 3).astype("f4").astype("f8")
    ),
    "multiplied decimals": lambda rng, shape: np.rint(999 * walk(rng, shape)) * 0.001,
    "summed decimals": lambda rng, shape: np.round(20 * field(rng, shape), 3) + 273.15,
    "audio": lambda rng, shape: (np.rint(4000 * field(rng, shape)) / 32768).astype(np.float32),
    "scale and offset": lambda rng, shape: np.rint(5000 * field(rng, shape)) * 0.00157 + 26.96,
    "packed planes": packed_planes,
    "printed": lambda rng, shape: printed(np.exp(6 * field(rng, shape)), "%.6e"),
    "few values": lambda rng, shape: rng.choice(rng.standard_normal(40), shape),
    "nan over land": lambda rng, shape: with_land(field(rng, shape).astype("f4"), np.nan, rng),
    "fill over land": lambda rng, shape: with_land(np.round(field(rng, shape), 3), 1e20, rng),
    "mostly zero": lambda rng, shape: rng.standard_normal(shape) * (rng.random(shape) < 0.01) + 0.0,
    "mixture": mixture,
    "background": background,
    "table": table,
    "repeats": repeats,
    "mirrored": mirrored,
    "nearly symmetric": nearly_symmetric,
    "cell corners": cell_corners,
    "means": lambda rng, shape: (np.rint(144 * 500 * field(rng, shape)) / 144).astype(np.float32),
    "ramp": lambda rng, shape: np.linspace(0, 1, np.prod(shape, dtype=int)).reshape(shape),
    "counts": lambda rng, shape: rng.poisson(np.exp(field(rng, shape))).astype(np.uint16),
    "small integers": lambda rng, shape: (20 * field(rng, shape)).astype(np.int8),
    "timestamps": lambda rng, shape: 10**18 + 1000 * rng.poisson(900, shape).cumsum(-1),
    "large integers": lambda rng, shape: (2.0**45 * field(rng, shape, 1e-9)).astype(np.int64),
    "flags": lambda rng, shape: field(rng, shape) > 0,
    "random bits": lambda rng, shape: rng.integers(0, 2**64, shape, np.uint64).view(np.float64),
}


def make(kind, shape, seed=0):
    return np.ascontiguousarray(KINDS[kind](np.random.default_rng(seed), shape))


def hostile_words(itemsize):
    """Zeros, subnormals, extremes, infinities, and quiet and signalling NaNs, of either sign."""
    bits = 8 * itemsize
    mantissa = {1: 3, 2: 10, 4: 23, 8: 52}[itemsize]
    infinity = (1 << bits - 1) - (1 << mantissa)
    sizes = [0, 1, (1 << mantissa) - 1, 1 << mantissa, infinity - 1, infinity, infinity + 1]
    sizes += [infinity + (1 << mantissa - 1) + 2, (1 << bits - 1) - 1]
    return np.array(sizes + [size | 1 << bits - 1 for size in sizes], f"u{itemsize}")


def spoil(values, rng, share):
    """A copy in which about this share of the values are hostile."""
    words = values.view(f"u{values.itemsize}").copy()
    chosen = rng.random(values.shape) < share
    words[chosen] = rng.choice(hostile_words(values.itemsize), np.count_nonzero(chosen))
    return words.view(values.dtype)
