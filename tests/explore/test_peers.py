import sys

import numpy as np
import pytest

from floatcomp.explore import _peers


def installed(name):
    try:
        return _peers.load(name)
    except ImportError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("name", _peers.NAMES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(6000,), (60, 100), (2, 3, 5, 10, 20)])
def test_round_trip(name, dtype, shape):
    peer, array = installed(name), (np.arange(6000, dtype=dtype) // 7).reshape(shape)
    data = peer.compress(array)
    restored = peer.decompress(data, array)
    assert (restored.dtype, restored.shape) == (array.dtype, shape)
    assert restored.tobytes() == array.tobytes()
    assert len(data) == array.nbytes if name == "copy" else len(data) < array.nbytes / 2


def test_unsuitable_dtype():
    with pytest.raises(TypeError, match="fpzip does not take float16"):
        installed("fpzip").compress(np.zeros(4, np.float16))


def test_missing_and_unknown_peers(monkeypatch):
    monkeypatch.setitem(sys.modules, "pcodec", None)
    with pytest.raises(ImportError, match=r"floatcomp\[peers\]"):
        _peers.load("pcodec")
    with pytest.raises(ValueError, match="choose from pcodec"):
        _peers.load("rar")


def test_fpzip_is_spared_the_data_that_would_crash_it():
    noise = np.random.default_rng(0).integers(0, 2**32, 100_000, np.uint32).view(np.float32)
    with pytest.raises(TypeError, match="would expand"):
        installed("fpzip").compress(noise)
