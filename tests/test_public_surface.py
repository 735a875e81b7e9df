"""Pins the public names, signatures, attributes and flags to the lists in docs/api.md.

Users rely on each entry for good, so those lists may only grow.
"""

import argparse
import ast
import importlib
import inspect
import io
import json
import pkgutil
import re
from collections.abc import Sequence
from pathlib import Path

import pytest

import floatcomp
from floatcomp import cli, explore
from tests.archives import damage_chunks, field, pack
from tests.samples import checkpoints, ms_files, reads

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
PRIVATE_PACKAGES = {"cli", "codecs", "container", "engine", "frontends", "io", "kernels"}
NAMES = {
    "": "CorruptDataError FloatcompError Info UnsupportedFormatError compress compress_file "
    "decompress decompress_file inspect load open open_file recover save verify",
    "alignments": "Alignments open",
    "explore": "compare plot_bit_entropy plot_bits_per_value plot_pointers plot_spectrum "
    "plot_streams plot_tic plot_xic plot_zeros",
    "fpc": "decode encode",
    "ms": "Chromatogram Precursor Run Spectrum open",
    "numcodecs": "Floatcomp",
    "numpress": "decode_linear decode_pic decode_slof encode_linear encode_pic encode_slof "
    "optimal_linear_fixed_point optimal_slof_fixed_point",
    "tables": "compress decompress",
    "zarr": "FloatcompCodec",
}


def table(first_heading):
    """The code spans in each row of a table on the page, by the row's first cell."""
    rows = re.search(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.M)[1]
    cells = (row.split("|")[1:3] for row in rows.splitlines())
    return {first.strip(" `"): re.findall(r"`(.*?)`", second) for first, second in cells}


def listed_calls():
    blocks = "".join(re.findall(r"^```text\n(.*?)^```", PAGE, re.M | re.S))
    return dict(re.findall(r"^([\w.]+)(\(.*\))", re.sub(r"\n +", " ", blocks), re.M))


def module(name):
    if name in ("zarr", "numcodecs"):
        pytest.importorskip(name)
    return getattr(floatcomp, name) if name else floatcomp


def resolve(path):
    owner, _, name = path.rpartition(".")
    return getattr(module(owner), name)


def spelled(parameters):
    return ast.unparse(ast.parse(f"def _{parameters}: ...").body[0].args)


def signature(call):
    parameters = inspect.signature(call).parameters.values()
    return spelled(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def visible_modules(package):
    names = (found.name for found in pkgutil.iter_modules(getattr(package, "__path__", [])))
    return {name for name in names if not name.startswith("_")}


@pytest.mark.parametrize("name", NAMES)
def test_names(name):
    assert sorted(module(name).__all__) == NAMES[name].split()
    assert visible_modules(module(name)) == (set() if name else {*NAMES, *PRIVATE_PACKAGES} - {""})


def test_the_page_lists_every_name_and_no_other():
    paths = {f"{owner}.{name}".lstrip(".") for owner in NAMES for name in NAMES[owner].split()}
    classes = {name for name in (*table("Object"), *table("Exception")) if name in paths}
    assert {*listed_calls(), *classes} == paths


@pytest.mark.parametrize("path", listed_calls())
def test_signatures(path):
    assert signature(resolve(path)) == spelled(listed_calls()[path])


def test_errors():
    assert floatcomp.FloatcompError.__bases__ == (Exception,)
    for error in floatcomp.CorruptDataError, floatcomp.UnsupportedFormatError:
        assert error.__bases__ == (floatcomp.FloatcompError,)


@pytest.fixture(scope="module")
def tiled():
    return floatcomp.compress(field(4, 6), chunks=(2, 6))


@pytest.fixture(scope="module")
def returned(tiled, tmp_path_factory):
    trace = ms_files.chromatogram("TIC", [1, 2], [5, 9])
    data = ms_files.mzml(ms_files.make_scans(2), chromatograms=[trace])
    run, info = floatcomp.ms.open(pack(data, level=1)[0]), floatcomp.inspect(tiled)
    (notes := tmp_path_factory.mktemp("surface") / "notes").write_bytes(b"some words " * 9)
    comparison = explore.compare(notes, levels=[1], progress=False)
    return {
        "Info": info,
        "A stream": info.streams[0],
        "A missing part": floatcomp.recover(damage_chunks(tiled, 0), io.BytesIO())[0],
        "A reader": floatcomp.open(tiled),
        "A mapping of readers": floatcomp.load(checkpoints.appended()),
        "A writer": floatcomp.open(io.BytesIO(), "w"),
        "ms.Run": run,
        "A selection": run.select(ms_level=1),
        "ms.Spectrum": run[0],
        "ms.Precursor": run[1].precursors[0],
        "ms.Chromatogram": run.chromatograms[0],
        "alignments.Alignments": floatcomp.alignments.open(pack(reads.bam_header())[0]),
        "A comparison": comparison,
        "A row": comparison.rows[0],
    }


@pytest.mark.parametrize("title", table("Object"))
def test_attributes_of_returned_objects(title, returned):
    thing, listed = (
        returned[title],
        dict(re.match(r"(\w+)(.*)", each).groups() for each in table("Object")[title]),
    )
    inherited = dir(Sequence) if title in ("ms.Run", "A selection") else ()
    assert {name for name in dir(thing) if name[0] != "_" and name not in inherited} == set(listed)
    for name, parameters in listed.items():
        found = getattr(thing, name)
        assert (signature(found) if callable(found) else None) == (
            spelled(parameters) if parameters else None
        )
    assert title.startswith("A ") or type(thing) is resolve(title)


def test_the_columns_of_a_run(returned):
    fields = set(table("Object")["ms.Spectrum"]) - {"mz", "intensity", "arrays"}
    fields -= {"params", "precursors", "products"}
    fields |= {"isolation_low", "isolation_high", "collision_energy"}
    assert set(returned["ms.Run"].table().dtype.names) == {*fields, "points"}


def test_commands():
    assert set(cli.COMMANDS) == set(table("Command"))


@pytest.mark.parametrize("command", table("Command"))
def test_flags(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"floatcomp.cli.{command}").add_arguments(parser)
    flags = [" ".join(action.option_strings) for action in parser._actions if action.option_strings]
    assert sorted(flags) == sorted(table("Command")[command])


@pytest.mark.parametrize(
    ("words", "status"), [(["-V"], 0), (["--version"], 0), (["info", "--js", "x"], 2)]
)
def test_the_version_and_a_shortened_flag(words, status, capsys):
    with pytest.raises(SystemExit) as stop:
        cli.main(words)
    assert stop.value.code == status
    assert (floatcomp.__version__ in capsys.readouterr().out) == (status == 0)


def test_keys_of_json_reports(tiled, tmp_path, monkeypatch, capsys):
    def report(*words):
        cli.main([*words, "--json"])
        return json.loads(capsys.readouterr().out)[0]

    monkeypatch.chdir(tmp_path)
    Path("notes").write_bytes(b"some words")
    Path("damaged.fcz").write_bytes(damage_chunks(tiled, 0))
    outcome, info, recovery, comparison = map(set, table("Report of").values())
    attributes = table("Object")

    assert set(report("compress", "notes")) == outcome | info
    assert set(report("decompress", "notes.fcz", "-f")) == outcome | info
    assert set(report("verify", "notes.fcz")) == set(report("info", "absent")) == outcome
    for words, keys, key, title in [
        (("info", "notes.fcz"), outcome | info, "streams", "A stream"),
        (("recover", "damaged.fcz"), recovery, "missing", "A missing part"),
        (("compare", "notes", "-l", "1"), comparison, "rows", "A row"),
    ]:
        found = report(*words)
        assert (set(found), set(found[key][0])) == (keys, set(attributes[title]))
