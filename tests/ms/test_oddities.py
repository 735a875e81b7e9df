"""Unusual files, in which a careless reader would give wrong values without a word."""

import base64

import numpy as np
import pytest

import floatcomp
from tests.samples.ms_files import pack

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
        ('unitAccession="UO:0000033" unitName="day"', None),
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
