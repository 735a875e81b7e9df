"""Small files of many arrays, with every filter, and every way of storing a tile."""

import importlib.util

import numpy as np

from tests import made_containers as made
from tests.archives import field, noise


def _netcdf():
    fixed = {"depth": field(9, 8), "again": field(9, 8), "few": np.arange(3, dtype="i2")}
    return made.netcdf(fixed, {"time": np.arange(20.0), "wind": field(20, 3)})


def _hdf5():
    values, deflated = field(11, 14), {"compression": "gzip", "shuffle": True}
    half_noise = np.concatenate([np.arange(200) // 8, noise(100, "i4")]).astype("i4")
    datasets = {
        "plain": (values, {}),
        "edges": (values * 2, {"chunks": (4, 6)}),
        "group/deflated": (values * 3, {"chunks": (6, 8), "fletcher32": True, **deflated}),
        "lzf": (half_noise, {"chunks": (100,), "compression": "lzf"}),
    }
    return made.hdf5(datasets, libver="latest")


def _has(*modules):
    return all(map(importlib.util.find_spec, modules))


FILE_SAMPLES = {
    "records.nc": _netcdf,
    "table.fits": lambda: made.fits(field(9, 12), made.stars()),
    "volume.nii": lambda: made.nifti(field(4, 5, 6)),
    "cells.mat": lambda: made.matlab({"a": field(9, 8), "c": [field(8, 9)]}, made.flushed),
}
if _has("h5py"):
    FILE_SAMPLES["filters.h5"] = _hdf5
if _has("tifffile", "imagecodecs"):
    FILE_SAMPLES["floats.tif"] = lambda: made.tiff(
        field(21, 20), compression="lzw", predictor=True, rowsperstrip=8
    )
    FILE_SAMPLES["tiles.tif"] = lambda: made.tiff(
        (field(20, 20, 3) * 900).astype(">u2"),
        compression="zlib",
        predictor=True,
        tile=(16, 16),
        photometric="rgb",
    )
