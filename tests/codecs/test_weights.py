"""Bfloat16 and float8, the quick way for noise, and differences from a base."""

import io

import numpy as np
import pytest

import floatcomp
from floatcomp import codecs
from floatcomp.codecs.float_formats import NARROW, format_of, ordered_bits
from floatcomp.codecs.node import as_words
from floatcomp.codecs.numeric.entropy import exponents
from tests.archives import assert_same, damage_chunks, field, noise, pack, unpack
from tests.made_checkpoints import safetensors, weights
from tests.processes import output_of, start_python

ml_dtypes = pytest.importorskip("ml_dtypes")
BFLOAT16 = np.dtype(ml_dtypes.bfloat16)


def stored_share(values, **options):
    data = floatcomp.compress(values, **options)
    assert_same(floatcomp.decompress(data, base=options.get("base")), values)
    return len(data) / values.nbytes


@pytest.mark.parametrize("name", NARROW)
def test_every_bit_pattern_returns(name):
    dtype = np.dtype(getattr(ml_dtypes, name))
    values = np.arange(1 << 16).astype(f"u{dtype.itemsize}").view(dtype)
    assert stored_share(values) < 0.1
    assert stored_share(noise((30, 40), dtype)) < 1.06
    stored_share(np.asfortranarray(values.reshape(256, 256))[::-1], chunks=(100, 256))
    stored_share(values[:300].reshape(-1, 2), segments=[100, 50])


@pytest.mark.parametrize(
    "dtype",
    [BFLOAT16.newbyteorder(), [("x", BFLOAT16), ("y", ml_dtypes.float8_e5m2, 3), ("n", "i4")]],
)
def test_swapped_bytes_and_records(dtype):
    stored_share(noise(3000, dtype))


@pytest.mark.parametrize("name", ["bfloat16", "float8_e4m3fn", "float8_e5m2"])
def test_narrow_floats_are_modelled_as_floats(name):
    """As unsigned integers, their words jump wherever the sign changes."""
    values = (field(200, 200) - 10).astype(getattr(ml_dtypes, name))
    in_order = ordered_bits(values).astype(f"i{values.itemsize}")
    assert stored_share(values) < stored_share(in_order) + 0.001 < 0.3


def test_a_dump_steps_and_losses_of_bfloat16():
    values = field(6, 50).astype(BFLOAT16)
    archive, _ = pack(values.tobytes(), dtype="bfloat16", shape=(-1, 50))
    assert_same(floatcomp.open(archive)[2:, ::3], values[2:, ::3])
    with floatcomp.open(buffer := io.BytesIO(), "w", chunks=(3, 50)) as writer:
        for row in values:
            writer.append(row)
    assert_same(floatcomp.decompress(buffer.getvalue()), values)
    floatcomp.recover(damage_chunks(buffer.getvalue(), 0), mended := io.BytesIO())
    assert np.isnan(floatcomp.decompress(mended.getvalue(), partial=True)[:3].astype(float)).all()
    with pytest.raises(ValueError, match=r"\.npy has no name"):
        unpack(buffer.getvalue())


def test_only_arrays_need_ml_dtypes(tmp_path):
    values = weights(200, 100, dtype="bfloat16")
    (tmp_path / "model").write_bytes(safetensors({"w": values}))
    (tmp_path / "with.fcz").write_bytes(archive := pack(safetensors({"w": values}))[0])
    code = f"""
        import os, sys
        sys.modules["ml_dtypes"] = None
        import floatcomp
        os.chdir({str(tmp_path)!r})
        floatcomp.decompress_file("with.fcz")
        floatcomp.compress_file("model", "without.fcz")
        try:
            floatcomp.load("with.fcz")["w"]
        except ImportError as error:
            print(error)
    """
    assert "floatcomp[checkpoints]" in output_of(start_python(code))
    assert (tmp_path / "with").read_bytes() == (tmp_path / "model").read_bytes()
    assert (tmp_path / "without.fcz").read_bytes() == archive


@pytest.mark.parametrize(
    ("dtype", "most"), [("f4", 0.831), ("f2", 0.85), ("bfloat16", 0.661), ("float8_e5m2", 0.71)]
)
def test_weights_take_the_quick_way_near_their_entropy(dtype, most):
    values = weights(300, 333, dtype=dtype)
    assert codecs.encode(values, 5)[0] == exponents.ID
    assert stored_share(values) < most


@pytest.mark.parametrize("odd", [0, -0.0, 1e-20, 1e-44, 1e6, 1e38, np.inf, np.nan])
@pytest.mark.parametrize("count", [1, 16, 17, 1001])
def test_any_exponent_has_a_token(odd, count):
    for dtype in "f4", BFLOAT16:
        values = weights(count).astype(dtype)
        values[-1] = odd
        node = exponents.encode(as_words(values), format_of(values.dtype))
        codecs.decode(node, out := np.empty_like(values))
        assert_same(out, values)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda w: w.round(4),
        lambda w: w * (np.abs(w) > 0.02),
        lambda w: w.astype("f2").astype("f4"),
        lambda w: np.tile(w[:100], (3, 1)),
        lambda w: w.cumsum(axis=0),
        lambda w: w * np.logspace(-4, 4, 300, dtype="f4"),
        lambda w: w.reshape(-1, 3).cumsum(axis=0).ravel(),
    ],
    ids=["decimals", "pruned", "short", "repeated", "columns", "scaled", "interleaved"],
)
def test_noise_with_structure_goes_to_the_planner(spoil):
    assert codecs.encode(spoil(weights(300, 300)), 5)[0] != exponents.ID


@pytest.mark.parametrize(("dtype", "most"), [("bfloat16", 0.47), ("f4", 0.74), ("f8", 0.83)])
def test_drifted_weights(dtype, most):
    base, values = (weights(300, 300, dtype=dtype, drift=drift) for drift in (0, 0.005))
    assert stored_share(values, base=base) < most


@pytest.mark.parametrize("dtype", ["bfloat16", "f2", "f4", "f8"])
def test_two_percent_of_changes_take_under_three(dtype):
    base = weights(500, 500, dtype=dtype)
    changed = np.random.default_rng(1).random(base.shape) < 0.02
    assert (
        stored_share(np.where(changed, weights(500, 500, dtype=dtype, seed=5), base), base=base)
        < 0.03
    )


def test_a_smooth_change_is_predicted():
    base = field(200, 200) + weights(200, 200)
    assert stored_share(base + field(200, 200) / 1000, base=base) < 0.4 * stored_share(base)


@pytest.mark.parametrize(
    "dtype", ["f2", "f4", ">f8", "c8", "i1", "u8", "?", "M8[s]", "S7", "f4,u1", "g", BFLOAT16]
)
def test_any_bits_against_any_base(dtype):
    base, other = noise((70, 70), dtype), noise((70, 70), dtype, seed=1)
    values = base.view(f"V{base.itemsize}").copy()
    values[::3] = other.view(values.dtype)[::3]
    assert stored_share(values.view(dtype), base=base) < 0.5
    assert len(floatcomp.compress(other, base=base)) <= len(floatcomp.compress(other))
