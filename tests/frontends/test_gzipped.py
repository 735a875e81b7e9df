import contextlib
import gzip
import io
import itertools
import pickle
import struct
import zlib
from functools import partial

import numpy as np
import pytest

import floatcomp
from floatcomp.codecs import deflate
from floatcomp.codecs.deflate import segments
from floatcomp.container import Archive
from floatcomp.container.frames import RECIPES
from floatcomp.engine import recipes
from tests.archives import (
    Pipe,
    assert_same,
    field,
    flip,
    keeping_small_files,
    keeping_streams,
    pack,
    saved,
    unpack,
)
from tests.made_containers import nifti
from tests.samples.deflate_streams import gzip_member, odd_stream
from tests.samples.ms_files import make_scans, mzml
from tests.samples.reads import fastq, fastq_reads

ARRAY = field(150, 160)
CONTENTS = saved(np.save, ARRAY)


def named():
    buffer = io.BytesIO()
    with gzip.GzipFile("array.npy", "wb", 6, buffer) as file:
        file.write(CONTENTS)
    return buffer.getvalue()


def flushed():
    packer = zlib.compressobj(wbits=31)
    first = packer.compress(CONTENTS[:999]) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + packer.compress(CONTENTS[999:]) + packer.flush()


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_a_gzip_file_is_rebuilt_from_its_modelled_contents(source, monkeypatch):
    members = (
        gzip.compress(CONTENTS[:5000], 1) + gzip.compress(CONTENTS[5000:]) + gzip.compress(b"")
    )
    for original in named(), members, named() + bytes(100):
        data, info = pack(original, source)
        assert "the gzip file itself" in info.notices[0]
        assert_same(floatcomp.decompress(data), ARRAY)
        assert len(data) < len(floatcomp.compress(ARRAY)) + 700
    monkeypatch.delattr(zlib, "compressobj")
    monkeypatch.delattr(zlib, "compress")
    assert unpack(data) == original


def bgzf(contents, block, compress=lambda part: zlib.compress(part, wbits=-15)):
    parts = [*(contents[at : at + block] for at in range(0, len(contents), block)), b""]
    return b"".join(gzip_member(part, compress(part)) for part in parts)


def with_long_header():
    extra = struct.pack("<H", 5000) + bytes(5000)
    head = b"\x1f\x8b\x08\x1e" + bytes(6) + extra + b"name" * 3000 + b"\0comment\0"
    return head + struct.pack("<H", zlib.crc32(head) & 0xFFFF) + gzip.compress(CONTENTS)[10:]


WRAPPED = {
    "flushed": flushed,
    "bgzf": lambda: bgzf(CONTENTS, 9000),
    "long header": with_long_header,
    "padded": lambda: gzip.compress(CONTENTS[:9]) + bytes(999) + gzip.compress(CONTENTS[9:]),
    "trailed": lambda: named() + b"not gzip",
}


@pytest.fixture
def small_frames(monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_BYTES", 15_000)
    monkeypatch.setattr(recipes, "_FRAME_BYTES", 15_000)


@pytest.mark.parametrize("name", WRAPPED)
def test_any_sound_gzip_file_is_read_in_place(name, small_frames):
    original = WRAPPED[name]()
    data, info = pack(original)
    assert (info.kind, info.original_bytes) == ("npy", len(original))
    assert_same(floatcomp.decompress(data), ARRAY)
    floatcomp.decompress_file(Pipe(data), restored := io.BytesIO())
    assert restored.getvalue() == original
    for unwrap, expected in ((False, original), (True, CONTENTS)):
        with floatcomp.open_file(data, unwrap=unwrap) as file:
            for start in (len(expected) - 9, 40_000, 0):
                file.seek(start)
                assert file.read(30_000) == expected[start : start + 30_000]


def test_a_read_rebuilds_only_its_own_stretch(small_frames, monkeypatch):
    data, rebuilt = pack(original := bgzf(CONTENTS, 9000))[0], []
    rebuild = recipes.rebuild
    monkeypatch.setattr(recipes, "rebuild", lambda *given: rebuilt.append(1) or rebuild(*given))
    with floatcomp.open_file(data) as file:
        file.seek(-100, io.SEEK_END)
        assert (file.read(), len(rebuilt)) == (original[-100:], 1)


def test_recipes_keep_pace_with_contents_that_are_read_out_of_order(monkeypatch):
    """Or restoring would hold all of them at once."""
    monkeypatch.setattr(recipes, "_FRAME_BYTES", 500_000)
    scipy_io = pytest.importorskip("scipy.io")
    scipy_io.savemat(
        file := io.BytesIO(), {name: field(600, 600) + k for k, name in enumerate("abc")}
    )
    types = [
        entry.type
        for entry in Archive(
            pack(bgzf(file.getvalue(), 60_000, partial(zlib.compress, level=0, wbits=-15)))[0]
        ).entries
    ]
    assert len(list(itertools.groupby(types))) >= 6


def test_members_cost_no_room_in_the_header():
    data, info = pack(bgzf(CONTENTS, 50))
    assert info.kind == "npy"
    assert Archive(data).start < 200
    assert len(data) < len(floatcomp.compress(ARRAY)) + len(CONTENTS) // 50


def test_a_segment_without_a_recipe_is_stored(small_frames, monkeypatch):
    monkeypatch.setattr(deflate, "segment_recipes", lambda parts: [b""] * len(parts))
    assert pack(gzip.compress(ARRAY.tobytes()), dtype="f4")[1].kind == "raw"


def test_contents_that_gain_nothing_stay_deflated():
    contents, stream = odd_stream(1, blocks=30)
    original = bgzf(contents, len(contents), lambda part: stream if part else b"\3\0")
    data, info = pack(original)
    assert "kept as they are" in info.notices[0]
    assert len(data) < len(original) + 200
    assert floatcomp.open_file(data, unwrap=True).read() == contents
    with pytest.raises(floatcomp.FloatcompError, match="max_bytes"):
        floatcomp.open_file(data, unwrap=True, max_bytes=len(contents) - 1)


@pytest.mark.parametrize("order", "CF")
@keeping_streams(kept=True)
def test_what_stays_deflated_still_opens(order):
    values = np.asarray(ARRAY, order=order)
    data, info = pack(original := gzip.compress(saved(np.save, values)))
    assert (info.kind, len(data) < len(original) + 200) == ("npy", True)
    assert_same(floatcomp.decompress(data), values)
    assert_same(floatcomp.open(data)[7:90:3, 5], values[7:90:3, 5])
    data, info = pack(saved(np.savez_compressed, u=values))
    assert "kept as they are" in info.notices[0]
    assert_same(floatcomp.load(data)["u"][...], values)
    data = pack(gzip.compress(saved(np.savez, u=values)))[0]
    assert_same(floatcomp.load(data)["u"][...], values)


def test_a_short_run_stays_deflated_and_is_read(tmp_path):
    scans = make_scans(2)
    (tmp_path / "run.gz").write_bytes(gzip.compress(mzml(scans)))
    with keeping_streams(kept=True):
        info = floatcomp.compress_file(tmp_path / "run.gz")
    assert (info.kind, info.stored_bytes < info.original_bytes + 200) == ("mzML", True)
    with floatcomp.ms.open(tmp_path / "run.gz.fcz") as run, pickle.loads(pickle.dumps(run)) as copy:
        assert_same(copy[1].mz, floatcomp.ms.open(pack(mzml(scans))[0])[1].mz)
    with pytest.raises(floatcomp.FloatcompError, match=r"floatcomp\.ms\.open"):
        floatcomp.load(tmp_path / "run.gz.fcz")


@pytest.mark.parametrize("contents", [b"", b"<mzML><spectrum/></mzML>", saved(np.save, ARRAY[0])])
def test_no_small_file_grows_by_over_200_bytes(contents):
    for original in (whole := gzip.compress(contents)), whole[:-3]:
        assert len(pack(original)[0]) <= len(original) + 200


@pytest.mark.parametrize("name", [*WRAPPED, "empty"])
@keeping_streams(kept=True)
def test_a_kept_file_unwraps_like_any_other(name):
    data, info = pack(WRAPPED[name]() if name in WRAPPED else gzip.compress(b""))
    assert "kept as they are" in info.notices[0]
    assert floatcomp.open_file(data, unwrap=True).read() == CONTENTS * (name in WRAPPED)


def test_a_damaged_gzip_file_never_passes_for_its_contents():
    data = pack(gzip.compress(ARRAY.tobytes())[:-99], dtype="f4")[0]
    with pytest.raises(floatcomp.CorruptDataError, match="before it was compressed"):
        floatcomp.decompress(data, dtype="f4")


def test_a_damaged_or_cut_file_is_kept_whole():
    sound = named()
    cuts = [sound[:-100], sound[:-3], sound[:5], sound + sound[:1], sound + sound[:99]]
    for original in *cuts, flip(sound, 500), flip(sound, len(sound) - 6):
        info = pack(original)[1]
        assert (info.kind, "damaged or cut" in info.notices[0]) == ("file", True)


def test_only_the_outer_layer_is_inflated():
    for contents in named(), saved(np.savez_compressed, ARRAY):
        assert floatcomp.open_file(pack(gzip.compress(contents))[0], unwrap=True).read() == contents
    assert pack(gzip.compress(saved(np.savez, ARRAY)))[1].kind == "npz"


def test_recovery_gives_the_file_or_else_its_contents(small_frames, tmp_path):
    data, target = pack(original := flushed())[0], tmp_path / "saved"
    assert floatcomp.recover(data[:-5], target) == []
    assert target.read_bytes() == original
    frame = [entry for entry in Archive(data).entries if entry.type == RECIPES][1]
    damaged = flip(data, frame.end - 1)
    with pytest.raises(floatcomp.CorruptDataError, match="chunk 1"):
        floatcomp.verify(damaged)
    (missing,) = floatcomp.recover(damaged, target, overwrite=True)
    assert "deflate streams" in str(missing)
    assert target.read_bytes() == CONTENTS


def test_unwrap(tmp_path):
    source = tmp_path / "array.npy.gz"
    source.write_bytes(flushed())
    info = floatcomp.compress_file(source, unwrap=True)
    assert "contents" in info.notices[0]
    floatcomp.decompress_file(tmp_path / "array.npy.fcz")
    assert (tmp_path / "array.npy").read_bytes() == CONTENTS
    source.write_bytes(flushed()[:-20])
    with pytest.raises(floatcomp.CorruptDataError, match="gzip file is damaged"):
        floatcomp.compress_file(source, tmp_path / "cut.fcz", unwrap=True)
    assert not (tmp_path / "cut.fcz").exists()
    assert pack(CONTENTS, unwrap=True)[1].notices == ()


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize("wrap", [gzip.compress, bytes])
@pytest.mark.parametrize(
    ("suffix", "contents"),
    [
        (".fastq", fastq(fastq_reads(1))),
        (".fq", fastq(fastq_reads(200))),
        (".nii", nifti(field(9, 20, 30))),
    ],
    ids=["one read", "reads", "volume"],
)
def test_a_target_named_for_the_contents_gets_them(tmp_path, suffix, contents, wrap, kept):
    with keeping_small_files(), keeping_streams(True) if kept else contextlib.nullcontext():
        archive, _ = pack(original := wrap(contents))
    for source in io.BytesIO, Pipe:
        for name, expected in (f"x{suffix}", contents), ("x.out", original), ("x.nc", original):
            floatcomp.decompress_file(source(archive), tmp_path / name, overwrite=True)
            assert (tmp_path / name).read_bytes() == expected
