"""Compress an array and a raw dump, get every bit back, and read a slice. The data is made here."""

import tempfile
from pathlib import Path

import numpy as np
import zstandard

import floatcomp

# A day of hourly temperatures on a grid, measured to two decimals.
hour, latitude, longitude = np.ogrid[0:24, -90:90:181j, 0:360]
warmth = 30 * np.cos(np.radians(latitude)) + 5 * np.sin(np.radians(longitude + 15 * hour))
noise = np.random.default_rng(0).normal(0, 0.02, warmth.shape)
temperature = np.round(258 + warmth + noise, 2).astype(np.float32)

data = floatcomp.compress(temperature)
assert floatcomp.decompress(data).tobytes() == temperature.tobytes()
print(floatcomp.inspect(data))
print(f"zstd takes {len(zstandard.compress(temperature)):,} bytes, and floatcomp {len(data):,}.\n")

with tempfile.TemporaryDirectory() as folder:
    # A raw dump says nothing about itself, so it is modelled by a guess and read as stated.
    dump, restored = Path(folder, "temperature.bin"), Path(folder, "restored.bin")
    temperature.tofile(dump)
    print(floatcomp.compress_file(dump), end="\n\n")
    floatcomp.decompress_file(f"{dump}.fcz", restored)
    assert restored.read_bytes() == dump.read_bytes()

    with floatcomp.open(f"{dump}.fcz", dtype=temperature.dtype, shape=temperature.shape) as array:
        print("The equator at noon:", array[12, 90, :4])
