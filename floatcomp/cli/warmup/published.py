"""The named codecs, and the FPC and Numpress streams."""

import numpy as np

from floatcomp import fpc, numpress
from floatcomp.cli.warmup import trips
from floatcomp.codecs import CODECS


def run() -> None:
    values = np.random.default_rng(0).random(2000).cumsum() + 100
    for dtype in ("f4", "f8"):
        for codec in CODECS[1:]:
            trips.array(values.astype(dtype).reshape(-1, 2), (1, 5, 9), codec=codec)
    fpc.decode(fpc.encode(values))
    numpress.decode_linear(numpress.encode_linear(values))
    numpress.decode_pic(numpress.encode_pic(values))
    numpress.decode_slof(numpress.encode_slof(values))
