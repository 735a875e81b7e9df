"""Compress a made-up DataFrame, and read one column back. Needs the extra `tables`."""

import numpy as np
import pandas as pd

import floatcomp

rng, rows = np.random.default_rng(0), 5000
readings = pd.DataFrame(
    {
        "time": pd.date_range("2024-01-01", periods=rows, freq="min"),
        "station": rng.choice(["north", "harbour", "ridge"], rows),
        "pressure": np.round(1013 + rng.normal(0, 0.1, rows).cumsum(), 1),
    }
)

data = floatcomp.tables.compress(readings)
assert floatcomp.tables.decompress(data).equals(readings)
print(floatcomp.inspect(data))
print(floatcomp.tables.decompress(data, columns=["pressure"]).head())
