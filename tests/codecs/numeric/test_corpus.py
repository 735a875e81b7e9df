"""The default codec against the recorded sizes of its peers, on real arrays.

Each bound is within 1% of what the codec reaches.
"""

import csv
import io
import lzma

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


@pytest.fixture(scope="module")
def fields(corpus):
    """Each variable with the sizes that its best peer and pcodec reach."""
    with (corpus / "fields" / "peer_sizes.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    packed = ((corpus / "fields" / f"{row[0]}.npy.xz").read_bytes() for row in rows)
    return [
        (np.load(io.BytesIO(lzma.decompress(data))), min(map(int, row[2:8])), int(row[4]))
        for data, row in zip(packed, rows, strict=True)
    ]


def size_of(values, level=5):
    data = floatcomp.compress(values, level=level)
    assert floatcomp.decompress(data).tobytes() == values.tobytes()
    return len(data)


def mean(ratios):
    return np.exp(np.log(list(ratios)).mean())


@pytest.mark.parametrize(
    ("level", "least_mean", "most_over_peer"),
    [(1, 2.442, 2.84), (5, 3.126, 1.03), (9, 3.483, 1.002)],
)
def test_each_level_reaches_its_ratio(arrays, level, least_mean, most_over_peer):
    sizes = {name: size_of(values, level) for name, (values, _) in arrays.items()}
    assert not [name for name, (_, peer) in arrays.items() if sizes[name] > most_over_peer * peer]
    assert mean(values.nbytes / sizes[name] for name, (values, _) in arrays.items()) >= least_mean


@pytest.mark.parametrize(("level", "least_mean", "least"), [(5, 1.345, 0.97), (9, 1.502, 0.995)])
def test_no_field_is_far_behind_its_best_peer(fields, level, least_mean, least):
    ratios = [peer / size_of(values, level) for values, peer, _ in fields]
    assert mean(ratios) >= least_mean
    assert min(ratios) >= least


def test_the_fastest_level_is_smaller_than_pcodec(fields):
    assert mean(pcodec / size_of(values, 1) for values, _, pcodec in fields) >= 1.112


def test_no_level_is_much_larger_than_a_lower_one(arrays, fields):
    """From level 5 up, each also tries the plans of those below it."""
    for values, *_ in (*arrays.values(), *fields):
        sizes = np.array([len(floatcomp.compress(values, level=level)) for level in range(1, 6)])
        assert (sizes <= 1.03 * np.minimum.accumulate(sizes) + 100).all(), values.shape


def test_arrays_given_flat_lose_little(arrays):
    shaped = [values for values, _ in arrays.values() if values.ndim > 1]
    assert mean(size_of(values) / size_of(values.ravel()) for values in shaped) >= 0.98


@pytest.mark.parametrize(("count", "most"), [(100, 0.911), (1000, 0.858), (10_000, 0.794)])
def test_short_arrays_are_smaller_than_with_pcodec(arrays, count, most):
    pcodec = pytest.importorskip("pcodec")
    header = len(floatcomp.compress(np.zeros(count)))
    pieces = [values.ravel()[values.size // 2 :][:count] for values, _ in arrays.values()]
    peer = [len(pcodec.standalone.simple_compress(each, pcodec.ChunkConfig())) for each in pieces]
    assert (
        mean(size_of(each) / (size + header) for each, size in zip(pieces, peer, strict=True))
        < most
    )


@pytest.mark.parametrize(("level", "least"), [(5, 128.7), (9, 4790)])
def test_far_repeats_are_found(corpus, level, least):
    values = floatcomp.fpc.decode((corpus / "fpc_vectors" / "num_plasma.fpc").read_bytes())
    assert values.nbytes / size_of(values, level) >= least
