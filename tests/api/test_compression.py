import io
import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from floatcomp import compress, decompress
from floatcomp.container import Archive
from tests.archives import assert_same, bits, field, noise

PADDED = np.dtype([("flag", "u1"), ("xyz", ">f4", (3,)), ("t", "M8[s]"), ("s", "S3")], align=True)
NESTED = np.dtype([(("a title", "größe"), [("x", "<f8"), ("y", "<i2")], (2,)), ("z", ">c8")])
SPARSE = np.dtype({"names": ["b", "a"], "formats": ["f4", "i2"], "offsets": [9, 1], "itemsize": 16})
DTYPES = [
    *"f2 f4 f8 >f2 >f4 >f8 c8 c16 >c16 i1 u1 i2 >u2 i4 u4 i8 >u8 ? g G".split(),  # noqa: SIM905
    *("M8[ns]", ">M8[D]", "m8[25s]", "S5", "U3", ">U2", "V7", PADDED, NESTED, SPARSE),
]


def round_trip(array, **options):
    before = bits(array)
    data = compress(array, **options)
    assert bits(array) == before
    floatcomp.verify(data)
    restored = decompress(data)
    assert_same(restored, array)
    assert restored.flags.writeable
    return data


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_any_bits_of_any_dtype_return(dtype):
    array = noise((9, 14), dtype)
    round_trip(array)
    round_trip(array[::-2, 1::3])
    round_trip(array.T, chunks=(5, 4))
    round_trip(array[0, 0, ...])


@pytest.mark.parametrize("shape", [(), (0,), (0, 3), (3, 0), (1,), (1, 1), (2, 3, 1, 2, 3, 2, 2)])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_shapes(shape, dtype):
    array = noise(shape, dtype)
    round_trip(array)
    round_trip(array, chunks=(2,) * len(shape))


@pytest.mark.parametrize("dtype", ["S0", "V0", []], ids=str)
def test_items_without_size(dtype):
    round_trip(np.ndarray((4, 2), dtype))


@pytest.mark.parametrize("chunks", [None, (16, 20, 7)])
def test_memory_and_byte_order_return_and_cost_nothing(chunks):
    array = field(30, 40, 7)
    size = len(compress(array, chunks=chunks))
    fortran = round_trip(np.asfortranarray(array), chunks=chunks)
    assert decompress(fortran).flags.f_contiguous
    assert len(fortran) == size
    assert len(round_trip(array.astype(">f4"), chunks=chunks)) == size


def test_awkward_memory(tmp_path):
    array = field(20, 30, dtype="f8")
    np.save(tmp_path / "a.npy", array)
    round_trip(np.load(tmp_path / "a.npy", mmap_mode="r"))
    round_trip(np.frombuffer(b"x" + array.tobytes(), "f8", offset=1))
    round_trip(np.broadcast_to(array[0], (50, 30)))
    round_trip(array[::-1, ::-1])
    round_trip(field(4, 5, 6).transpose(1, 0, 2))


@pytest.mark.parametrize("level", [1, 5, 9])
def test_special_values_side_by_side(level):
    array = field(40, 50)
    special = [
        0x7FC00001,
        0x7F800001,
        0xFFC12345,
        0x80000000,
        0x7F800000,
        0xFF800000,
        1,
        0x807FFFFF,
    ]
    array.view("u4")[7:9, 3:11] = special
    round_trip(array, level=level)
    round_trip(array.byteswap().view(">f4"), level=level)


def test_complex_parts_are_modelled_apart():
    real, imaginary = field(200, 200), 1000 * field(200, 200, seed=1).T
    together = round_trip((real + 1j * imaginary).astype("c8"))
    assert len(together) < 1.1 * (len(compress(real)) + len(compress(imaginary)))


@pytest.mark.parametrize("fill", [np.nan, 1e20])
def test_holes_do_not_spoil_the_rest(fill):
    array = field(100, 120)
    size = len(compress(array))
    array[20:50, 30:80] = fill
    assert len(round_trip(array)) < 1.02 * size


def test_masks_survive_inside_other_objects():
    class Variable:  # as in netCDF4
        def __array__(self, dtype=None, copy=None):
            return masked

    masked = np.ma.masked_less(field(4, 5), 10.9)
    for holder in Variable(), list(masked):
        assert decompress(compress(holder)).tolist() == masked.tolist()
        with floatcomp.open(io.BytesIO(), "w") as writer, pytest.raises(TypeError, match="mask"):
            writer.append(holder)


def test_unlike_chunks_in_any_order():
    parts = [np.zeros(500, "f4"), noise(500, "f4"), field(500)]
    round_trip(np.concatenate([parts[k] for k in (1, 0, 2, 0, 1, 1, 2)]), chunks=500)


def test_noise_hardly_grows():
    assert len(compress(noise(50, "f8"))) <= 400 + 48
    random_bits = np.frombuffer(np.random.default_rng(0).bytes(80_000), "f4")
    assert len(compress(random_bits)) <= 80_000 + 48
    large = noise(3_000_000, "f4")
    assert len(round_trip(large)) <= 1.001 * large.nbytes


@pytest.mark.parametrize("dtype", ["f4", ">f8", "i1", "c8", "U3", "f4,i2"])
@pytest.mark.parametrize("chunks", [None, (3, 4)])
def test_masked_arrays(dtype, chunks):
    data = np.arange(42).reshape(6, 7).astype(dtype)
    plain = np.ma.MaskedArray(data)
    holed = np.ma.MaskedArray(data, np.eye(6, 7, dtype=bool), fill_value=data[1, 1], hard_mask=True)
    for array in plain, holed, holed.T:
        packed = compress(array, chunks=chunks)
        floatcomp.verify(packed)
        restored = decompress(packed)
        assert_same(restored.data, array.data)
        assert_same(np.asarray(restored.mask), np.asarray(array.mask))
        assert (restored.fill_value, restored.hardmask) == (array.fill_value, array.hardmask)
    with pytest.raises(ValueError, match="mask"):
        decompress(packed, out=data.T.copy())


@pytest.mark.parametrize("dtype", [object, [("a", "f4"), ("b", object)], np.dtypes.StringDType()])
def test_references_are_refused(dtype):
    with pytest.raises(TypeError, match=r"object|'O'|StringDType"):
        compress(np.zeros(3, dtype))


def test_tiles_follow_segments():
    pairs = field(1000, 2)
    segments = [0, 100, 150, 0, 40, 700, 10, 0]
    data = round_trip(pairs, segments=segments, chunks=(300, 2), codec="masscomp")
    slabs = [entry.place[1:3] for entry in Archive(data).entries]
    assert slabs == [(0, 290), (290, 300), (590, 300), (890, 110)]


def test_renaming_fields_in_place_affects_no_other_array():
    array = np.zeros(3, "f4,i2")
    data = compress(array)
    decompress(data).dtype.names = array.dtype.names = ("x", "y")
    assert decompress(data).dtype.names == ("f0", "f1")
    assert decompress(compress(array)).dtype.names == ("x", "y")


@pytest.mark.parametrize("codec", ["fpc", "hexdelta", "match"])
def test_named_codecs_take_any_layout(codec):
    round_trip(field(30, 20, dtype=">f8").T, codec=codec, chunks=(7, -1))


@pytest.mark.parametrize("chunks", [None, (7, 9)])
def test_out(chunks):
    array = field(20, 30)
    data = compress(array, chunks=chunks)
    for out in np.empty_like(array), np.empty((30, 40), "f4").T[::2]:
        assert decompress(data, out=out) is out
        assert_same(out, array)
    for wrong in np.empty((20, 30)), np.empty(600, "f4"), np.broadcast_to(array, array.shape):
        with pytest.raises(ValueError, match="out is"):
            decompress(data, out=wrong)


def test_any_buffer_decompresses():
    array = field(100)
    data = compress(array)
    for buffer in bytearray(data), memoryview(data), np.frombuffer(data, "u1"):
        assert_same(decompress(buffer), array)
    with pytest.raises(TypeError, match="decompress_file"):
        decompress("x.fcz")


@pytest.mark.parametrize("chunks", [None, 300])
def test_max_bytes(chunks):
    data = compress(np.zeros(1000), chunks=chunks)
    for call in decompress, floatcomp.verify:
        call(data, max_bytes=8000)
        with pytest.raises(floatcomp.FloatcompError, match=r"8,000 bytes.*7,999"):
            call(data, max_bytes=7999)


@pytest.mark.parametrize(
    ("error", "options"),
    [
        *((ValueError, {"level": level}) for level in (0, 10)),
        *((TypeError, {"level": level}) for level in (5.0, "5", True, None)),
        *((ValueError, {"chunks": chunks}) for chunks in (3, (0, 1), (-2, 1))),
        *((ValueError, {"segments": lengths}) for lengths in ([3], [5, -1])),
        (TypeError, {"segments": [2.0, 2.0]}),
        (ValueError, {"codec": "zip"}),
        (ValueError, {"codec": "masscomp"}),
        (ValueError, {"threads": 0}),
    ],
)
def test_bad_arguments(error, options):
    with pytest.raises(error, match=next(iter(options))):
        compress(np.zeros((4, 3)), **options)


def _tiled(threads):
    return compress(field(60, 70), chunks=(16, 32), threads=threads)


def test_the_same_bytes_from_any_threads():
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(_tiled, [1, 2, 3, 8, None, 2]))) == 1


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_workers():
    expected = _tiled(2)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_tiled, [2, 2]).get(60) == [expected, expected]


def test_inspect_needs_no_numba(tmp_path):
    (tmp_path / "a.fcz").write_bytes(_tiled(1))
    code = (
        "import sys, floatcomp; info = floatcomp.inspect(sys.argv[1]);"
        "assert (info.kind, info.dtype, info.shape) == ('array', 'f4', (60, 70));"
        "assert info.ratio > 1 and info.summary and info.streams[0].name == 'values';"
        "assert floatcomp.fpc.encode and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.fcz"], check=True)
