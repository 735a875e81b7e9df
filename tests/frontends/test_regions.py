"""Binary files that no front end knows: regions, repeating records, and the floor."""

import gzip
import io
import pickle
import re

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp import CorruptDataError, FloatcompError, codecs
from floatcomp._binary import varints
from floatcomp._limits import MAX_REGIONS
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric.plain import constant, stored
from floatcomp.codecs.records import regions as stage
from floatcomp.container import Archive, tiling
from floatcomp.frontends import raw
from floatcomp.frontends.raw import pieces, readings, records
from tests.archives import Pipe, assert_same, field, fortran_records, noise, pack, saved, unpack

RANDOM = np.random.default_rng(0)
ARRAYS = [
    field(12, 40, 64),
    field(110, 130, dtype=">f8"),
    ((field(200, 300) - 10) * 1000).astype("<i2"),
    field(9000, 3, dtype=">f4"),
]
STEPS = field(40, 30, 50)


def apart(*arrays):
    return sum(len(floatcomp.compress(array)) for array in arrays)


def joined(arrays, header=lambda k: bytes(noise(2 * k + 7, "u1"))):
    return b"".join(header(k) + array.tobytes() for k, array in enumerate(arrays))


def structs(count=4000):
    table = np.zeros(count, "<i4,<f8,(3,)<f4,u1")
    table["f0"], table["f1"], table["f2"] = (
        np.arange(count),
        field(count, dtype="f8"),
        field(count, 3),
    )
    return table


def traces(count=60):
    headers = np.arange(count)[:, None] * (np.arange(60) % 7 == 0) + np.arange(
        60
    ) % 5 // 4 * np.arange(60)
    values = field(count, 500, dtype=">f4")
    return np.rec.fromarrays([headers, values], [("header", ">i4", 60), ("trace", ">f4", 500)])


@pytest.fixture
def small_buffers(monkeypatch):
    """Makes a few hundred kB count as a long pipe, of many pieces."""
    monkeypatch.setattr("floatcomp.frontends.npy.MAX_HEADER_BYTES", 1000)
    monkeypatch.setattr(tiling, "_TILE_BYTES", 1 << 15)
    for module in raw.sample, raw.fortran:
        monkeypatch.setattr(module, "SAMPLE_BYTES", 120_000)


@pytest.mark.parametrize(
    "header",
    [lambda k: bytes(noise(2 * k + 7, "u1")), lambda k: b"field %d" % k + bytes(194)],
    ids=["noise", "padded"],
)
def test_joined_arrays_take_about_as_much_as_apart(header):
    data, info = pack(joined(ARRAYS, header))
    assert info.stored_bytes < 1.05 * apart(*ARRAYS)
    assert info.kind == "regions"
    assert Archive(data).header.arrays[0].shape == ARRAYS[0].shape


def test_a_line_of_text_parts_arrays_of_one_alignment():
    arrays = field(200, 301), field(30_000, 3) * np.float32([1, 1000, -0.01])
    data = pack(joined(arrays, lambda k: b"SCALARS pressure float\nLOOKUP_TABLE default\n"))[0]
    assert [each.shape for each in Archive(data).header.arrays] == [a.shape for a in arrays]


@pytest.mark.parametrize("wrap", [io.BytesIO, Pipe])
@pytest.mark.parametrize(("dtype", "middle"), [("u1", 128), ("i1", 0)])
def test_an_image_of_bytes_is_modelled(dtype, middle, wrap, small_buffers):
    image = field(500, 600) + np.random.default_rng(0).normal(0, 0.03, (500, 600))
    image = (middle + 120 * (image - image.mean()) / np.ptp(image)).astype(dtype)
    info = floatcomp.compress_file(wrap(image.tobytes()), archive := io.BytesIO())
    assert info.dtype == dtype
    assert info.stored_bytes < 1.1 * apart(image)
    assert unpack(archive.getvalue()) == image.tobytes()


def test_many_small_regions_share_models():
    masses = [np.sort(RANDOM.uniform(100, 900, n)) for n in RANDOM.integers(300, 600, 40)]
    heights = [RANDOM.lognormal(6, 1, len(each)).astype(">f4") for each in masses]
    content = pickle.dumps(
        [each.tobytes() for pair in zip(masses, heights, strict=True) for each in pair]
    )
    data, info = pack(content)
    assert info.stored_bytes < 1.02 * apart(np.concatenate(masses), np.concatenate(heights))
    assert "regions" in info.summary
    with floatcomp.open_file(data) as file:
        file.seek(12_345)
        assert file.read(9999) == content[12_345:22_344]


@pytest.mark.parametrize("table", [structs(), traces()], ids=["structs", "traces"])
def test_records_between_a_header_and_a_trailer(table):
    data, info = pack(b"survey, second version\n" + table.tobytes() + b"the end")
    assert info.dtype.itemsize == table.itemsize
    assert info.stored_bytes < 1.1 * apart(table) + 500
    with pytest.raises(FloatcompError, match="only guessed") as refusal:
        floatcomp.open(data)
    keywords = eval("dict(" + re.search(r"\.\.\., (.*)$", str(refusal.value))[1])
    assert floatcomp.decompress(data, **keywords).tobytes() in unpack(data)
    assert_same(
        floatcomp.decompress(data, dtype=table.dtype, shape=len(table), offset=23),
        np.asarray(table),
    )


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_fortran_records_of_mixed_fields(source, small_buffers):
    parts = [
        np.int32(k).tobytes() + np.float64(k / 7).tobytes() + STEPS[k].tobytes() for k in range(40)
    ]
    data, info = pack(fortran_records(*(np.frombuffer(part, "u1") for part in parts)), source)
    assert (info.shape, info.dtype["f1"].shape) == ((40,), (30, 50))
    assert info.stored_bytes < 1.3 * apart(STEPS)
    # The field is only a guess, so its shape does not skip what lies around it.
    with pytest.raises(ValueError, match="240,000 bytes"):
        floatcomp.decompress(data, dtype="f4", shape=STEPS.shape)


def test_records_past_the_longest_stride_are_still_split(monkeypatch):
    content = fortran_records(
        *(np.frombuffer(joined([STEPS[:9] + k, ARRAYS[2]]), "u1") for k in range(4))
    )
    for longest, has_fields in (len(content) // 4, True), (len(content) // 4 - 1, False):
        monkeypatch.setattr(records, "_MAX_STRIDE", longest)
        monkeypatch.setattr(records, "_TRIAL_BYTES", 0)
        info = pack(content)[1]
        assert bool(info.dtype and info.dtype.names) == has_fields
        assert info.stored_bytes < 0.6 * len(zstandard.compress(content))


@pytest.mark.parametrize("wrap", [bytes, lambda data: gzip.compress(data, 1)], ids=["pipe", "gzip"])
def test_an_array_in_a_pipe_ends_where_its_values_do(wrap, small_buffers):
    arrays = field(80_000), field(30_000, dtype=">f8")
    content = joined(arrays)
    data, info = pack(wrap(content), Pipe)
    assert 60_000 < np.prod(info.shape) < 90_000
    assert info.stored_bytes < 1.15 * apart(*arrays)
    assert floatcomp.decompress(data, dtype="u1").tobytes() == content
    floatcomp.recover(data[:-1], recovered := io.BytesIO())
    assert floatcomp.decompress(recovered.getvalue(), dtype="u1").tobytes() == content


def _shuffled_rows():
    return noise(40 * 25, "u1").reshape(-1, 25)[RANDOM.integers(0, 40, 4000)].tobytes()


@pytest.mark.parametrize(
    "content",
    [
        bytes(noise(300_000, "u1")),
        zstandard.compress(STEPS.tobytes()),
        _shuffled_rows(),
        saved(np.save, np.frombuffer(_shuffled_rows(), "f8")),
        bytes(200) + field(150).round().tobytes(),
        joined([RANDOM.normal(size=700)] * 30),
    ],
    ids=["noise", "compressed", "repeats", "repeats in npy", "short", "copies"],
)
def test_the_floor(content):
    assert pack(content)[1].stored_bytes <= 1.01 * len(zstandard.compress(content, 3)) + 200


def test_any_mixture_returns_exactly():
    random = np.random.default_rng(1)
    makers = (
        lambda n: random.bytes(n),
        lambda n: bytes(n),
        lambda n: b"Lorem ipsum dolor sit amet " * (n // 27),
        lambda n: structs(n // 25 + 1).tobytes(),
        *(
            lambda n, t=t: (field(n // 4 + 1) * 99).astype(t).tobytes()
            for t in ("<f4", ">f8", "<f2", ">i4")
        ),
    )
    for _ in range(25):
        sizes = (4 ** random.uniform(0, 7.5, random.integers(1, 9))).astype(int).tolist()
        pack(b"".join(makers[random.integers(len(makers))](size) for size in sizes))


def _node(count, codes, *children):
    return write_node(stage.ID, varints(count, *codes), *children)


def _words(*values, dtype="u4"):
    return stored.encode(np.array(values, dtype))


def test_the_example_of_the_format_page_and_its_faults():
    items, out = (_words(0x41, 0x42, dtype="u1"), _words(258, 772, dtype="u2")), np.empty(6, "u1")
    codecs.decode(_node(3, (1, 18), _words(0, 1, 0), _words(1, 2, 1), *items), out)
    assert out.tobytes() == b"A\1\2\3\4B"
    for codes, owners, counts, problem in [
        ((1, 19), (0, 1, 0), (1, 2, 1), "items of 3 bytes"),
        ((1, 18), (0, 2, 0), (1, 2, 1), "in no group"),
        ((1, 18), (0, 1, 0), (1, 2, 2), "do not add up"),
    ]:
        with pytest.raises(CorruptDataError, match=problem):
            codecs.decode(_node(3, codes, _words(*owners), _words(*counts), *items), out)


def test_the_limit_on_regions(monkeypatch):
    children = constant.encode(0), constant.encode(1), constant.encode(7)
    codecs.decode(_node(MAX_REGIONS, [1], *children), out := np.empty(MAX_REGIONS, "u1"))
    assert (out == 7).all()
    with pytest.raises(CorruptDataError):
        codecs.decode(_node(MAX_REGIONS + 1, [1], *children), np.empty(MAX_REGIONS + 1, "u1"))
    monkeypatch.setattr(pieces, "MAX_REGIONS", 6)
    assert codecs.describe(pieces.encode(joined(ARRAYS), 5)).description == "5 regions"


@pytest.mark.parametrize("content", [bytes(noise(1 << 20, "u1")), b"No numbers here. " * 9000])
def test_noise_and_text_are_not_priced(content, monkeypatch):
    monkeypatch.delattr(readings, "prices")
    assert pack(content)[1].kind == "file"


def test_a_ramp_that_has_every_byte_equally_often_is_no_noise():
    assert pack(np.arange(1 << 16).astype("u2").tobytes())[1].ratio > 10


def test_planes_that_lie_far_apart_are_found_by_their_seams():
    levels = field(6, 10, 33, 36) + 5000 * np.arange(10, dtype="f4")[:, None, None]
    assert pack(levels.tobytes())[1].shape[-2:] == (33, 36)


def test_counts_do_not_pass_for_half_floats():
    counts = (field(200, 300) * 150 + RANDOM.normal(size=(200, 300)) * 2).astype("u2")
    assert pack(counts.tobytes())[1].dtype == "i2"
