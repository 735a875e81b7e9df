"""Small payloads of the published codecs."""

import numpy as np

from floatcomp import codecs
from floatcomp.codecs.published import range_coded

SEGMENTS = np.array([20, 0, 1, 19])


def spectra(dtype, segments=SEGMENTS):
    """Pairs of m/z and intensity. Every other scan has whole counts, which favour the wide mask."""
    rng = np.random.default_rng(3)
    scans = []
    for index, count in enumerate(segments):
        mz = np.sort(rng.uniform(100, 1500, count)).astype(np.float32)
        intensity = rng.integers(0, 200, count) if index % 2 else rng.uniform(1, 1e5, count)
        scans.append(np.column_stack([mz, intensity]))
    return np.concatenate(scans).astype(dtype)


def _named(codec, dtype, segments=None):
    def sample():
        values = spectra(dtype)
        return codecs.encode(values, 5, codec, segments), values

    return sample


def _symbols():
    symbols = np.random.default_rng(3).geometric(0.4, 100).astype(np.uint8)
    return range_coded.encode(symbols), symbols


STAGE_SAMPLES = {
    "range_coded": _symbols,
    "hexdelta_float32": _named("hexdelta", np.float32),
    "match_float64": _named("match", np.float64),
    "masscomp_float32": _named("masscomp", np.float32),
    "masscomp_scans_float64": _named("masscomp", np.float64, SEGMENTS),
    "fpc_float32": _named("fpc", np.float32),
    "fpc_float64": _named("fpc", np.float64),
}
