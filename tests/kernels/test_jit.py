"""The lean compiler gives what Numba's own does, and runs only on versions that were tested."""

import numba
import numpy as np
import pytest

from floatcomp.kernels.jit import IS_LEAN, cache_files, helper, kernel, subroutine
from tests.processes import run_python


@pytest.fixture(autouse=True)
def _no_cache(monkeypatch):
    monkeypatch.setattr(cache_files, "read", lambda name: None)
    monkeypatch.setattr(cache_files, "write", lambda name, content: None)


@pytest.mark.parametrize("decorate", [helper, subroutine])
def test_a_step_is_compiled_once(decorate):
    @decorate
    def add(values, at, amount):
        values[at] += amount

    @kernel
    def add_twice(values):
        add(values, 0, 3)
        add(values, 1, 4)
        return values[0] + values[1]

    assert add_twice(np.ones(2, np.int64)) == 9
    assert len(add.signatures) == 1 or not IS_LEAN


@pytest.mark.skipif(not IS_LEAN, reason="Numba's own compiler allows both")
def test_a_kernel_neither_allocates_nor_returns_arrays():
    with pytest.raises(Exception, match="NRT required"):
        kernel(lambda values: np.zeros(2)[0])(np.arange(5))
    with pytest.raises(TypeError, match="pass one in"):
        kernel(lambda values: (values[3:], 1))(np.arange(5))


def test_a_mistake_is_reported_as_numba_would():
    with pytest.raises(numba.TypingError, match="Unknown attribute 'length'"):
        kernel(lambda values: values.length)(np.zeros(1))


def test_other_functions_in_the_process_are_compiled_as_usual():
    assert kernel(lambda a, b: min(a // b, 5))(1, 0) == 0

    @numba.njit
    def ordinary(values, divisor):
        return [min(values) // divisor], values[1:] * 2 + 1

    least, rest = ordinary(np.arange(4, 7), 2)
    assert (least, rest.tolist()) == ([2], [11, 13])
    with pytest.raises(ZeroDivisionError):
        ordinary(np.arange(4, 7), 0)


def test_an_untested_numba_gets_public_options_and_gives_the_same_bytes(tmp_path):
    code = """
        import sys
        import numba, numpy, floatcomp
        numba.__version__ += sys.argv[1]
        values = numpy.arange(3000.0) ** 1.5
        data = floatcomp.compress(values, level=1)
        assert floatcomp.decompress(data).tobytes() == values.tobytes()
        if sys.argv[1]:
            assert "floatcomp.kernels.jit.lean_compiler" not in sys.modules
            options = floatcomp.kernels.entropy.raw_bits.as_words.targetoptions
            assert set(options) <= set("nopython nogil error_model boundscheck forceinline".split())
        print(data.hex())
    """
    assert run_python(code, ".post1", NUMBA_CACHE_DIR=tmp_path) == run_python(code, "")


def test_a_numba_with_other_internals_costs_only_the_cache(tmp_path):
    code = """
        import logging, sys
        import numba, numpy, floatcomp
        logging.basicConfig(stream=sys.stdout)
        logging.getLogger("floatcomp").setLevel(logging.DEBUG)
        del numba.core.compiler.CompileResult._reduce
        values = numpy.arange(99.0) ** 1.5
        assert floatcomp.fpc.decode(floatcomp.fpc.encode(values)).tobytes() == values.tobytes()
    """
    assert "cannot be saved" in run_python(code, NUMBA_CACHE_DIR=tmp_path)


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
