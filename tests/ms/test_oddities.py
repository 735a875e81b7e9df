"""Unusual files, in which a careless reader would give wrong values without a word."""

import base64
import zlib

import numpy as np
import pytest

import floatcomp
from floatcomp.frontends.ms.payload import PieceHeader
from floatcomp.ms import _values
from tests.samples.ms_files import INTENSITY, MZ, ZLIB, binary_array, pack

PEAKS = np.array([100.5, 1, 200.25, 2])


def term(accession, value, more=""):
    return f'<cvParam accession="MS:{accession}" value="{value}" {more}/>'


def peaks(values, more=""):
    return f'<peaks precision="32" {more}>{base64.b64encode(values.tobytes()).decode()}</peaks>'


def mzml(*bodies):
    spectra = "".join(f'<spectrum id="{k}">{body}</spectrum>' for k, body in enumerate(bodies))
    return floatcomp.ms.open(pack(f"<mzML><run>{spectra}</run></mzML>".encode()))


def mzxml(*bodies):
    scans = "".join(f'<scan num="{k}">{body}</scan>' for k, body in enumerate(bodies))
    return floatcomp.ms.open(pack(f"<mzXML><msRun>{scans}</msRun></mzXML>".encode()))


def test_a_precursor_borrows_nothing_from_a_later_ion():
    bare = f"<selectedIon>{term(1000744, 500)}</selectedIon>"
    charged = f"<selectedIon>{term(1000041, 3)}{term(1000744, 600)}</selectedIon>"
    in_mzml = mzml(charged, bare + charged, "", charged + bare)
    bare = "<precursorMz>500</precursorMz>"
    charged = '<precursorMz precursorCharge="3">600</precursorMz>'
    for run in in_mzml, mzxml(charged, bare + charged, "", charged + bare):
        found = [(each.precursor_mz, each.precursor_charge) for each in run]
        assert found == [(600, 3), (500, None), (None, None), (600, 3)]
        assert run.table()["precursor_charge"].tolist() == [3, 0, 0, 3]


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [
        ("", 2),
        ('unitName="minutes"', 120),
        ('unitAccession="UO:000031" unitName="minute"', 120),
        ('unitAccession="UO:0000033" unitName="day"', 172800),
        ('unitAccession="UO:0000035" unitName="month"', "2 month"),
    ],
)
def test_a_strange_unit_is_not_taken_for_seconds(unit, seconds):
    assert mzml(term(1000016, 2, unit))[0].retention_time == seconds


def test_little_endian_peaks():
    (spectrum,) = mzxml(peaks(PEAKS.astype("<f4"), 'byteOrder="little"'))
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == ([100.5, 200.25], [1, 2])


def test_later_peaks_do_not_replace_the_first():
    (spectrum,) = mzxml(peaks(PEAKS.astype(">f4")) + peaks((2 * PEAKS).astype(">f4")))
    assert spectrum.mz.tolist() == [100.5, 200.25]
    assert len(spectrum.arrays) == 4


def only_spectrum(length, arrays):
    text = f'<spectrum id="0" defaultArrayLength="{length}">{arrays}</spectrum>'
    return floatcomp.ms.open(pack(f"<mzML><run>{text}</run></mzML>".encode()))[0]


def only_scan(length, precision, values):
    body = peaks(values).replace('"32"', f'"{precision}"')
    text = f'<mzXML><msRun><scan num="1" peaksCount="{length}">{body}</scan></msRun></mzXML>'
    return floatcomp.ms.open(pack(text.encode()))[0]


def made_peaks(count):
    return np.column_stack((np.linspace(100.3, 900.1, count), np.arange(count) * 70.0 + 9))


@pytest.mark.parametrize("count", [1, 6, 7])
@pytest.mark.parametrize(("true", "label"), [("<f4", "<f8"), ("<f8", "<f4")])
@pytest.mark.parametrize("wrong", [(0,), (1,), (0, 1)])
def test_the_length_corrects_a_mislabelled_precision(count, true, label, wrong):
    columns = made_peaks(count).astype(true).T
    arrays = (
        binary_array(role, label if k in wrong else true, zlib.compress(columns[k].tobytes()), ZLIB)
        for k, role in enumerate((MZ, INTENSITY))
    )
    spectrum = only_spectrum(count, "".join(arrays))
    assert [spectrum.mz.tolist(), spectrum.intensity.tolist()] == columns.tolist()


@pytest.mark.parametrize("count", [1, 6, 7])
@pytest.mark.parametrize(("true", "label"), [(">f4", 64), (">f8", 32)])
def test_the_count_corrects_mislabelled_pairs(count, true, label):
    values = made_peaks(count).astype(true)
    spectrum = only_scan(count, label, values)
    assert [spectrum.mz.tolist(), spectrum.intensity.tolist()] == values.T.tolist()


@pytest.mark.parametrize(("dtype", "label", "count"), [(">f4", 32, 3), (">f8", 64, 12)])
def test_a_count_that_is_off_by_half_leaves_sound_values_alone(dtype, label, count):
    values = made_peaks(6).astype(dtype)
    assert only_scan(count, label, values).mz.tolist() == values[:, 0].tolist()


def test_a_length_that_settles_nothing_is_an_error():
    with pytest.raises(floatcomp.FloatcompError, match="length or their precision"):
        only_scan(3, 32, -made_peaks(6).astype(">f4"))


def test_sampled_noise_may_have_any_length():
    values = made_peaks(6).astype("<f4")
    noise = binary_array("MS:1002743", "<f4", values.tobytes())
    arrays = binary_array(MZ, "<f4", values[:, 0].tobytes())
    spectrum = only_spectrum(6, arrays + noise.replace("charge array", "sampled noise m/z array"))
    assert spectrum.arrays["sampled noise m/z array"].tolist() == values.ravel().tolist()


def test_restoring_needs_no_codec_for_the_declared_encoding():
    header = PieceHeader(0, encoding="known only to the writer")
    assert PieceHeader.read(header.to_bytes(), 0) == header
    assert _values.decode("\xe9", header.encoding) == "é"
