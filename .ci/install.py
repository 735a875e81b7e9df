"""`python .ci/install.py [PYTHON ...]` checks that the last commit installs and does its main job.

For each Python, by default this one, a wheel and a git URL each go into a clean environment outside
the checkout.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

SET_UP = """
import sys
from importlib import metadata, resources
from pathlib import Path
import numpy as np
import floatcomp

assert Path(floatcomp.__file__).resolve().is_relative_to(Path(sys.prefix).resolve())
assert metadata.version("floatcomp") == floatcomp.__version__
assert resources.files("floatcomp").joinpath("py.typed").is_file()
for group in "zarr.codecs", "numcodecs.codecs":
    assert metadata.entry_points(group=group, name="floatcomp")
np.random.default_rng(0).normal(size=(200, 300)).cumsum(1).round(2).astype("f4").tofile("dump.bin")
"""


def run(*words: object, folder: Path) -> None:
    subprocess.run(list(map(str, words)), cwd=folder, env=ENVIRONMENT, check=True)


def check(python: str, source: object, quickstart: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(python, "-m", "venv", "env", folder=folder)
        programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        for program, *words in [
            ("python", "-m", "pip", "install", "--quiet", "--no-compile", source),
            ("python", "-c", SET_UP),
            ("python", quickstart),
            ("floatcomp", "compress", "dump.bin"),
            ("floatcomp", "verify", "dump.bin.fcz"),
            ("floatcomp", "decompress", "dump.bin.fcz", "-o", "restored.bin"),
        ]:
            run(programs / program, *words, folder=folder)
        if (folder / "restored.bin").read_bytes() != (folder / "dump.bin").read_bytes():
            sys.exit("the restored file differs")
    print(f"ok: {source} on {python}", flush=True)


def main(pythons: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clone = folder / "clone"
        run("git", "clone", "--quiet", CHECKOUT, clone, folder=folder)
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", clone, folder=folder)
        (wheel,) = folder.glob("floatcomp-*-py3-none-any.whl")
        for python in pythons:
            for source in wheel, f"git+{clone.as_uri()}":
                check(python, source, clone / "examples" / "quickstart.py")


if __name__ == "__main__":
    main(sys.argv[1:] or [sys.executable])
