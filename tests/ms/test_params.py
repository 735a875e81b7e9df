"""Every term of a record, and its precursors."""

import copy
import dataclasses
import gc
import pickle
import weakref

import numpy as np
import pytest

import floatcomp
from tests.ms.test_terms import MINUTE, VALUES, array, holding, ion, mzml, mzxml, term, window
from tests.samples import ms_files as ms


def named(number, name, value="", more=""):
    return term(number, value, f'name="{name}" {more}')


def note(name, value, more=""):
    return f'<userParam name="{name}" value="{value}" {more}/>'


def test_terms_groups_and_user_parameters():
    group = holding('referenceableParamGroup id="g"', named(1000130, "positive scan"))
    scan = holding(
        'scan instrumentConfigurationRef="1"',
        named(1000016, "scan start time", 1.5, MINUTE),
        named(1001581, "FAIMS compensation voltage", -45, 'unitName="volt"'),
        holding("scanWindow", named(1000501, "scan window lower limit", 200)),
        holding("scanWindow", named(1000501, "scan window lower limit", 900)),
    )
    body = '<referenceableParamGroupRef ref="g"/>' * 2 + holding('scanList count="1"', scan)
    body += named(1000796, "spectrum title", "007") + note("vial", "12", 'type="xsd:string"')
    (spectrum,) = mzml(body + holding("precursor", note("vial", 3)), head=group)
    assert spectrum.params == {
        "positive scan": "",
        "spectrum title": "007",
        "vial": "12",
        "instrumentConfigurationRef": "1",
        "scan start time": 1.5,
        "FAIMS compensation voltage": -45,
        "scan window lower limit": [200, 900],
    }
    assert spectrum.params.units == {
        "scan start time": "minute",
        "FAIMS compensation voltage": "volt",
    }
    assert spectrum.precursors[0].params == {"vial": 3}


def test_numbers_are_numbers_and_the_rest_is_text():
    numbers = {"3": 3, "-2.50": -2.5, "1e3": 1e3, " .5 ": 0.5, "9" * 20: 10**20 - 1, "INF": np.inf}
    texts = ["", "2,3", "1_0", "nan", "1e", "٣", "&unknown;", "9" * 5000]
    cases = {**numbers, **{text: text for text in texts}, "a&lt;b&#181;": "a<bµ"}
    found = [each.params["x"] for each in mzml(*(note("x", text) for text in cases))]
    assert [(type(each), each) for each in found] == [(type(v), v) for v in cases.values()]


SLIPS = {
    note("x", 'File:"a.raw", NativeID:"scan=1"'): 'File:"a.raw", NativeID:"scan=1"',
    note("x", "a<b"): "a<b",
    note("x", "a\x02b"): "a\x02b",
    note("x", 5, 'value="5"'): 5,
    note("x", 5, 'größe="2"'): 5,
    '<userParam name="x"value="5">': 5,
    "<!-- a -- b -->" + note("x", 5): 5,
}


def test_slips_of_a_writer_cost_no_term_and_no_peak():
    rest = term(1000016, 2, MINUTE) + array(term(1000514))
    run = mzml(*(slip + rest for slip in SLIPS), note("x", 'File:"b", Native:"scan=2"') + rest)
    assert [each.params["x"] for each in run] == [*SLIPS.values(), 'File:"b", Native:"scan=2"']
    assert all((each.mz == VALUES).all() for each in run)
    assert len(run.select(time=(120, 120))) == len(run)


def test_two_spectra_are_not_joined_across_a_hole():
    run = mzml("<cvParam " + "\0" * 50 + "/>" + array(term(1000514)))
    with pytest.raises(floatcomp.FloatcompError, match="malformed"):
        run[0]


def test_a_precursor_converts_to_a_dict():
    (spectrum,) = mzml(holding("precursor", ion(445.5), note("vial", 3)))
    assert dataclasses.asdict(spectrum.precursors[0])["params"]["vial"] == 3


def test_entities_are_not_resolved():
    text = '<!DOCTYPE mzML [<!ENTITY e "5">]><mzML><spectrum id="a">{}</spectrum></mzML>'
    (spectrum,) = floatcomp.ms.open(ms.pack(text.format(note("&e;", "&e;")).encode()))
    assert spectrum.params == {"&e;": "&e;"}


def test_terms_that_are_stored_as_derived_from_the_peaks():
    scans = ms.make_scans(60)
    run = floatcomp.ms.open(ms.pack(ms.mzml(scans)))
    run.table()
    for k in (40, 3, 41):  # the second is of another kind, which is decoded later
        assert run[k].params["base peak intensity"] == pytest.approx(scans[k].intensity.max())


def test_the_precursors_of_mzml():
    offsets = term(1000828, 12.5) + term(1000829, 13)
    methods = named(1000598, "ETD") + named(1002678, "supplemental") + term(1000045, 27)
    first = window(412.5, offsets) + ion(410.2, term(1000041, 2), term(1000042, 9)) + ion(411)
    first = holding('precursor spectrumRef="scan=0"', first, holding("activation", methods))
    second = holding("precursor", window(700, term(1000828, "wide")))
    run = mzml("", first + second + holding("product", window(184, offsets)))
    one, two = run[1].precursors
    assert (one.mz, one.charge, one.intensity, one.isolation_mz) == (410.2, 2, 9, 412.5)
    assert (one.isolation_range, one.collision_energy) == ((400, 425.5), 27)
    assert (one.activation, one.parent_id) == ("ETD, supplemental", "scan=0")
    assert one.params["MS:1000744"] == [410.2, 411]
    assert (two.mz, two.collision_energy, two.activation, two.parent_id) == (None,) * 4
    assert two.isolation_range == ("wide", None)
    assert (run[0].precursors, run[1].products[0].isolation_range) == ([], (171.5, 197))
    columns = run.table()[["isolation_low", "isolation_high", "collision_energy"]].tolist()
    np.testing.assert_array_equal(columns, [[np.nan] * 3, [400, 425.5, 27]])


def test_mzxml():
    facts = 'precursorScanNum="4" precursorCharge="2" windowWideness="25" activationMethod="HCD"'
    body = '<scanOrigin num="8"/>' + holding(f"precursorMz {facts}", "412.5")
    body += holding("precursorMz", "300") + '<nameValue name="gain" value="1.5"/>'
    (scan,) = mzxml('retentionTime="PT1M2S" collisionEnergy="30" filterLine="FTMS + p"', body)
    assert scan.params == {
        "num": 0,
        "peaksCount": 0,
        "retentionTime": 62,
        "collisionEnergy": 30,
        "filterLine": "FTMS + p",
        "gain": 1.5,
        "scanOrigin num": 8,
    }
    assert scan.params.units == {"retentionTime": "second"}
    found = [(p.mz, p.isolation_range, p.activation, p.parent_id) for p in scan.precursors]
    assert found == [(412.5, (400, 425), "HCD", "4"), (300, None, None, None)]
    assert [each.collision_energy for each in scan.precursors] == [30, 30]


def test_a_chromatogram():
    precursor = holding("precursor", window(481.9), holding("activation", term(1000045, 20)))
    body = named(1000129, "negative scan") + precursor + holding("product", window(84.5))
    (trace,) = mzml(body, tag="chromatogram").chromatograms
    assert (trace.polarity, trace.params) == ("-", {"negative scan": ""})
    assert (trace.precursors[0].collision_energy, trace.products[0].isolation_mz) == (20, 84.5)


def test_a_spectrum_needs_no_run_and_keeps_no_frame():
    with floatcomp.ms.open(ms.pack(ms.mzml(ms.make_scans(3)))) as run:
        spectrum, frame = run[1], weakref.ref(run._pieces.get(0))
    gc.collect()
    assert frame() is None
    for _ in range(2):  # before its terms are parsed, and after
        for each in (pickle.loads(pickle.dumps(spectrum)), copy.deepcopy(spectrum), spectrum):
            assert each.params.units == {"scan start time": "minute"}
            assert (each.params["ms level"], each.precursors[0].mz) == (2, 402.25)


def test_a_bound_of_a_window_may_be_left_open():
    offsets = term(1000828, 1), term(1000829, 2)
    run = mzml(*(holding("precursor", window(target, *offsets)) for target in (500, 600)))
    assert run.select(window=(None, 602)).indices.tolist() == [1]
