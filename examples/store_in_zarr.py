"""Keep a made-up field in a Zarr array. Needs the extra `zarr`."""

import tempfile

import numpy as np
import zarr

from floatcomp.zarr import FloatcompCodec

y, x = np.ogrid[:400, :400]
depth = np.round(3000 + 800 * np.sin(x / 50) * np.cos(y / 70), 1).astype(np.float32)

with tempfile.TemporaryDirectory() as store:
    codecs = {"serializer": FloatcompCodec(), "compressors": None}
    zarr.create_array(store, data=depth, chunks=(200, 200), **codecs)

    stored = zarr.open_array(store)  # a reader needs floatcomp installed, but not imported
    assert stored[:].tobytes() == depth.tobytes()
    print(f"ratio {stored.nbytes / stored.nbytes_stored():.1f}")
