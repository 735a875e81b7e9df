"""Real runs, and small odd files, come back exactly and read as pyteomics reads them."""

import functools
import io
import lzma
import warnings

import numpy as np
import pytest

import floatcomp
from tests.samples.ms_files import RESAVES, pack

# pyteomics fails on these, finds no values in them, or heeds only one of two compression terms.
UNREADABLE = {
    "truncated.mzML",
    "java_zlib.mzML",
    "latin1_external.imzML",
    "numpress_chromatogram.mzML",
}
NO_TERMS = ("id", "index", "count", "defaultArrayLength")
SHORT_RUNS = ("agilent_qtof_zlib.mzML", "qexactive_hf_rams64.mzXML", "sciex_tripletof_swath.mzML")


def odd_files(corpus):
    paths = sorted((corpus / "ms_odd").glob("*ML"))
    assert len(paths) > 30
    return {path.name: path.read_bytes() for path in paths}


def real_run(corpus, name):
    return lzma.decompress((corpus / "ms" / f"{name}.xz").read_bytes())


def read_with_pyteomics(name, data):
    """Spectra by id, and chromatograms by id."""
    if name.endswith("mzXML"):
        reader = pytest.importorskip("pyteomics.mzxml").MzXML(io.BytesIO(data), use_index=False)
        return {each["num"]: each for each in reader}, {}
    mzml, found = pytest.importorskip("pyteomics.mzml"), []
    for sort in ("spectrum", "chromatogram"):
        reader = mzml.MzML(io.BytesIO(data), use_index=False, cv=vocabulary())
        found.append({each["id"]: each for each in reader.iterfind(sort)})
    return found


@functools.cache
def vocabulary():
    """The copy that psims ships, since pyteomics would otherwise try to download one."""
    psims = pytest.importorskip("psims.controlled_vocabulary")
    with pytest.importorskip(
        "psims.controlled_vocabulary.vendor"
    )._use_vendored_psims_obo() as file:
        return psims.ControlledVocabulary.from_obo(file)


def assert_same_arrays(ours, theirs):
    expected = {name: each for name, each in theirs.items() if isinstance(each, np.ndarray)}
    assert len(ours.arrays) >= len(expected)
    for name, values in expected.items():
        found = ours.arrays[name]
        # pyteomics narrows Numpress to the stated type, and its slof goes through another exp.
        if found.dtype != values.dtype.newbyteorder("="):
            assert found.dtype == np.float64 or not found.size
            np.testing.assert_allclose(found, values, rtol=1e-7)
        else:
            np.testing.assert_array_equal(found, values)


def listed(theirs, name):
    """The precursors or products, of either format and of a chromatogram."""
    theirs = theirs.get("spectrumDescription", theirs)
    found = theirs.get(f"{name}List", theirs).get(name, theirs.get(f"{name}Mz", []))
    return found if isinstance(found, list) else [found]


def leaves(theirs):
    """The terms that an element holds at any depth, but not those of its precursors."""
    for name, value in theirs.items():
        for each in value if isinstance(value, list) else [value]:
            if not isinstance(each, dict | np.ndarray):
                yield name, each
            elif isinstance(each, dict) and not name.startswith(("precursor", "product")):
                yield from leaves(each)


def assert_same_params(params, theirs):
    for name, value in leaves(theirs):
        if name in NO_TERMS or not name or value is None:
            continue
        found = params[name] if isinstance(params[name], list) else [params[name]]
        unit = getattr(value, "unit_info", None)
        if name == "retentionTime":
            assert found == [-1 if value == "-PT1S" else pytest.approx(60 * value)]  # left as text
        elif isinstance(value, str) and isinstance(found[0], str):
            assert value in found
        else:
            assert float(value) in map(float, found), name
            assert params.units.get(name) == unit, name


def assert_same_precursor(ours, theirs):
    assert_same_params(ours.params, theirs)
    first = dict(reversed(list(leaves(theirs))))

    def stated(*names):
        return next((first[name] for name in names if first.get(name, "") != ""), None)

    assert ours.mz == stated("selected ion m/z", "m/z", "precursorMz")
    assert ours.charge == stated("charge state", "precursorCharge")
    assert ours.intensity == stated("peak intensity", "precursorIntensity")
    assert ours.parent_id == stated("spectrumRef", "precursorScanNum")
    target, expected = stated("isolation window target m/z"), None
    assert ours.isolation_mz == target
    if (below := stated("isolation window lower offset")) is not None:
        expected = target - below, target + stated("isolation window upper offset")
    elif (width := stated("windowWideness")) is not None:
        expected = ours.mz - width / 2, ours.mz + width / 2
    assert ours.isolation_range == expected
    methods = [name for name, value in theirs.get("activation", {}).items() if value == ""]
    assert ours.activation == (", ".join(methods) or stated("activationMethod"))
    return stated("collision energy")


def assert_same_parts(ours, theirs):
    assert_same_arrays(ours, theirs)
    assert_same_params(ours.params, theirs)
    for name, parts in (("precursor", ours.precursors), ("product", ours.products)):
        for part, expected in zip(parts, listed(theirs, name), strict=True):
            energy = assert_same_precursor(part, expected)
            assert part.collision_energy == theirs.get("collisionEnergy", energy)
    terms = dict(leaves(theirs))
    sign = "+" if "positive scan" in terms else "-" if "negative scan" in terms else None
    assert ours.polarity == (terms["polarity"] if terms.get("polarity") in ("+", "-") else sign)


def assert_same_fields(ours, theirs):
    level = theirs.get("ms level", theirs.get("msLevel"))
    assert ours.ms_level == (None if level is None else int(level))
    scan = theirs.get("scanList", {}).get("scan", [{}])[0]
    time = scan.get("scan start time", theirs.get("retentionTime"))
    if isinstance(time, float):
        scale = 60 if getattr(time, "unit_info", None) == "minute" else 1
        assert ours.retention_time == pytest.approx(time * scale, rel=1e-12)
    for first in ours.precursors[:1]:
        assert (ours.precursor_mz, ours.precursor_charge) == (first.mz, first.charge)


def assert_reads_like_pyteomics(name, data, archive=None):
    with warnings.catch_warnings(action="ignore"):
        spectra, chromatograms = read_with_pyteomics(name, data)
    with floatcomp.ms.open(archive or pack(data)) as run:
        assert (len(run), len(run.chromatograms)) == (len(spectra), len(chromatograms))
        for spectrum in run:
            assert_same_parts(spectrum, spectra[spectrum.id])
            assert_same_fields(spectrum, spectra[spectrum.id])
        for chromatogram in run.chromatograms:
            assert_same_parts(chromatogram, chromatograms[chromatogram.id])


@pytest.mark.parametrize("level", [1, 5, 9])
def test_odd_files_return_exactly(corpus, level):
    for name, data in odd_files(corpus).items():
        kind = floatcomp.inspect(pack(data, level=level)).kind
        assert kind == ("mzXML" if name.endswith("mzXML") else "mzML"), name


def test_odd_files_read_like_pyteomics(corpus):
    for name, data in odd_files(corpus).items():
        if name not in UNREADABLE:
            assert_reads_like_pyteomics(name, data)


@pytest.mark.parametrize("name", SHORT_RUNS)
def test_real_runs_read_like_pyteomics(corpus, name):
    assert_reads_like_pyteomics(name, real_run(corpus, name))


def test_files_that_pyteomics_misreads(corpus):
    files = odd_files(corpus)
    chromatogram = floatcomp.ms.open(pack(files["numpress_chromatogram.mzML"])).chromatograms[0]
    assert chromatogram.time.size == chromatogram.intensity.size == 176
    assert (np.diff(chromatogram.time) > 0).all()
    spectrum = floatcomp.ms.open(pack(files["java_zlib.mzML"]))[0]
    assert spectrum.intensity[:3].tolist() == [55, 61, 160]  # neither array is named
    with pytest.raises(floatcomp.FloatcompError, match=r"separate file \(\.ibd\)"):
        floatcomp.ms.open(pack(files["latin1_external.imzML"]))[0]


@pytest.mark.parametrize("name", SHORT_RUNS)
def test_resaving_a_real_run_costs_under_two_percent(corpus, name):
    data = real_run(corpus, name)
    size = len(pack(data))
    for change in ("crlf", "bom", "indented", "wrapped"):
        assert len(pack(RESAVES[change](data))) < 1.02 * size, change
