"""`NUMBA_BOUNDSCHECK=1` sees every access to memory. The fuzzer counts on that."""

import json
import re

import pytest

from tests.kernels.accesses import ACCESSES
from tests.processes import PACKAGE, PROJECT, run_python


@pytest.fixture(scope="module")
def allowed():
    code = """
        import json
        from tests.kernels.accesses import ACCESSES, allowed_places
        print(json.dumps({name: allowed_places(name) for name in ACCESSES}))
    """
    return json.loads(run_python(code, path=(PACKAGE.parent, PROJECT), NUMBA_BOUNDSCHECK=1))


@pytest.mark.parametrize("name", ACCESSES)
def test_exactly_the_places_in_bounds_are_allowed(allowed, name):
    _, first, last, _ = ACCESSES[name]
    assert allowed[name] == list(range(first, last + 1))


def test_few_modules_take_raw_pointers():
    raw = re.compile(r"make_array|create_struct_proxy|carray|\.ctypes\b|inttoptr")
    modules = (PACKAGE / "kernels").rglob("*.py")
    found = {path.name for path in modules if raw.search(path.read_text())}
    assert found == {"memory.py", "pointers.py"}
