"""Save a made-up simulation step by step, carry it on in a second run, and read a time series."""

import tempfile
from pathlib import Path

import numpy as np

import floatcomp


def simulate(path, heat, steps):
    with floatcomp.open(path, "a") as output:  # starts the array, or carries it on
        for _ in range(steps):
            heat = sum(np.roll(heat, shift, axis) for shift in (-1, 1) for axis in (0, 1)) / 4
            output.append(heat)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "heat.fcz")
    simulate(path, np.random.default_rng(0).random((64, 64), np.float32), steps=30)
    with floatcomp.open(path) as steps:
        checkpoint = steps[-1]
    simulate(path, checkpoint, steps=20)

    with floatcomp.open(path) as steps:
        assert steps.shape == (50, 64, 64)
        print("One cell, every tenth step:", steps[::10, 32, 32])
    print(floatcomp.inspect(path))
