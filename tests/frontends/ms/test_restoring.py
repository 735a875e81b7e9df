"""Whatever a run holds, it comes back exactly: `pack` checks that each time."""

import io
import re
import zlib

import numpy as np
import pytest

import floatcomp
from floatcomp.frontends.contract import Options
from floatcomp.frontends.ms import cutting, mzml, mzxml, scanner
from tests.samples import ms_files as ms
from tests.samples.ms_files import RESAVES, assert_holds, pack

SCANS = ms.make_scans()
WRITERS = {
    "mzML": ms.mzml,
    "zlib mzML": lambda scans: ms.mzml(scans, ms.zlib_arrays, indexed=False),
    "mzXML": ms.mzxml,
    "zlib mzXML": lambda scans: ms.mzxml(scans, 64, zlib.compress),
}


def notices(archive):
    return " | ".join(floatcomp.inspect(archive).notices)


def stream_sizes(archive):
    return {stream.name: stream.stored_bytes for stream in floatcomp.inspect(archive).streams}


@pytest.fixture
def short_frames(monkeypatch):
    monkeypatch.setattr(scanner, "PIECE_BYTES", (3000,) * 9)


@pytest.mark.parametrize("level", [1, 5, 9])
@pytest.mark.parametrize("writer", WRITERS)
def test_sound_runs_are_modelled_without_a_notice(writer, level):
    archive = pack(WRITERS[writer](SCANS), level=level)
    assert floatcomp.inspect(archive).kind == writer.split()[-1]
    assert not notices(archive)
    assert {"m/z", "intensity", "XML"} <= set(stream_sizes(archive))
    assert_holds(floatcomp.ms.open(archive), SCANS)


@pytest.mark.parametrize("codec", ["masscomp", "hexdelta", "match", "fpc"])
def test_named_codecs(codec):
    for writer in WRITERS.values():
        assert_holds(floatcomp.ms.open(pack(writer(SCANS), codec=codec)), SCANS)


@pytest.mark.parametrize("change", RESAVES)
def test_resaved_runs_read_the_same(change, short_frames):
    for writer in (ms.mzml, WRITERS["zlib mzXML"]):
        archive = pack(RESAVES[change](writer(SCANS)), level=1)
        assert not re.search("arrays|malformed|count", notices(archive))
        assert_holds(floatcomp.ms.open(archive), SCANS)


def test_the_archive_does_not_depend_on_the_threads(short_frames):
    data = ms.mzml(SCANS)
    assert pack(data, threads=1) == pack(data, threads=4)


@pytest.mark.parametrize("frontend", [mzml, mzxml])
def test_pieces_are_bounded_and_may_be_packed_in_any_order(frontend, short_frames):
    data = WRITERS[frontend.KIND](ms.make_scans(60))
    forward = [
        piece.pack().payload
        for piece in scanner.split(io.BytesIO(data), Options(1), frontend.DIALECT)
    ]
    pieces = list(scanner.split(io.BytesIO(data), Options(1), frontend.DIALECT))
    assert len(pieces) > 10 and max(len(piece.original) for piece in pieces) <= 6000
    assert [piece.pack().payload for piece in reversed(pieces)] == forward[::-1]


def test_lengths_offsets_base_peaks_and_the_checksum_are_derived():
    few, many = (stream_sizes(pack(ms.mzml(ms.make_scans(n, 300))))["XML"] for n in (100, 400))
    assert (many - few) / 300 < 6  # stored, they would take over 15 bytes for each spectrum
    data = ms.mzml(SCANS)
    wrong = re.sub(rb"[0-9a-f]{40}", lambda match: match[0][::-1], data)
    assert stream_sizes(pack(wrong))["XML"] > stream_sizes(pack(data))["XML"] + 15


@pytest.mark.parametrize(
    ("old", "new", "notice"),
    [
        (rb'count="12"', b'count="13"', "1 declared count of spectra is wrong"),
        (rb'(scan=3">)\d+', rb"\g<1>77", "1 index offsets do not point"),
        (rb"[0-9a-f]{40}", b"0" * 40, "1 file checksum is wrong"),
        (rb"</scanList>", b"</scanlist>", "1 XML document is malformed"),
        (rb'index="2"', b"index=2", "1 XML document is malformed"),
        (rb"</indexedmzML>", b"\0" * 99, "1 XML document is malformed"),
        (rb"<binary>....", b"<binary>A*A", "1 arrays with irregular base64"),
        (rb"MS:1000576", b"MS:1003780", "1 arrays in an encoding that is not modelled"),
        (rb"MS:1000576", b"MS:1000574", "1 zlib arrays that are invalid"),
        (rb"<binary>[^<]*", b"<binary>AAAA", "1 arrays whose size does not fit"),
        (rb"MS:1000576(.*?<binary>)[^<]*", rb"MS:1002312\1AAAA", "1 irregular Numpress arrays"),
    ],
)
def test_faults_are_kept_and_named(old, new, notice):
    data, count = re.subn(old, new, ms.mzml(SCANS), count=1, flags=re.S)
    assert count == 1 and notice in notices(pack(data))


@pytest.mark.parametrize(
    "text", ["AAB=", "AB==", "A===", "=AAA", "AAA", "AA==AA==", "A AAA AAA", "é"]
)
def test_base64_that_would_not_encode_to_itself(text):
    data = ms.mzml(SCANS[:1], lambda scan: ms.binary_array(ms.MZ, "<f4", text))
    assert "1 arrays with irregular base64" in notices(pack(data))


@pytest.mark.parametrize("width", [1, 2, 3, 5, 7, 76])
def test_wrapping_that_splits_the_padding(width):
    assert "arrays" not in notices(pack(ms.wrap_base64(ms.mzml(SCANS), width), level=1))


def test_every_zlib_level_is_restored_without_the_local_zlib(monkeypatch):
    if "ng" in zlib.ZLIB_RUNTIME_VERSION:
        pytest.skip("the local zlib is not the classic one")
    data = ms.mzml(ms.make_scans(10, 900), lambda scan: ms.zlib_arrays(scan, scan.number - 1))
    archive, restored = pack(data), io.BytesIO()
    assert not notices(archive)
    compress, compressobj = zlib.compress, zlib.compressobj
    monkeypatch.setattr(zlib, "compress", lambda data, *_, **__: compress(data, 0) + b"!")
    monkeypatch.setattr(zlib, "compressobj", lambda *_, **__: compressobj(0))
    floatcomp.decompress_file(io.BytesIO(archive), restored)
    assert restored.getvalue() == data


def test_streams_of_another_deflate_are_modelled():
    def in_two_blocks(data):
        stream = zlib.compressobj()
        start = stream.compress(data[:9]) + stream.flush(zlib.Z_FULL_FLUSH)
        return start + stream.compress(data[9:]) + stream.flush()

    archive = pack(ms.mzxml(SCANS, 32, in_two_blocks))
    assert not notices(archive)
    assert_holds(floatcomp.ms.open(archive), SCANS)


def test_streams_that_stay_deflated_are_counted():
    def flushed(data):
        stream = zlib.compressobj()
        return stream.compress(data) + stream.flush(zlib.Z_SYNC_FLUSH) + stream.flush()

    scans = ms.make_scans(40, 100)
    noise = np.random.default_rng(0).integers(0, 1 << 30, (2, 100), np.uint32).view(np.float32)
    for scan in scans:  # equal streams of noise take less than any model of their values
        scan.mz, scan.intensity = noise
    archive = pack(ms.mzxml(scans, 32, flushed))
    assert "40 zlib arrays were kept as they were" in notices(archive)
    assert_holds(floatcomp.ms.open(archive), scans)


def test_a_tiny_array_cannot_claim_much_memory():
    bomb = ms.binary_array(ms.MZ, "<f8", zlib.compress(bytes(30 << 20), 9), ms.ZLIB)
    archive = pack(ms.mzml(SCANS[:2], lambda scan: bomb))
    assert "2 zlib arrays that are invalid or inflate too far" in notices(archive)
    with pytest.raises(floatcomp.FloatcompError, match="out of proportion"):
        floatcomp.ms.open(archive)[0]


def test_any_bit_pattern_in_the_peaks():
    scans = ms.make_scans(30)
    for scan in scans:
        bits = np.random.default_rng(scan.number).integers(0, 2**32, (2, scan.mz.size), np.uint32)
        bits[:, :4] = 0x7F800001, 0x80000000, 1, 0x7F800000
        scan.mz, scan.intensity = bits.view(np.float32)
    with np.errstate(invalid="ignore"):
        data = ms.mzxml(scans)
    for spectrum, scan in zip(floatcomp.ms.open(pack(data)), scans, strict=True):
        assert spectrum.intensity.tobytes() == scan.intensity.tobytes()


@pytest.mark.parametrize("writer", [ms.mzml, ms.mzxml])
def test_a_spectrum_longer_than_any_frame(writer, short_frames, monkeypatch):
    monkeypatch.setattr(cutting, "LARGEST_PIECE", 12000)
    scans = ms.make_scans(3)
    scans[1].mz = scans[1].intensity = np.arange(5000, dtype=np.float32)
    archive = pack(writer(scans), level=1)
    assert not re.search("malformed|offsets|checksum", notices(archive))
    assert_holds(floatcomp.ms.open(archive), scans)


def test_a_very_large_array_is_modelled():
    values = np.arange(1_700_000, dtype=np.float32)
    scans = [ms.Scan(1, 1, 0, values, values)]
    archive = pack(ms.mzxml(scans), level=1)
    assert not notices(archive) and len(archive) < values.nbytes / 10
    assert_holds(floatcomp.ms.open(archive), scans)


def test_a_run_cut_at_any_length():
    for data in (ms.mzml(SCANS[:2]), RESAVES["utf-16"](ms.mzxml(SCANS[:2]))):
        for length in range(151, len(data) - 4, 97):
            assert "malformed or cut short" in notices(pack(data[:length], level=1))


def test_random_edits_are_restored(short_frames):
    rng = np.random.default_rng(7)
    scraps = (
        b"< > \" ' \0 \1 = <!-- --> <![CDATA[ <? <index> <scan> <spectrum> <binary> \xff".split()
    )
    for attempt in range(60):
        data = bytearray(list(WRITERS.values())[attempt % 4](SCANS[:4]))
        for at in rng.integers(100, len(data), rng.integers(1, 30)):
            data[at : at + rng.integers(4)] = scraps[rng.integers(len(scraps))]
        archive = pack(bytes(data), level=int(rng.choice([1, 5])))
        run = floatcomp.ms.open(archive)
        assert len(run.table()) == len(run)


@pytest.mark.parametrize(
    "body",
    [
        b"<" * 50_000,
        b"<!--" * 20_000,
        b"<a" + b' b="1"' * 500 + b">",
        b"".join(b'<e%d a="1"/>' % k for k in range(20_000)),
        b"<a>" * 10_000,
        np.random.default_rng(1).bytes(100_000),
    ],
    ids=["brackets", "comments", "attributes", "templates", "depth", "noise"],
)
def test_text_that_overflows_a_table(body):
    assert "malformed" in notices(pack(b"<mzML>" + body))


def test_entities_are_not_resolved(tmp_path):
    (tmp_path / "secret").write_text("text")
    doctype = f'<!DOCTYPE mzML [<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">]>\n<mzML '
    data = ms.mzml(SCANS[:1], indexed=False).replace(b"<mzML ", doctype.encode())
    run = floatcomp.ms.open(pack(data.replace(b"controllerType=0", b"&e;&amp;&#233;")))
    assert run[0].id.startswith("&e;&é ")


def test_the_kind_comes_from_the_root_element():
    assert mzml.matches(b"\xef\xbb\xbf\n<!-- <a> --><x:indexedmzML>")
    assert mzxml.matches("<mzXML>".encode("utf-16"))
    assert not any(map(mzml.matches, (b"", b"<html><mzML>", b"about <mzML>")))
