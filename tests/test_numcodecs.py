import array
import pickle

import numpy as np
import pytest

from tests.archives import assert_same, field

numcodecs = pytest.importorskip("numcodecs")
Floatcomp = pytest.importorskip("floatcomp.numcodecs").Floatcomp

PLANE = field(20, 30)


def test_configuration():
    codec = Floatcomp(level=np.int64(2))
    assert codec.get_config() == {"id": "floatcomp", "level": 2}
    assert numcodecs.get_codec(codec.get_config()) == codec == pickle.loads(pickle.dumps(codec))
    assert repr(codec) == "Floatcomp(level=2)"
    with pytest.raises(ValueError, match="from 1 to 9"):
        Floatcomp(10)


@pytest.mark.parametrize(
    "values", [PLANE, np.asfortranarray(PLANE), PLANE[::2, ::-3], PLANE.astype(">f4"), PLANE[:0]]
)
def test_arrays_keep_their_memory_order(values):
    codec = Floatcomp()
    data, memory = codec.encode(values), values.tobytes("A")
    for buffer in (data, bytearray(data), np.frombuffer(data, "u1")):
        assert_same(codec.decode(buffer), values)
        assert codec.decode(buffer).tobytes("A") == memory
    like, raw = np.empty_like(values, order="A"), bytearray(values.nbytes)
    codec.decode(data, out=like)
    codec.decode(data, out=raw)
    assert_same(like, values)
    assert raw == memory


@pytest.mark.parametrize("buffer", [b"", b"text", bytearray(9), array.array("d", [1.5, 2])])
def test_other_buffers(buffer):
    assert Floatcomp().decode(Floatcomp().encode(buffer)).tobytes() == bytes(buffer)


def test_refusals():
    with pytest.raises(TypeError, match="object"):
        Floatcomp().encode(np.array(["a", None]))
    for size in (PLANE.nbytes - 4, PLANE.nbytes + 4):
        with pytest.raises(ValueError):
            Floatcomp().decode(Floatcomp().encode(PLANE), out=bytearray(size))
