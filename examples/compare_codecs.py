"""Measure every codec on the file you name, or on made-up prices, and pick one by a rule."""

import sys

import numpy as np

from floatcomp import explore

prices = np.round(100 + np.random.default_rng(0).normal(0, 0.05, 50_000).cumsum(), 2)
comparison = explore.compare(sys.argv[1] if sys.argv[1:] else prices, levels=(1, 5))
print(comparison)

exact = [row for row in comparison.rows if row.exact]
fast_enough = max(row.decompress_speed for row in exact) / 10
best = max((row for row in exact if row.decompress_speed >= fast_enough), key=lambda row: row.ratio)
print(f"\nThe smallest that reads at a tenth of the top speed or more: {best.codec}")
