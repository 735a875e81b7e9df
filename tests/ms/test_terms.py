"""Each term belongs to the element that holds it, whatever else a spectrum says."""

import base64
import pickle
import zlib

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp.frontends.ms import scanner
from tests.samples import ms_files as ms
from tests.samples.ms_files import pack

VALUES = np.array([100.0, 200, 300, 400])
MINUTE = 'unitAccession="UO:0000031" unitName="minute"'


def term(number, value="", more=""):
    accession = number if isinstance(number, str) else f"MS:{number}"
    return f'<cvParam accession="{accession}" value="{value}" {more}/>'


def holding(tag, *contents):
    return f"<{tag}>{''.join(contents)}</{tag.split()[0]}>"


def window(target, *more):
    return holding("isolationWindow", term(1000827, target), *more)


def ion(mz, *more):
    return holding("selectedIon", term(1000744, mz), *more)


def array(*terms, data=None):
    text = base64.b64encode(VALUES.tobytes() if data is None else data).decode()
    return holding("binaryDataArray", term(1000523), *terms, holding("binary", text))


def mzml(*bodies, head="", tag="spectrum", points=4):
    opening = f'{tag} id="scan={{}}" defaultArrayLength="{points}"'
    records = (holding(opening.format(k), body) for k, body in enumerate(bodies))
    return floatcomp.ms.open(pack(holding("mzML", head, *records).encode()))


def mzxml(attributes="", body="", head="", peaks=b"", count=1):
    text = holding('peaks precision="32"', base64.b64encode(peaks).decode())
    scans = (
        holding(f'scan num="{k}" peaksCount="0" {attributes}', body, text) for k in range(count)
    )
    return floatcomp.ms.open(pack(holding("mzXML", holding("msRun", head, *scans)).encode()))


def test_a_product_lends_nothing_to_the_precursor():
    product = holding("product", window(184.07))
    run = mzml(product, holding("precursor", ion(500)) + product)
    assert [each.isolation_mz for each in run] == [None, None]
    assert np.isnan(run.table()["isolation_mz"]).all()
    swapped = product + holding("precursor", window(184.07))
    traces = mzml(product, swapped, tag="chromatogram").chromatograms
    assert [(t.precursor_mz, t.product_mz) for t in traces] == [(None, 184.07), (184.07, 184.07)]


def test_the_first_precursor_borrows_nothing_from_the_second():
    second = holding("precursor", window(800.4), ion(800.5, term(1000041, 2)))
    run = mzml(holding("precursor", window(400.2)) + second, holding("precursor", ion(9)) + second)
    found = [(s.isolation_mz, s.precursor_mz, s.precursor_charge) for s in run]
    assert found == [(400.2, None, None), (None, 9, None)]
    np.testing.assert_array_equal(run.table()["precursor_mz"], [np.nan, 9])


def test_a_spectrum_borrows_nothing_from_its_parts():
    inner = term(1000511, 1) + term(1000129) + term(1000016, 5) + term(1000127)
    run = mzml(holding("precursor", inner) + array(inner) + term(1000511, 2) + term(1000130))
    found = run[0].ms_level, run[0].polarity, run[0].retention_time, run[0].centroided
    assert found == (2, "+", None, None)
    assert len(run.select(ms_level=2, polarity="+")) == 1


def test_the_mz_of_an_old_window_is_no_ion():
    old = (
        holding("isolationWindow", term(1000040, 400)),
        holding("ionSelection", term(1000040, 401)),
    )
    (spectrum,) = mzml(holding("precursor", *old))
    assert (spectrum.isolation_mz, spectrum.precursor_mz) == (400, 401)


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        (term(1000786) + '<userParam name="drift array"/>', "drift array"),
        ('<userParam name="drift"/>' + term(1000786), "drift"),
        ('<userParam name="drift array"/>', "drift array"),
        (term(1000786, "noise") + '<userParam name="drift array"/>', "noise"),
        (term(1000786, more='name="non-standard data array"'), "non-standard data array"),
        (term(1000516), "MS:1000516"),
        (term(1000515) + '<userParam name="raw array"/>', "intensity array"),
        ('<userParam name="note" value="1"/>', "intensity array"),
    ],
)
def test_the_name_of_an_array(terms, name):
    assert list(mzml(array(terms) + array(term(1000514)))[0].arrays) == [name, "m/z array"]


def test_the_unnamed_arrays_of_a_chromatogram():
    (trace,) = mzml(array() + array(), tag="chromatogram").chromatograms
    assert list(trace.arrays) == ["time array", "intensity array"]


def test_an_array_borrows_no_encoding_from_what_follows_it():
    data = zlib.compress(bytes(69))
    data += bytes(-len(data) % 8)
    for later in (term(1000574), term(1002312)):
        run = mzml(array(term(1000514), data=data), later, points=len(data) // 8)
        assert run[0].mz.tobytes() == data


@pytest.mark.parametrize("other", ["IMS:1000101", "MS:1003826", "MS:1003089", "MS:1003780"])
@pytest.mark.parametrize("step", [1, -1])
def test_one_encoding_does_not_hide_another(other, step):
    terms = [term(1000574), term(other)][::step]
    with pytest.raises(floatcomp.FloatcompError, match=r"separate file|not one that"):
        mzml(array(*terms, term(1000514), data=zlib.compress(VALUES.tobytes())))[0]


@pytest.mark.parametrize(
    ("number", "compress", "start"),
    [
        (1000574, zlib.compress, b""),
        (1003780, zstandard.compress, b""),
        (1003780, zstandard.compress, bytes.fromhex("502a4d1800000000")),
    ],
)
def test_streams_may_follow_each_other(number, compress, start):
    data = start + compress(VALUES[:3].tobytes()) + compress(VALUES[3:].tobytes())
    assert mzml(array(term(number), data=data + bytes(2)))[0].mz.tolist() == VALUES.tolist()
    with pytest.raises(floatcomp.FloatcompError, match="cut short"):
        mzml(array(term(number), data=data[:-3]))[0]


def test_a_comment_or_cdata_in_an_array():
    text = base64.b64encode(VALUES.tobytes()).decode()
    body = array().replace(text, f"{text[:32]}<!-- a --><![CDATA[{text[32:40]}]]>{text[40:]}")
    assert mzml(body)[0].mz.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [
        ("P0Y0M0DT0H1M30.500S", 90.5),
        ("P0MT1M", 60),
        ("PT0M2S", 2),
        ("P1DT1S", 86401),
        ("PT-1.5S", -1.5),
        ("-PT1.5S", -1.5),
        ("PT12,5S", 12.5),
        (" pt1e1s ", 10),
        ("12.5", 12.5),
        ("P1Y", "P1Y"),
        ("P1MT1S", "P1MT1S"),
    ],
)
def test_durations(duration, seconds):
    assert mzxml(f'retentionTime="{duration}"')[0].retention_time == seconds


def test_times_and_decimal_commas():
    elution, start = term(1000826, 1.5, MINUTE), holding("scan", term(1000016, "2,5", MINUTE))
    run = mzml(elution, elution + start + holding("precursor", ion("445,25")))
    assert run.table()["retention_time"].tolist() == [90, 150]
    assert [each.precursor_mz for each in run.select(time=(100, None))] == [445.25]


def test_text_that_is_no_number_stays_text():
    run = mzml(term(1000511, "two") + holding("precursor", ion("?", term(1000041, "2.5"))))
    assert (run[0].ms_level, run[0].precursor_mz, run[0].precursor_charge) == ("two", "?", "2.5")
    assert run.table()[["ms_level", "precursor_charge"]].tolist() == [(0, 0)]


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(scanner, "PIECE_BYTES", (300,) * 9)


def test_a_scan_takes_centroided_from_its_run(short_pieces):
    steps = '<dataProcessing centroided="0"/><dataProcessing centroided="true"></dataProcessing>'
    assert mzxml(head=steps, count=20)[-1].centroided is True
    assert mzxml(head='<dataProcessing centroided="0"/>')[0].centroided is False
    assert mzxml('centroided="0"', head=steps)[0].centroided is False
    assert mzxml(head="<dataProcessing/>")[0].centroided is None


def test_a_group_belongs_where_it_is_referred_to(short_pieces):
    notes = "".join(term(1000130) for _ in range(70))  # more than a piece's header keeps
    group = holding('referenceableParamGroup id="g"', notes, term(1000827, 7), term(1000826, 3))
    reference = '<referenceableParamGroupRef ref="g"/>'
    bodies = [
        holding(tag, holding("isolationWindow", reference)) for tag in ("product", "precursor")
    ]
    run = mzml(*bodies * 5, reference, head=group)
    found = [(run[k].isolation_mz, run[k].retention_time) for k in (-1, -2, -3)]
    assert found == [(None, 3), (7, None), (None, None)]


def test_a_filler_pair_is_no_peak():
    assert mzxml(peaks=bytes(8))[0].mz.size == mzxml(peaks=bytes(8))[0].intensity.size == 0
    assert mzxml(peaks=np.array([5, 0], ">f4").tobytes())[0].mz.tolist() == [5]


def test_a_field_that_is_stored_as_a_copy_of_a_base_peak(monkeypatch):
    """A writer need not know every field, and 1.0 did not know elution times."""
    monkeypatch.setattr("floatcomp.frontends.ms.mzml.FIELD_KEYS", ())
    scans = ms.make_scans(60)

    def arrays(scan):
        return term(1000826, f"{scan.mz[scan.intensity.argmax()]:.15g}") + ms.zlib_arrays(scan)

    data = ms.mzml(scans, arrays).replace(b"MS:1000016", b"MS:1000927")
    expected = [scan.mz[scan.intensity.argmax()] for scan in scans]
    np.testing.assert_allclose(floatcomp.ms.open(pack(data)).table()["retention_time"], expected)


def test_a_spectrum_with_more_kinds_of_line_than_templates_hold():
    notes = "".join(f'<userParam name="{k}" value="1"/>' for k in range(17_000))
    assert mzml(holding("scan", "") + notes + term(1000511, 3))[0].ms_level == 3


def test_a_pickled_run_notices_that_its_file_was_replaced(tmp_path):
    path, scans = tmp_path / "run.fcz", ms.make_scans(6)
    path.write_bytes(pack(ms.mzml(scans)))
    with floatcomp.ms.open(path) as run:
        whole, part = pickle.dumps(run), pickle.dumps(run[2:4])
    ms.assert_holds(pickle.loads(whole), scans)
    ms.assert_holds(pickle.loads(part), scans[2:4])
    path.write_bytes(pack(ms.mzml(ms.make_scans(6, seed=1))))
    with pytest.raises(floatcomp.FloatcompError, match="replaced"):
        pickle.loads(whole)
    with pytest.raises(TypeError, match="opened by its path"):
        pickle.dumps(floatcomp.ms.open(path.read_bytes()))
