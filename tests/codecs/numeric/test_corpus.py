"""The default codec against the recorded sizes of its peers, on real arrays."""

import csv

import numpy as np
import pytest

import floatcomp


@pytest.fixture(scope="module")
def arrays(corpus):
    """Each array with the size that its best peer reaches."""
    with (corpus / "arrays" / "peer_sizes.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    return {
        name: (np.load(corpus / "arrays" / f"{name}.npy"), min(map(int, filter(None, sizes))))
        for name, _, *sizes in rows
    }


def size_of(values, level=5):
    data = floatcomp.compress(values, level=level)
    assert floatcomp.decompress(data).tobytes() == values.tobytes()
    return len(data)


def mean(ratios):
    return np.exp(np.log(list(ratios)).mean())


@pytest.mark.parametrize(
    ("level", "least_mean", "most_over_peer"), [(1, 2.25, np.inf), (5, 2.75, 1.05), (9, 3.0, 1.002)]
)
def test_each_level_reaches_its_ratio(arrays, level, least_mean, most_over_peer):
    sizes = {name: size_of(values, level) for name, (values, _) in arrays.items()}
    assert not [name for name, (_, peer) in arrays.items() if sizes[name] > most_over_peer * peer]
    assert mean(values.nbytes / sizes[name] for name, (values, _) in arrays.items()) >= least_mean


def test_arrays_given_flat_lose_little(arrays):
    shaped = [values for values, _ in arrays.values() if values.ndim > 1]
    assert mean(size_of(values) / size_of(values.ravel()) for values in shaped) >= 0.95


@pytest.mark.parametrize("count", [100, 1000, 10_000])
def test_short_arrays_are_no_larger_than_with_pcodec(arrays, count):
    pcodec = pytest.importorskip("pcodec")
    header = len(floatcomp.compress(np.zeros(count)))
    pieces = [values.ravel()[values.size // 2 :][:count] for values, _ in arrays.values()]
    peer = [len(pcodec.standalone.simple_compress(each, pcodec.ChunkConfig())) for each in pieces]
    assert (
        mean(size_of(each) / (size + header) for each, size in zip(pieces, peer, strict=True)) < 1
    )


@pytest.mark.parametrize(("level", "least"), [(5, 45), (9, 280)])
def test_far_repeats_are_found(corpus, level, least):
    values = floatcomp.fpc.decode((corpus / "fpc_vectors" / "num_plasma.fpc").read_bytes())
    assert values.nbytes / size_of(values, level) >= least
