"""The lean compiler gives what Numba's own does, and steps aside where it cannot."""

import gc
import itertools
import logging

import numba
import numpy as np
import pytest

from floatcomp.kernels.jit import cache_files, helper, kernel, subroutine
from tests.processes import run_python


@pytest.fixture(autouse=True)
def _no_cache(monkeypatch, caplog):
    monkeypatch.setattr(cache_files, "read", lambda name: None)
    monkeypatch.setattr(cache_files, "write", lambda name, content: None)
    caplog.set_level(logging.DEBUG, "floatcomp")


@pytest.mark.parametrize("decorate", [helper, subroutine])
def test_a_step_is_compiled_once_and_leanly(decorate, caplog):
    @decorate
    def add(values, at, amount):
        values[at] += amount

    @kernel
    def add_twice(values):
        add(values, 0, 3)
        add(values, 1, 4)
        return values[0] + values[1]

    assert add_twice(np.ones(2, np.int64)) == 9
    assert len(add.signatures) == 1
    assert not caplog.messages
    assert gc.isenabled()


def test_min_and_max_are_numbas(caplog):
    def extremes(a, b):
        return min(a, b), max(a, b), max(b, 0, a)

    lean, ordinary = kernel(extremes), numba.njit(extremes)
    numbers = [np.uint64(2**63 + 1), -5, np.float64("nan"), -0.0]
    for pair in itertools.product(numbers, repeat=2):
        assert repr(lean(*pair)) == repr(ordinary(*pair))
    assert not caplog.messages


def test_allocating_and_returning_arrays_take_numbas_own_compiler(caplog):
    first = helper(lambda values: values[0])
    values = np.arange(3, 8)
    assert kernel(lambda values: np.full(2, first(values)))(values).tolist() == [3, 3]
    assert kernel(lambda values: (values[3:], 1))(values)[0].tolist() == [6, 7]
    assert len(caplog.messages) == 2


def test_a_mistake_is_reported_as_numba_would():
    with pytest.raises(numba.TypingError, match="Unknown attribute 'length'"):
        kernel(lambda values: values.length)(np.zeros(1))
    assert gc.isenabled()


def test_other_functions_in_the_process_are_compiled_as_usual():
    assert kernel(lambda a, b: min(a // b, 5))(1, 0) == 0

    @numba.njit
    def ordinary(values, divisor):
        return [min(values) // divisor], values[1:] * 2 + 1

    least, rest = ordinary(np.arange(4, 7), 2)
    assert (least, rest.tolist()) == ([2], [11, 13])
    with pytest.raises(ZeroDivisionError):
        ordinary(np.arange(4, 7), 0)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("del numba.core.codegen.JITCodeLibrary", "all kernels take Numba's own compiler"),
        ("del llvmlite.binding.create_new_module_pass_manager", "all kernels take"),
        ("del numba.core.caching.NullCache", "has no cache"),
        ("del numba.core.compiler.CompileResult._reduce", "cannot be saved"),
    ],
)
def test_a_numba_with_other_internals(change, complaint, tmp_path):
    code = f"""
        import logging, sys
        import llvmlite.binding, numba, numpy, floatcomp
        logging.basicConfig(stream=sys.stdout)
        logging.getLogger("floatcomp").setLevel(logging.DEBUG)
        numba.njit(lambda: 0)()  # so that Numba has imported what it needs itself
        {change}
        values = numpy.arange(99.0) ** 1.5
        assert floatcomp.fpc.decode(floatcomp.fpc.encode(values)).tobytes() == values.tobytes()
    """
    assert complaint in run_python(code, NUMBA_CACHE_DIR=tmp_path)


def test_a_terminal_is_told_once_that_kernels_compile(tmp_path):
    code = """
        import io, sys
        import numpy, floatcomp
        sys.stderr = io.StringIO()
        sys.stderr.isatty = lambda: True
        floatcomp.fpc.decode(floatcomp.fpc.encode(numpy.arange(99.0)))
        print(sys.stderr.getvalue().count("compiling kernels"))
    """
    assert [run_python(code, NUMBA_CACHE_DIR=tmp_path) for _ in range(2)] == ["1\n", "0\n"]
