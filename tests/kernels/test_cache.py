"""The kernel cache never runs stale code, and does not grow for ever."""

import os
import shutil
import time

from floatcomp.kernels.jit import cache_files
from tests.processes import PACKAGE, run_python

IMPORTS = {
    "absolute": "from floatcomp.kernels.base.middle import step",
    "parenthesised": "from floatcomp.kernels.base.middle import (\n    step,\n)",
    "relative": "from ..base.middle import step",
    "module": "from ..base import middle\nstep = middle.step",
    "dotted": "import floatcomp.kernels.base.middle as middle\nstep = middle.step",
}


def test_editing_a_callee_in_another_folder_recompiles_its_callers_only(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "floatcomp", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "floatcomp/kernels"

    def write(module, imports, decorator, name, result):
        lines = imports, "from floatcomp.kernels import jit", f"@jit.{decorator}"
        (kernels / f"{module}.py").write_text("\n".join([*lines, f"def {name}(): return {result}"]))

    write("base/middle", "from .leaf import leaf", "helper", "step", "leaf()")
    write("text/unrelated", "", "kernel", "call", 0)
    for name, statement in IMPORTS.items():
        write(f"text/{name}", statement, "kernel", "call", "step()")
    code = """
        import sys
        from floatcomp.kernels import text
        for call in (getattr(text, name).call for name in sys.argv[1:]):
            print(call(), "compiled" if call.stats.cache_misses else "cached")
    """

    def calls_after_edit(result):
        write("base/leaf", "", "helper", "leaf", result)
        options = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": 1}
        return run_python(code, *IMPORTS, "unrelated", path=[tmp_path], **options).splitlines()

    assert calls_after_edit(1) == ["1 compiled"] * len(IMPORTS) + ["0 compiled"]
    assert calls_after_edit(2) == ["2 compiled"] * len(IMPORTS) + ["0 cached"]


def test_a_write_sweeps_away_what_other_builds_left_long_ago(tmp_path, monkeypatch):
    current = cache_files.name(cache_files.stem(PACKAGE / "kernels/entropy/rans.py", "decode"), "")
    kept = {current: 40, "entropy-rans.decode.recent.0.nbc": 20, "notes.txt": 40}
    swept = {"entropy-rans.decode.old.0.nbc": 40, "gone-module.f.0.0.nbc": 40, "draft.nbc": 40}
    for name, days in (kept | swept).items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() - days * 24 * 3600,) * 2)
    monkeypatch.setattr(cache_files, "_folders", lambda: [tmp_path])
    cache_files.write("new.nbc", b"code")
    assert {path.name for path in tmp_path.iterdir()} == {*kept, "new.nbc"}
    assert cache_files.read("new.nbc") == b"code"
