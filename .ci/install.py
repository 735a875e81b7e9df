"""`python .ci/install.py [PYTHON ...]` checks that the last commit installs and does its main job.

For each Python, by default this one, a wheel and a git URL each go into a clean environment outside
the checkout: the wheel with no extra, and the URL with all that users need.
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
for group in "zarr.codecs", "numcodecs.codecs", "xarray.backends":
    assert metadata.entry_points(group=group, name="floatcomp")
np.random.default_rng(0).normal(size=(200, 300)).cumsum(1).round(2).astype("f4").tofile("dump.bin")
"""

EXTRAS = "tables,formats,zarr,dask,xarray,checkpoints,plot"
USE_EXTRAS = """
import numpy as np, pandas, xarray, zarr
import floatcomp, floatcomp.zarr

values = np.fromfile("dump.bin", "f4").reshape(200, 300)
xarray.Dataset({"u": (("y", "x"), values)}).to_netcdf("u.nc")
assert floatcomp.compress_file("u.nc").kind == "HDF5"
assert (xarray.open_dataset("u.nc.fcz").u == values).all()
zarr.create_array("u.zarr", data=values, serializer=floatcomp.zarr.FloatcompCodec())
assert (zarr.open_array("u.zarr")[:] == values).all()
table = pandas.DataFrame({"u": values[0]})
assert floatcomp.tables.decompress(floatcomp.tables.compress(table)).equals(table)
"""


def run(*words: object, folder: Path) -> None:
    subprocess.run(list(map(str, words)), cwd=folder, env=ENVIRONMENT, check=True)


def check(python: str, source: object, quickstart: Path, last: str = "pass") -> None:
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
            ("python", "-c", last),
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
        quickstart = clone / "examples" / "quickstart.py"
        url = f"git+file://localhost{clone}"  # older pips refuse extras if a URL has no host
        for python in pythons:
            check(python, wheel, quickstart)
            check(python, f"floatcomp[{EXTRAS}] @ {url}", quickstart, USE_EXTRAS)


if __name__ == "__main__":
    main(sys.argv[1:] or [sys.executable])
