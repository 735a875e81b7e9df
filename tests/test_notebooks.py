import copy
import json
from pathlib import Path

import numpy as np
import pytest

from tests.samples import ms_files

ROOT = Path(__file__).parents[1]
NAMES = [path.stem for path in sorted(ROOT.glob("notebooks/*.ipynb"))]


def read(name):
    return (ROOT / "notebooks" / f"{name}.ipynb").read_text("utf-8")


def own_file(name, folder):
    field = np.add.outer(np.sin(np.arange(90) / 9), np.cos(np.arange(70) / 7))
    if name == "1-tour":
        np.save(path := folder / "mine.npy", field)
    elif name == "3-raw-dump":
        field.tofile(path := folder / "mine.bin")
    elif name == "6-netcdf-folder":
        xarray, _ = map(pytest.importorskip, ("xarray", "h5netcdf"))
        (path := folder / "mine").mkdir()
        xarray.Dataset({"u": (("y", "x"), field)}).to_netcdf(path / "u.nc", engine="h5netcdf")
    else:
        (path := folder / "mine.mzML").write_bytes(ms_files.mzml(ms_files.make_scans()))
    return path


@pytest.mark.parametrize("name", NAMES)
def test_has_no_outputs_and_admits_to_made_up_data(name):
    cells = json.loads(read(name))["cells"]
    assert cells[0]["source"][0].startswith("MY_FILE = None")
    assert "made up" in "".join(cells[1]["source"])
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.parametrize("name", NAMES)
def test_runs_on_its_own_data_and_on_the_readers(name, tmp_path, monkeypatch):
    nbclient, nbformat, *_ = map(
        pytest.importorskip, ("nbclient", "nbformat", "ipykernel", "matplotlib")
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.reads(read(name), 4)
    made_up, own = list(notebook.cells), copy.deepcopy(notebook.cells)
    own[0].source = "%reset -f\n" + own[0].source.replace(
        "None", repr(str(own_file(name, tmp_path))), 1
    )
    for cell in own:
        cell.id += "-own"
    notebook.cells += own  # in the same kernel, which is slow to start

    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    for cells in made_up, own:
        outputs = [output for cell in cells for output in cell.get("outputs", ())]
        assert sum("image/png" in output.get("data", ()) for output in outputs) >= 3
        assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
