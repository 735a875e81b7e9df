"""Another library may switch subnormals off, while we compress or while we decompress."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from tests import subnormals
from tests.archives import assert_same, unpack
from tests.made_arrays import KINDS, make
from tests.subnormals import CHANGES, flushing, is_flushing

pytestmark = pytest.mark.skipif(not subnormals.CAN_FLUSH, reason="needs x86-64 or ARM64")
each_change = pytest.mark.parametrize("change", CHANGES)
FLOAT_KINDS = [kind for kind in KINDS if make(kind, (2, 3)).dtype in ("f4", "f8")]


def in_both_modes(call):
    with flushing():
        flushed = call()
    return flushed, call()


def crossed(compress, decompress):
    """The four results of compressing in either mode, and decompressing in either."""
    for data in in_both_modes(compress):
        yield from in_both_modes(lambda data=data: decompress(data))


def assert_returns(values, **options):
    for found in crossed(lambda: floatcomp.compress(values, **options), floatcomp.decompress):
        assert_same(found, values)


def test_the_mode_reaches_new_threads_and_ends():
    with flushing(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(is_flushing).result()
    assert not is_flushing()


@pytest.mark.parametrize("kind", [kind for kind in FLOAT_KINDS if kind != "random bits"])
def test_arrays(kind):
    for change in CHANGES:
        for level in 1, 5, 7, 9:
            assert_returns(subnormals.array(kind, change), level=level)


@each_change
def test_tiles_on_worker_threads(change):
    values = subnormals.array("smooth float32", change, (3, 66, 70))
    assert_returns(values, chunks=(1, 66, 70), threads=2)


@each_change
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_records(change, dtype):
    assert_returns(subnormals.sums(change, dtype))


@each_change
@pytest.mark.parametrize("kind", ["centroids", "orbitrap"])
def test_ragged_arrays(change, kind):
    for column in 1, 2:
        lengths, *columns = subnormals.scans(kind, change, column)
        for level in 1, 5, 9:
            assert_returns(np.column_stack(columns), segments=lengths, level=level)


@each_change
@pytest.mark.parametrize("level", [1, 5, 9])
def test_runs(change, level):
    def compress():
        floatcomp.compress_file(io.BytesIO(run), target := io.BytesIO(), level=level)
        return target.getvalue()

    def peaks(data):
        return tuple((s.mz.tobytes(), s.intensity.tobytes()) for s in floatcomp.ms.open(data))

    run = subnormals.run(change)
    assert set(crossed(compress, unpack)) == {run}
    assert len(set(crossed(compress, peaks))) == 1
