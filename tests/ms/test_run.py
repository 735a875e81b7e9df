"""Reading spectra in place."""

import gzip
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp import numpress
from floatcomp.codecs import deflate
from floatcomp.container import Archive
from floatcomp.frontends.ms import scanner
from tests.samples import ms_files as ms
from tests.samples.ms_files import assert_holds, pack

SCANS = ms.make_scans(30)
VALUES = np.array([3.5, 1.25, 3.5, 900.0, 1.25])


@pytest.fixture(scope="module")
def archive():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scanner, "PIECE_BYTES", (8000,) * 9)
        trace = ms.chromatogram("SRM 1", [0.5, 1.5], [7, 8])
        return pack(ms.mzml(SCANS, ms.zlib_arrays, chromatograms=[trace]))


def one_spectrum(arrays, **options):
    scan = ms.Scan(1, 1, 0, VALUES, VALUES)
    return floatcomp.ms.open(pack(ms.mzml([scan], lambda _: arrays, **options)))[0]


def shuffled(values):
    return values.view(np.uint8).reshape(values.size, -1).T.tobytes()


def test_by_position_id_and_scan_number(archive, tmp_path):
    (tmp_path / "run.mzML.fcz").write_bytes(archive)
    with floatcomp.ms.open(tmp_path / "run.mzML.fcz") as run:
        assert_holds(run, SCANS)
        assert_holds(run[20:3:-4], SCANS[20:3:-4])
        for spectrum in (run[22], run[-8], run.by_id(SCANS[22].id), run.by_scan(23)):
            assert (spectrum.index, spectrum.id, spectrum.polarity) == (22, SCANS[22].id, "+")
            assert (spectrum.centroided, spectrum.precursor_charge) == (True, 2)
            assert (spectrum.mz.dtype, spectrum.intensity.dtype) == (np.float64, np.float32)
            np.testing.assert_array_equal(spectrum.mz, SCANS[22].mz)
            spectrum.mz[:] = 0  # the caller's own copy
    with pytest.raises(ValueError, match="closed"):
        run[0]


def test_one_spectrum_reads_one_frame_and_deflates_nothing(archive, monkeypatch):
    reads, read = [], Archive.read
    monkeypatch.setattr(Archive, "read", lambda self, k: reads.append(k) or read(self, k))
    monkeypatch.delattr(deflate, "rebuild_all")
    for ask in (lambda r: r[17], lambda r: r.by_scan(18), lambda r: r.by_id(SCANS[17].id)):
        reads.clear()
        assert ask(floatcomp.ms.open(archive)).index == 17
        assert len(reads) == 1


def test_the_table_and_selections_decode_no_peaks(archive, monkeypatch):
    run = floatcomp.ms.open(archive)
    with monkeypatch.context() as patch:
        patch.delattr("floatcomp.codecs.spectra.decode_columns")
        table, chosen = run.table(), run.select(ms_level=2, time=(35, 40))
        assert len(run.select(ms_level=[1, 2], time=(None, 31))) == 2
        assert len(run.select(polarity="-")) == 0
    assert table["id"].tolist() == [scan.id for scan in SCANS]
    assert table["points"].tolist() == [scan.mz.size for scan in SCANS]
    np.testing.assert_array_equal(table["precursor_mz"], [s.precursor or np.nan for s in SCANS])
    assert_holds(chosen, [s for s in SCANS if s.level == 2 and 35 <= s.seconds <= 40])


def test_a_precursor_that_equals_the_base_peak_needs_no_peaks():
    scans = ms.make_scans(60)
    for scan in scans:
        scan.mz[scan.intensity.argmax()] = scan.precursor or 1
    table = floatcomp.ms.open(pack(ms.mzml(scans))).table()
    np.testing.assert_array_equal(table["precursor_mz"], [s.precursor or np.nan for s in scans])


def test_from_several_threads(archive):
    with ThreadPoolExecutor(4) as pool:
        assert_holds(list(pool.map(floatcomp.ms.open(archive).__getitem__, range(30))), SCANS)


def test_chromatograms(archive):
    only = floatcomp.ms.open(
        pack(ms.mzml([], chromatograms=[ms.chromatogram("SRM 1", [0.5, 1.5], [7, 8])]))
    )
    assert len(only) == len(only.table()) == len(list(only)) == 0
    for run in (only, floatcomp.ms.open(archive)):
        (trace,) = run.chromatograms
        assert (trace.time.tolist(), trace.intensity.tolist()) == ([0.5, 1.5], [7, 8])
        assert (trace.precursor_mz, trace.product_mz, trace.time_unit) == (481.9, 84.5, "minute")
        assert run.chromatograms.by_id("SRM 1").index == 0


def test_precision_and_zlib_may_differ_from_array_to_array():
    def stored(scan):
        dtypes = ("<f4", "<f8")[scan.number % 2], ("<f4", "<f8")[scan.number // 2 % 2]
        return scan.mz.astype(dtypes[0]), scan.intensity.astype(dtypes[1])

    def array(role, values, deflated):
        data = zlib.compress(values.tobytes()) if deflated else values.tobytes()
        return ms.binary_array(role, values.dtype.str, data, ms.ZLIB if deflated else ms.PLAIN)

    def arrays(scan):
        mz, intensity = stored(scan)
        return array(ms.MZ, mz, scan.number % 3) + array(ms.INTENSITY, intensity, scan.number % 5)

    for spectrum, scan in zip(floatcomp.ms.open(pack(ms.mzml(SCANS, arrays))), SCANS, strict=True):
        for found, expected in zip((spectrum.mz, spectrum.intensity), stored(scan), strict=True):
            assert (found.dtype, found.tobytes()) == (expected.dtype, expected.tobytes())


def test_what_does_not_exist_is_explained(archive):
    run = floatcomp.ms.open(archive)
    with pytest.raises(IndexError, match="position 30: there are 30"):
        run[30]
    with pytest.raises(KeyError, match="no spectrum has the id 'scan=3'"):
        run.by_id("scan=3")
    with pytest.raises(KeyError, match=r"scan number 99 \(ids look like 'controllerType"):
        run.by_scan(99)
    with pytest.raises(TypeError, match="by_id"):
        run["scan=3"]
    with pytest.raises(floatcomp.UnsupportedFormatError, match=r"floatcomp\.decompress"):
        floatcomp.ms.open(floatcomp.compress(np.zeros(3)))
    with pytest.raises(floatcomp.UnsupportedFormatError):
        floatcomp.ms.open(ms.mzml(SCANS))


def test_ids_without_a_unique_scan_number():
    data = ms.mzml(SCANS[:3]).replace(b"Number=1 scan=2", b"Number=2 scan=1")
    run = floatcomp.ms.open(pack(data))
    assert run.by_id("controllerType=0 controllerNumber=2 scan=1").index == 1
    with pytest.raises(KeyError, match="2 spectra have the scan number 1"):
        run.by_scan(1)


@pytest.mark.parametrize("encoding", ["utf-8", "ISO-8859-1", "windows-1251", "utf-16"])
def test_ids_in_other_encodings(encoding):
    text = ms.mzml(SCANS[:2]).decode().replace("utf-8", encoding).replace("controllerType=0", "µ")
    assert floatcomp.ms.open(pack(text.encode(encoding))).by_id("µ controllerNumber=1 scan=2").index


def test_a_run_that_is_cut_short_keeps_its_whole_spectra():
    data = ms.mzml(SCANS[:3])
    run = floatcomp.ms.open(pack(data[: data.rindex(b"</binary>") - 8]))
    assert_holds(run[:2], SCANS[:2])
    with pytest.raises(floatcomp.FloatcompError, match=r"spectrum 2 .* cut short"):
        run[2]


def test_a_last_spectrum_without_its_end_tag():
    before, _, after = ms.mzml(SCANS[:3]).rpartition(b"</spectrum>")
    with pytest.raises(floatcomp.FloatcompError, match=r"spectrum 2 .* malformed"):
        floatcomp.ms.open(pack(before + after))[2]


def test_empty_spectra():
    scans = ms.make_scans(4)
    scans[1].mz = scans[1].intensity = np.empty(0, np.float32)
    closed = ms.mzml(scans).replace(b"<binary></binary>", b"<binary/>")
    for data in (closed, ms.mzml(scans, ms.zlib_arrays), ms.mzxml(scans)):
        assert_holds(floatcomp.ms.open(pack(data)), scans)


def test_extra_arrays_and_shared_parameter_groups(monkeypatch):
    monkeypatch.setattr(scanner, "PIECE_BYTES", (500,) * 9)
    terms = ms.term("MS:1000519") + ms.term(ms.ZLIB) + ms.term("MS:1000516", "charge array")
    header = f'<referenceableParamGroup id="z">\n{terms}</referenceableParamGroup>\n'
    charges = zlib.compress(np.arange(5, dtype="<i4").tobytes())
    own_terms = ms.term("MS:1000521") + ms.term("MS:1000786", "non-standard data array", "noise")
    spectrum = one_spectrum(
        ms.binary_array(None, None, charges, terms='<referenceableParamGroupRef ref="z"/>')
        + ms.binary_array(ms.INTENSITY, "<f8", VALUES.tobytes())
        + ms.binary_array(None, None, np.ones(2, "<f4").tobytes(), terms=own_terms),
        header=header,
    )
    found = {name: values.tolist() for name, values in spectrum.arrays.items()}
    expected = {"charge array": [0, 1, 2, 3, 4], "intensity array": [*VALUES], "noise": [1, 1]}
    assert found == expected


def test_numpress():
    for spectrum, scan in zip(
        floatcomp.ms.open(pack(ms.mzml(SCANS, ms.numpress_arrays))), SCANS, strict=True
    ):
        linear = numpress.decode_linear(numpress.encode_linear(scan.mz.astype(float)))
        np.testing.assert_array_equal(spectrum.mz, linear)
        np.testing.assert_allclose(spectrum.intensity, scan.intensity, rtol=1e-3, atol=0.5)


def test_zstd_encodings():
    entries, indices = np.unique(VALUES, return_inverse=True)
    dictionary = struct.pack("<QQ", 16 + entries.nbytes, entries.size) + shuffled(entries)
    for accession, data in {
        "MS:1003780": VALUES.tobytes(),
        "MS:1003781": shuffled(VALUES),
        "MS:1003782": dictionary + indices.astype(np.uint8).tobytes(),
        "MS:1003783": numpress.encode_linear(VALUES, 4.0),
    }.items():
        array = ms.binary_array(ms.MZ, "<f8", zstandard.compress(data), accession)
        np.testing.assert_array_equal(one_spectrum(array).mz, VALUES)


@pytest.mark.parametrize(
    ("data", "accession", "reason"),
    [
        ("A*AA", ms.PLAIN, "not valid base64"),
        ("", ms.PLAIN, "5 values are declared"),
        (bytes(12), ms.PLAIN, "not a whole number of float64"),
        (b"abc", ms.ZLIB, "zlib stream is invalid"),
        (zlib.compress(bytes(40))[:-5], ms.ZLIB, "cut short"),
        (b"abcde", "MS:1003780", "zstd stream is invalid"),
        (zstandard.compress(bytes(50 << 20)), "MS:1003780", "out of proportion"),
        (zstandard.compress(bytes(20)), "MS:1003782", "dictionary is invalid"),
        (b"abc", "MS:1002312", "Numpress"),
        (bytes(8), "MS:1003826", "coordinate grid"),
    ],
    ids=range(10),
)
def test_an_array_that_cannot_be_decoded_says_why(data, accession, reason):
    with pytest.raises(floatcomp.FloatcompError, match=f"spectrum 0 .* m/z array, .*{reason}"):
        one_spectrum(ms.binary_array(ms.MZ, "<f8", data, accession))


@pytest.mark.parametrize("unwrap", [False, True])
def test_a_gzipped_run(unwrap, tmp_path):
    source = tmp_path / "run.mzML.gz"
    source.write_bytes(gzip.compress(ms.mzml(SCANS)))
    info = floatcomp.compress_file(source, tmp_path / "run.fcz", unwrap=unwrap)
    assert ("the contents of the gzip" if unwrap else "the gzip file itself") in info.notices[0]
    with floatcomp.ms.open(tmp_path / "run.fcz") as run:
        assert_holds(run, SCANS)
