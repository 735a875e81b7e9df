"""Life on clusters and in containers. Cold starts use FPC, whose two kernels compile quickly."""

import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from tests.archives import assert_same, field
from tests.processes import PACKAGE, output_of, run_python, start_python

ROUND_TRIP = """
    import numpy as np, floatcomp
    values = np.arange(999.0) ** 1.5
    assert floatcomp.fpc.decode(floatcomp.fpc.encode(values)).tobytes() == values.tobytes()
    fpc = floatcomp.kernels.published.fpc
    used = fpc.encode_block, fpc.decode_block
    print(sum(len(kernel.stats.cache_misses) for kernel in used))
"""


def compiled(**options):
    """How many kernels a new process compiles for the round trip."""
    return int(run_python(ROUND_TRIP, **options))


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_import_help_and_info_never_load_numba(tmp_path):
    archive = tmp_path / "plane.fcz"
    archive.write_bytes(floatcomp.compress(field(40, 50), chunks=(20, 50)))
    code = """
        import contextlib, sys, floatcomp
        from floatcomp.cli import COMMANDS, main
        for words in ([], *([name] for name in COMMANDS)):
            with contextlib.suppress(SystemExit):
                main([*words, "--help"])
        assert main(["info", sys.argv[1]]) == 0
        assert floatcomp.open(sys.argv[1]).shape == (40, 50)
        assert not {"numba", "llvmlite", "zarr", "numcodecs", "dask"} & set(sys.modules)
    """
    assert "float32 (40, 50)" in run_python(code, archive)


@pytest.mark.parametrize("error", ["ModuleNotFoundError", "ValueError"])
def test_missing_or_broken_extras_leave_the_core_working(tmp_path, error):
    for name in ("zarr", "numcodecs", "dask", "distributed"):
        (tmp_path / f"{name}.py").write_text(f"raise {error}('out of order')")
    np.save(tmp_path / "plane.npy", field(40, 50))
    code = """
        import importlib, sys
        from floatcomp.cli import main
        sys.stderr = sys.stdout
        assert main(["compress", "-q", sys.argv[1]]) == main(["verify", "-q", sys.argv[2]]) == 0
        for name in ("floatcomp.zarr", "floatcomp.numcodecs"):
            try:
                importlib.import_module(name)
            except ImportError as error:
                print(error)
        assert main(["verify", sys.argv[2], "--scheduler", "inproc://unused"]) == 1
    """
    names = tmp_path / "plane.npy", tmp_path / "plane.npy.fcz"
    lines = run_python(code, *names, path=(tmp_path, PACKAGE.parent)).splitlines()
    for line, extra in zip(lines, ("zarr", "zarr", "dask"), strict=True):
        assert "out of order" in line
        assert f'pip install ".[{extra}]"' in line


@pytest.mark.skipif(os.name != "posix", reason="only there does the environment set the home")
def test_a_read_only_installation_with_no_home(tmp_path):
    # Permissions do not bind root, so a file stands wherever a cache folder would be made.
    shutil.copytree(PACKAGE, tmp_path / "floatcomp", ignore=shutil.ignore_patterns("__pycache__"))
    blocker = tmp_path / "floatcomp/kernels/__pycache__"
    blocker.touch()
    before = files_in(tmp_path)
    options = {"path": [tmp_path], "HOME": blocker, "XDG_CACHE_HOME": None}
    options |= {"NUMBA_CACHE_DIR": None, "PYTHONDONTWRITEBYTECODE": 1}
    warmup = """
    import sys
    from floatcomp.cli import main
    sys.stderr = sys.stdout
    assert main(["warmup"]) == 1
    """
    count, complaint = run_python(ROUND_TRIP + warmup, **options).splitlines()
    assert count == "2"
    assert "set NUMBA_CACHE_DIR" in complaint
    assert files_in(tmp_path) == before


@pytest.fixture(scope="module")
def raced_cache(tmp_path_factory):
    """A cache that several processes filled at once."""
    folder = tmp_path_factory.mktemp("cache")
    racers = [start_python(ROUND_TRIP, NUMBA_CACHE_DIR=folder) for _ in range(4)]
    assert sum(int(output_of(racer)) for racer in racers) >= 2
    return folder


def test_racing_first_runs_leave_a_sound_cache(raced_cache):
    assert len(files_in(raced_cache)) == 2
    assert compiled(NUMBA_CACHE_DIR=raced_cache) == 0


def test_a_cache_that_cannot_be_written_is_still_read(raced_cache):
    refuse = """
    import os
    def refuse(*arguments, **keywords):
        raise PermissionError
    os.mkdir = os.replace = refuse
    """
    assert run_python(refuse + ROUND_TRIP, NUMBA_CACHE_DIR=raced_cache).strip() == "0"


def test_a_damaged_cache_is_compiled_anew(raced_cache, tmp_path):
    shutil.copytree(raced_cache, tmp_path, dirs_exist_ok=True)
    cut, flipped = files_in(tmp_path)
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 8] ^= 1
    flipped.write_bytes(content)
    assert compiled(NUMBA_CACHE_DIR=tmp_path) == 2
    assert compiled(NUMBA_CACHE_DIR=tmp_path) == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_workers_forked_after_a_call_and_during_others():
    code = """
        import multiprocessing, threading
        import numpy as np, floatcomp
        values = np.random.default_rng(0).normal(size=(80, 50)).cumsum(1).astype("f4")

        def trip(threads):
            data = floatcomp.compress(values, chunks=(20, 50), threads=threads)
            assert floatcomp.decompress(data, threads=threads).tobytes() == values.tobytes()
            return data

        def keep_busy():
            while not done.is_set():
                trip(2)

        expected, done = trip(2), threading.Event()
        busy = threading.Thread(target=keep_busy, daemon=True)
        busy.start()
        with multiprocessing.get_context("fork").Pool(3) as pool:
            print(pool.map_async(trip, [1, 2, 3] * 2).get(120) == [expected] * 6)
        done.set()
        busy.join()
    """
    assert run_python(code).strip() == "True"


def test_first_calls_from_many_threads():
    code = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, floatcomp
        values = np.random.default_rng(0).normal(size=(80, 50)).cumsum(1).astype("f4")
        start = threading.Barrier(8)

        def trip(_):
            start.wait()
            data = floatcomp.compress(values)
            assert floatcomp.decompress(data).tobytes() == values.tobytes()
            return data

        with ThreadPoolExecutor(8) as pool:
            print(len(set(pool.map(trip, range(8)))))
    """
    assert run_python(code).strip() == "1"


def test_the_same_bytes_for_any_thread_count_and_any_neighbours():
    cubes = [field(6, 40, 50, seed=seed) for seed in range(2)]
    expected = [floatcomp.compress(cube, chunks=(2, 20, 50), threads=1) for cube in cubes]
    start = threading.Barrier(8)

    def trip(number):
        start.wait()
        cube, threads = cubes[number % 2], number + 1
        for _ in range(5):
            data = floatcomp.compress(cube, chunks=(2, 20, 50), threads=threads)
            assert data == expected[number % 2]
            assert_same(floatcomp.decompress(data, threads=threads), cube)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(trip, range(8)))


def test_a_generic_processor_and_this_one_decode_each_other(tmp_path):
    cube = field(8, 90, 100)
    np.save(tmp_path / "cube.npy", cube)
    levels = (1, 5, 7)  # bit packing, the Golomb coder and rANS
    for level in levels:
        (tmp_path / f"{level}.fcz").write_bytes(floatcomp.compress(cube, level=level))
    code = """
        import pathlib, sys, numba, numpy, floatcomp
        assert numba.config.CPU_NAME == "generic"
        folder = pathlib.Path(sys.argv[1])
        cube = numpy.load(folder / "cube.npy")
        for file in list(folder.glob("*.fcz")):
            assert floatcomp.decompress(file.read_bytes()).tobytes() == cube.tobytes()
            data = floatcomp.compress(cube, level=int(file.stem))
            file.with_suffix(".generic").write_bytes(data)
    """
    run_python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=None)
    for level in levels:
        assert_same(floatcomp.decompress((tmp_path / f"{level}.generic").read_bytes()), cube)
