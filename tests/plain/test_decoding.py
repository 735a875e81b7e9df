"""A decoder written from the format's pages alone reads what `compress` writes."""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import floatcomp
from floatcomp import codecs
from floatcomp.codecs import numeric
from floatcomp.codecs.alignments import repeats
from floatcomp.codecs.bundle import BundleWriter
from floatcomp.codecs.node import as_words
from tests.made_arrays import KINDS, make, spoil
from tests.plain import coders, container, prediction, reads, stages, tree
from tests.plain.reach import Reach
from tests.samples import checkpoints
from tests.samples import numeric as samples
from tests.samples.reads import fastq_reads

STAGE_SAMPLES = samples.STAGE_SAMPLES | checkpoints.STAGE_SAMPLES
REACH = Reach(container, tree, stages, prediction, coders, reads)


def check_array(make_values, **options):
    values = make_values()
    archive = floatcomp.compress(values, **options)
    with REACH.watching():
        result = container.decompress(archive)
    assert (type(result), result.dtype, result.shape) == (type(values), values.dtype, values.shape)
    assert np.asarray(result).tobytes() == np.asarray(values).tobytes()
    assert np.isfortran(result) == np.isfortran(values)
    if np.ma.isMaskedArray(values):
        assert np.array_equal(result.mask, values.mask)
        assert (result.fill_value, result.hardmask) == (values.fill_value, values.hardmask)


def check_transposed():
    """Only a file in Fortran order is stored with its axes reversed."""
    values = np.asfortranarray(grid("f4"))
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "grid.npy"), Path(folder, "grid.fcz")
        np.save(source, values)
        floatcomp.compress_file(source, target, chunks=(2, 4, 3))
        with REACH.watching():
            assert np.array_equal(container.decompress(target.read_bytes()), values)


def check_sample(name):
    payload, values = STAGE_SAMPLES[name]()
    with REACH.watching():
        words = tree.decode(payload, values.shape, 8 * values.itemsize)
    assert words == values.view(f"u{values.itemsize}").ravel().tolist()


def check_against_base(name):
    values, base = checkpoints.STATE[name], checkpoints.BASE[name]
    given = as_words(base).ravel().tolist(), 8 * base.itemsize
    payload = codecs.encode_against(values, base, 5)
    with REACH.watching():
        words = tree.decode(payload, values.shape, 8 * values.itemsize, base=given)
    assert words == as_words(values).ravel().tolist()


def check_bases():
    """Enough of them to halve the counts of a row, with misreads that lose a match."""
    bases = np.frombuffer(b"N".join(read[1] for read in fastq_reads(120)) + b"A" * 3000, np.uint8)
    bases = np.where(np.random.default_rng(0).random(bases.size) < 0.002, ord("C"), bases)
    payload = repeats.encode(bases)
    with REACH.watching():
        assert tree.decode(payload, bases.shape, 8) == bases.tolist()


def check_bundle():
    inner, outer = BundleWriter(5), BundleWriter(5)
    inner.add("grid", np.arange(6, dtype=np.int16).reshape(2, 3))
    outer.add_bundle("inner", inner.finish())
    outer.add_bytes("tëxt", b"ab" * 99)
    with REACH.watching():
        streams = tree.unbundle(outer.finish())
    assert streams == {"inner": inner.finish(), "tëxt": ("u1", (198,), list(b"ab" * 99))}
    assert tree.unbundle(streams["inner"]) == {"grid": ("i2", (2, 3), [0, 1, 2, 3, 4, 5])}


def spoiled(kind, shape, share):
    return spoil(make(kind, shape), np.random.default_rng(1), share)


def grid(dtype):
    return make("counts", (5, 6, 7)).astype(dtype)


SHAPES = (4200,), (66, 70), (3, 38, 40)
ARRAYS = {
    "no axes": lambda: np.array(2.5),
    "empty": lambda: np.zeros((3, 0, 2), "f4"),
    "big-endian": lambda: grid(">f4"),
    "complex": lambda: (grid("f8") + 1j / (1 + grid("f8"))).astype(">c8"),
    "dates": lambda: grid("M8[s]"),
    "bools": lambda: grid("?"),
    "fortran": lambda: np.asfortranarray(grid("i2")),
    "masked": lambda: np.ma.MaskedArray(grid("f8"), grid("?"), fill_value=-9, hard_mask=True),
    "nothing masked": lambda: np.ma.MaskedArray(grid("u1")),
}
CASES = {f"sample {name}": partial(check_sample, name) for name in STAGE_SAMPLES}
CASES |= {f"base {name}": partial(check_against_base, name) for name in checkpoints.BASE}
CASES["bases"] = check_bases
CASES["bundle"] = check_bundle
CASES["transposed"] = check_transposed
CASES["several strips"] = partial(check_array, lambda: make("smooth float64", (7, 601)))
for name, maker in ARRAYS.items():
    CASES[name] = partial(check_array, maker)
    if name not in ("no axes", "empty"):
        CASES[f"{name} in tiles"] = partial(check_array, maker, chunks=(2, 4, 3))
for index, kind in enumerate(KINDS):
    for turn, share in enumerate((0, 0.1 if index % 4 == 0 else 0.002)):
        shape, level = SHAPES[(index + turn) % 3], (index + 3 * turn) % 8 + 1
        maker = partial(spoiled, kind, shape, share)
        CASES[f"{kind}, {share} hostile, level {level}"] = partial(check_array, maker, level=level)


@cache
def run(name):
    CASES[name]()


@pytest.mark.parametrize("name", CASES)
def test_the_plain_decoder_agrees(name):
    run(name)


def test_every_line_of_the_plain_decoder_runs():
    for name in CASES:
        run(name)
    assert REACH.never_run() == {}


def test_every_stage_of_the_default_codec_has_a_plain_decoder():
    """Of the other families, all but one stage have golden files only."""
    assert tree.STAGES.keys() == numeric.STAGES.keys() | {repeats.ID}
