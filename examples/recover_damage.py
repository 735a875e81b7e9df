"""Damage an archive of made-up data, see the error, and save every chunk that is still sound."""

import tempfile
from pathlib import Path

import numpy as np

import floatcomp

walks = np.random.default_rng(0).normal(size=(400, 250)).cumsum(axis=1).astype(np.float32)
data = bytearray(floatcomp.compress(walks, chunks=(50, -1)))
data[len(data) // 3] ^= 0xFF

with tempfile.TemporaryDirectory() as folder:
    damaged, saved = Path(folder, "damaged.fcz"), Path(folder, "saved.npy")
    damaged.write_bytes(data)
    try:
        floatcomp.verify(damaged)
    except floatcomp.CorruptDataError as error:
        print(error)

    sound = np.ones(walks.shape, bool)
    for loss in floatcomp.recover(damaged, saved):
        print("Lost:", loss)
        sound[loss.index] = False
    assert np.array_equal(np.load(saved)[sound], walks[sound])
    print(f"{sound.mean():.0%} of the values were saved")
