"""Prints the lower bound of each dependency as a pin, for `pip install -r`. Use Python 3.11."""

import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
EXTRAS = "tables", "formats", "zarr", "dask", "plot", "test"

project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
extras = (project["optional-dependencies"][name] for name in EXTRAS)
for requirement in sum(extras, project["dependencies"]):
    name, version = requirement.split(">=")
    print(f"{name}=={version}")
print("python-dateutil<3")  # pandas 2 cannot read the time zones of later ones
