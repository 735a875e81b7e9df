"""Made-up scans of each kind that the ragged models know, as (lengths, positions, heights)."""

import numpy as np

from floatcomp.codecs.node import write_node
from floatcomp.codecs.spectra import encode_columns, segments


def _joined(scans):
    positions, heights = zip(*scans, strict=True)
    return np.array([len(x) for x in positions]), np.concatenate(positions), np.concatenate(heights)


def centroids(scans=40, ions=300, dtype=np.float32, counts=False, shuffled=False):
    """Ions that elute over many scans, with a little noise between them."""
    rng = np.random.default_rng(1)
    masses, apex = rng.uniform(100, 1500, ions), rng.uniform(0, scans, ions)
    top = rng.uniform(12, 22, ions)

    def scan(time):
        levels = top - ((time - apex) / (scans / 3)) ** 2 + rng.normal(0, 0.05, ions)
        seen = levels > 12
        x = np.append(masses * rng.normal(1, 5e-7, ions), rng.uniform(100, 1500, ions // 30))
        y = 2 ** np.append(levels, rng.uniform(12, 13, ions // 30))
        kept = np.append(seen, np.ones(ions // 30, bool))
        x, y = x[kept], np.rint(y[kept] / 64) if counts else y[kept]
        order = slice(None) if shuffled else np.argsort(x)
        return x[order].astype(dtype), y[order].astype(np.float32)

    return _joined(map(scan, range(scans)))


def _orbitrap(bins, time):
    frequency = 264_763.4 - bins
    return 1.3881e13 * (1 + 1e-7 * time) / frequency**2 + 4e17 / frequency**4


LAWS = {
    "orbitrap": _orbitrap,
    "ft-icr": lambda bins, time: 5.1e7 / (255_000.3 - bins) + 3e6 / (255_000.3 - bins) ** 2,
    "tof": lambda bins, time: (14.1 + 1e-6 * time + 1.4e-4 * bins + 2e-15 * bins**2) ** 2,
    "even": lambda bins, time: 200.05 + 1e-3 * time + bins / 110,
}


def profile(law="orbitrap", scans=6, peaks=150, dtype=np.float64):
    """Peaks between four zeros on each side. An Orbitrap moves each by an offset of its own."""
    rng = np.random.default_rng(2)

    def scan(time):
        starts = np.sort(rng.choice(6000, peaks, replace=False)) * 30 + rng.integers(0, 5, peaks)
        bins, heights, owners = [], [], []
        for index, start in enumerate(starts):
            width = rng.integers(5, 14)
            shape = 1e3 * np.exp(width / 2 * (1 - np.linspace(-1, 1, width) ** 2))
            bins.append(start + np.arange(width + 8))
            heights.append(np.pad(shape * rng.normal(1, 0.02, width), 4))
            owners.append(index + (np.arange(width + 8) >= width + 4))
        x = LAWS[law](np.concatenate(bins).astype(float), time)
        if law == "orbitrap":
            x += rng.normal(0, 1e-4, peaks + 1).astype(np.float32)[np.concatenate(owners)]
        return x.astype(dtype), np.concatenate(heights).astype(np.float32)

    return _joined(map(scan, range(scans)))


def fixed_point_profile():
    lengths, x, y = profile("tof", 2, 20)
    return lengths, np.rint(x * 1e6).astype(np.int64), y.astype(np.int64)


def repeated_profile():
    lengths, x, y = profile("even", 1, 20)
    return np.tile(lengths, 2), np.tile(x, 2), np.append(y, y * np.float32(1.37))


def fragments(scans=12, peaks=40):
    """Scans that have nothing in common."""
    rng = np.random.default_rng(5)
    x, y = np.sort(rng.uniform(100, 1500, (scans, peaks))), rng.lognormal(9, 1, (scans, peaks))
    return _joined(zip(x.astype(np.float32), y.astype(np.float32), strict=True))


def mobility_frames(frames=3, sweeps=60, peaks=40):
    """Counts on the bins of a time-of-flight analyser, starting afresh for each mobility."""
    rng = np.random.default_rng(3)

    def frame(time):
        bins = np.sort(rng.integers(0, 40_000, (sweeps, peaks))).reshape(-1)
        return (14.1 + 1e-6 * time + 1.4e-4 * bins) ** 2, rng.integers(9, 200, bins.size) * 1.0

    return _joined(map(frame, range(frames)))


def chromatograms(traces=6, points=500):
    """Traces that share their times, which are milliseconds given in minutes."""
    rng = np.random.default_rng(4)
    times = np.cumsum(rng.integers(652, 655, points)) / 1000 / 60
    return _joined((times, rng.poisson(40, points) * 1.0) for _ in range(traces))


def _sample(level, make, *arguments, **options):
    def sample():
        lengths, *columns = make(*arguments, **options)
        values = np.column_stack(columns)
        named = {f"column {index}": column for index, column in enumerate(values.T)}
        return write_node(segments.ID, b"", encode_columns(lengths, named, level)), values

    return sample


STAGE_SAMPLES = {
    "ragged tracks": _sample(5, centroids, 30, 60, np.float64),
    "ragged tracks, mixed": _sample(9, centroids, 12, 40),
    "ragged tracks of counts": _sample(9, centroids, 12, 40, counts=True),
    "ragged tracks, quick": _sample(1, centroids, 12, 40),
    "ragged gaps between peaks": _sample(9, fragments),
    "ragged lone tracks": _sample(5, lambda: centroids(30, 60)[:2]),
    "ragged integer positions": _sample(9, fixed_point_profile),
    "ragged repeated laws": _sample(9, repeated_profile),
    "ragged FT-ICR profile": _sample(9, profile, "ft-icr", 2, 20),
    "ragged profile, quick": _sample(1, profile, "orbitrap", 2, 10),
    "ragged profile": _sample(5, profile, "orbitrap", 2, 60),
    "ragged profile, mixed": _sample(9, profile, "orbitrap", 2, 20),
    "ragged float32 profile": _sample(9, profile, "tof", 2, 20, np.float32),
    "ragged mobility frames": _sample(5, mobility_frames, 1, 20),
    "ragged chromatograms": _sample(5, chromatograms, 3, 200),
}
