"""Draw where the bits of a made-up signal go, in bits.png. Needs the extra `plot`."""

import matplotlib.pyplot as plt
import numpy as np

from floatcomp import explore

time = np.linspace(0, 60, 200_000)
noise = np.random.default_rng(0).normal(0, 0.01 * np.exp(time / 10))
signal = np.round(500 * np.sin(time) + noise, 2).astype(np.float32)

figure, (top, bottom) = plt.subplots(2, figsize=(8, 7), layout="constrained")
explore.plot_bit_entropy(signal, ax=top)
explore.plot_bits_per_value(signal, ax=bottom)
figure.savefig("bits.png")
print("Wrote bits.png")
