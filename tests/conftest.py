import os
from pathlib import Path

import pytest

import tests.archives  # noqa: F401 (it has small samples modelled)


@pytest.fixture(scope="session")
def corpus():
    """The folder of real data. Tests that need it skip when it is absent."""
    folder = os.environ.get("FLOATCOMP_CORPUS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FLOATCOMP_CORPUS does not name a folder of real data")
    return Path(folder)
