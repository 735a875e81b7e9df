import json
import sys

import numpy as np
import pytest

from floatcomp.cli import main


@pytest.fixture(autouse=True)
def dump(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.linspace(0, 1, 3000, dtype=np.float32).tofile("ramp.bin")


def test_json_and_a_missing_file(capsys):
    hints = ["--dtype", "f4", "--shape", "-1,2"]
    assert main(["compare", "absent", "ramp.bin", "-l", "1", "--json", *hints]) == 1
    out, err = capsys.readouterr()
    (report,) = json.loads(out)
    assert "(1500, 2)" in report["title"]
    assert {row["codec"] for row in report["rows"] if row["exact"]} >= {
        "floatcomp level 1",
        "masscomp",
    }
    assert err.startswith("floatcomp: absent")


def test_table_and_plot(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    (plot := tmp_path / "plot.png").write_text("mine")
    command = ["compare", "ramp.bin", "-l", "1", "--plot", "plot.png"]
    assert main(command) == 1
    assert (plot.read_text(), capsys.readouterr().out) == ("mine", "")
    assert main([*command, "-f"]) == 0
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "\nfloatcomp level 1 " in capsys.readouterr().out


def test_missing_matplotlib_fails_before_measuring(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["compare", "ramp.bin", "--plot", "plot.png"]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert 'pip install ".[plot]"' in err


@pytest.mark.parametrize("words", [["-l", "0"], ["-l", ""], ["-"], ["--plot", "plot.txt"]])
def test_bad_usage(words):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "ramp.bin", *words])
