"""Arrays of each kind that the default codec knows, and the files that hold arrays."""

import io
import zlib
from collections.abc import Iterator

import numpy as np

import floatcomp
from floatcomp.cli.warmup import trips

_SHAPE = (8, 72, 128)  # long enough for the coders of long streams


def run() -> None:
    rng = np.random.default_rng(0)
    field = rng.normal(size=_SHAPE).cumsum(0).cumsum(1).cumsum(2) / 100
    for dtype in ("f2", "f4", "f8", "u1", "i2", "i4", "i8"):
        for values in _kinds(field, np.dtype(dtype), rng):
            trips.array(values, (1, 2, 5, 7))
            trips.array(values[0], (5, 9))
    trips.array(field > 0)
    for dtype in ("f2", "f4", "f8"):  # weights, alone and against a base
        base, change = rng.normal(size=(2, *_SHAPE)).astype(dtype)
        floatcomp.verify(floatcomp.compress(base + change / 99, base=base), base=base)
        trips.array(base, (5,))

    plane = field[0].astype("f4")
    for dump in (plane, field[0], plane.astype(">f4")):
        trips.file(dump.tobytes(), (5,))
    zipped = io.BytesIO()
    np.savez_compressed(zipped, plane)
    trips.file(zipped.getvalue(), (5,))
    packer = zlib.compressobj(wbits=31)  # a flush takes corrections, and a long stream is measured
    stream = packer.compress(field.tobytes()) + packer.flush(zlib.Z_SYNC_FLUSH)
    trips.file(stream + packer.compress(bytes(1 << 22)) + packer.flush(), (5,))


def _kinds(field: np.ndarray, dtype: np.dtype, rng: np.random.Generator) -> Iterator[np.ndarray]:
    floats = dtype.kind == "f"
    smooth = (field if floats else field * 2.0 ** (8 * dtype.itemsize - 7) // 1).astype(
        dtype if floats else np.int64
    )
    noise = rng.permutation(smooth.reshape(-1))
    kinds = [
        smooth,
        smooth.reshape(-1),  # rows to be found
        noise.reshape(_SHAPE),
        rng.choice(noise[:50], _SHAPE),  # a dictionary
        np.resize(noise[:1999], _SHAPE),  # repeats
        np.concatenate([smooth[..., :64], smooth[..., 63::-1]], -1),  # mirrored
        np.where(field > 0.5, smooth.min(), smooth // 4 * 4),  # a common step, and a fill value
        np.where(rng.random(_SHAPE) < 0.02, smooth, 0),
        np.stack([smooth, noise.reshape(_SHAPE), smooth // 4], -1).reshape(2, -1, 3),  # columns
    ]
    if floats and dtype.itemsize > 2:
        decimals, scales = (10 * field).round(2), rng.uniform(1e-3, 4e-3, (len(field), 1, 1))
        powers = rng.uniform(-9, 9, _SHAPE)
        digits = 10 ** (4 - np.floor(powers))
        kinds += [
            decimals,
            (70 + field).round(11),  # integers of 64 bits
            np.sin(np.indices(_SHAPE).sum(0) ** 1.5 / 99) * 2.0**90,  # predicted in doubles
            decimals.astype(dtype) + dtype.type(273.15),  # off by a few ulps
            np.rint(900 * field) * 0.00157 + 26.96,
            np.rint(900 * field) * scales + 1e5 * scales,  # packed plane by plane
            np.rint(10**powers * digits) / digits,  # printed
            np.rint(300 * rng.normal(size=_SHAPE)) - field / 500,  # counts on a background
            field.astype(f"f{dtype.itemsize // 2}"),
        ]
    if floats:
        kinds += [np.where(field > 0.5, np.nan, values) for values in (smooth, field.round(2))]
    return (values.astype(dtype) for values in kinds)
