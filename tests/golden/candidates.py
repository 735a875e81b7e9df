"""Many more inputs. The maker keeps one only if it takes the decoders down a new path."""

import itertools
import re
from functools import partial

import numpy as np

from tests import made_alignments
from tests.codecs.records.test_structured import DTYPES
from tests.damage import catalogue
from tests.frontends.test_sam import ODD_FIELDS, RECORD
from tests.golden.cases import array, file
from tests.made_arrays import KINDS, make, spoil
from tests.samples import ms_files, ragged, text
from tests.samples.records import records

_SHAPES = (40,), (300,), (4200,), (66, 70), (3, 38, 40), (7, 601)


def _spoilt(values, share):
    return spoil(values, np.random.default_rng(1), share)


def _made(kind, shape, share, level):
    return array(_spoilt(make(kind, shape), share), level=level)


def _arrays():
    for kind, shape, odd, level in itertools.product(KINDS, _SHAPES, (0, 1), (1, 5, 7, 9)):
        if kind != "table" or len(shape) == 2:
            name = f"{kind}.{'x'.join(map(str, shape))}{'.odd' * odd}.{level}"
            yield name, partial(_made, kind, shape, odd / 100, level)


def _scans(made, change, level):
    lengths, x, y = made()
    values = np.column_stack([x, y]).astype(x.dtype)
    if change == "integers":
        values = np.rint(values * [1e5, 1]).astype(np.int64)
    elif change == "odd":
        values = _spoilt(values, 0.01)
    elif change == "repeated":
        lengths, values = np.tile(lengths, 3), np.tile(values, (3, 1))
    return array(values, segments=lengths, level=level)


def _ragged():
    kinds = {
        f"{law}.{t}": partial(ragged.profile, law, 2, 40, t)
        for law in ragged.LAWS
        for t in ("f4", "f8")
    }
    kinds["centroids"] = partial(ragged.centroids, 30, 60)
    kinds["counts"] = partial(ragged.centroids, 30, 60, counts=True)
    kinds["unsorted"] = partial(ragged.centroids, 30, 60, shuffled=True)
    kinds["mobility"] = partial(ragged.mobility_frames, 1, 20)
    changes = "plain", "integers", "odd", "repeated"
    for kind, change, level in itertools.product(kinds, changes, (1, 5, 9)):
        yield f"{kind}.{change}.{level}", partial(_scans, kinds[kind], change, level)


def _related_columns(rows=2000):
    rng = np.random.default_rng(1)
    a, b = rng.integers(0, 10, (2, rows))
    start, delay = rng.integers(300, 1200, rows), rng.integers(0, 30, rows)
    due, left = (minutes // 60 * 100 + minutes % 60 for minutes in (start, start + delay))
    gappy = np.where(a == 0, np.nan, start / 10)
    runs = np.repeat(rng.integers(0, 50, rows), rng.integers(5, 60, rows))[:rows]
    far = rng.integers(0, 2**50, 40)[delay]
    forms = "{:07d}", "PT{:.3f}S", "{:.6e}", "{:g}", "-{}.{}"
    return {
        "clock": {"due": due, "left": left, "by": delay},
        "steps": {"a": 1000 * a + 7, "b": 250 * delay, "c": 1000 * a + 250 * delay},
        "two keys": {"a": a, "c": rng.integers(0, 16, (10, 10))[a, b] * 1001, "b": b},
        "wide keys": {"far": far, "value": rng.integers(0, 999, 40)[delay], "twice": 2 * far},
        "gaps": {"a": a, "b": gappy, "c": gappy + b, "d": np.where(a == 0, 5, start)},
        "outliers": {"a": start, "b": b, "c": np.where(delay == 0, 10**7, start + b)},
        "few floats": {"x": rng.normal(size=30)[delay], "y": rng.normal(size=10).astype("f4")[a]},
        "templates": {f"t{k}": rng.integers(0, 3, 50)[runs] for k in range(12)},
        "numerals": {
            f"n{k}": np.array([form.format(n, n % 7) for n in range(rows)], "S")
            for k, form in enumerate(forms)
        },
    }


def _records():
    for name, columns in _related_columns().items():
        for level in 3, 5, 9:
            yield f"{name}.{level}", partial(array, records(**columns), level=level)
    for number, dtype in enumerate(map(np.dtype, DTYPES)):
        # Long enough not to be coded as plain bytes.
        size = (17_000 // dtype.itemsize + 1) * dtype.itemsize
        values = (np.arange(size) // 13 % 3).astype("u1").view(dtype)
        long_double = re.search("f16|c32|float128|complex256", str(dtype))
        yield f"fields {number}{' long double' if long_double else ''}", partial(array, values)


def _odd_alignments(seed):
    rng, made = np.random.default_rng(seed), made_alignments
    lines = [
        line[:-1].split(b"\t") for line in made.paired_lines(12, 500) + made.bisulfite_lines(9)
    ]
    for fields in lines[3::2]:
        fields[rng.integers(len(fields))] = ODD_FIELDS[rng.integers(len(ODD_FIELDS))]
    return made.header() + b"".join(b"\t".join(fields) + b"\n" for fields in lines)


def _files():
    texts = {name.partition("/")[2]: make_file() for name, make_file in catalogue.FILES.items()}
    texts |= {f"odd {seed}.sam": _odd_alignments(seed) for seed in range(6)}
    texts |= {"one read.sam": RECORD + b"\n", "header.sam": made_alignments.header()}
    texts |= {f"{m.__name__}.txt": m(400) for m in (text.floats, text.pdb)}
    texts["deep.sam"] = b"".join(made_alignments.paired_lines(150, 600))
    for name, level in itertools.product(texts, (1, 3, 5, 9)):
        yield f"{level}.{name}", partial(file, texts[name], level=level)
    for codec in "masscomp", "hexdelta", "match", "fpc":
        yield f"{codec}.mzML", partial(file, ms_files.mzml(ms_files.make_scans(4)), codec=codec)


def candidates():
    for name, maker in itertools.chain(_arrays(), _ragged(), _records(), _files()):
        yield f"paths/{name}.fcz", maker
