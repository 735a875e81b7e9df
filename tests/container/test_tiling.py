import math

import numpy as np
import pytest

from floatcomp.container.tiling import BAND_BYTES, choose_tile, fit_chunks

SHAPES = [
    (10**10,),
    (512, 512, 512),
    (640, 640, 640),
    (10**7, 9),
    (20000, 50000, 3),
    (3, 10**8),
    (2, 1000, 1000, 1000),
    (365, 37, 721, 1440),
    (9,) * 9,
]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("level", "target"), [(5, 4 << 20), (9, 64 << 20)])
def test_tiles_and_bands_stay_near_their_sizes(shape, level, target):
    tile = choose_tile(shape, 4, level)
    assert target / 3 <= 4 * math.prod(tile) <= 2 * target
    thick = next(axis for axis, length in enumerate(tile) if length > 1)
    assert 4 * tile[thick] * math.prod(shape[thick + 1 :]) <= 1.15 * BAND_BYTES
    assert tile[-1] == shape[-1] or shape[-1] > 128


def test_an_array_of_8_mib_is_one_chunk():
    assert choose_tile((1024, 1024), 8, 5) == (1024, 1024)
    assert choose_tile((1025, 1024), 8, 5) != (1025, 1024)


@pytest.mark.parametrize(("side", "itemsize"), [(640, 4), (512, 8)])
def test_a_plane_of_a_cube_touches_under_a_quarter(side, itemsize):
    assert max(choose_tile((side,) * 3, itemsize, 5)) < side / 4


def test_order_dependent_codecs_get_whole_rows():
    assert choose_tile((4000, 50, 600), 8, 5, in_order=True)[1:] == (50, 600)


def test_chunks_are_clipped_and_limited():
    assert fit_chunks((100, -1, 2), (5, 6, 7), np.dtype("f4")) == (5, 6, 2)
    for dtype, most in ("u1", 2**27), ("f4", 2**27), ("f8", 2**27), ("c8", 2**26), ("S16", 2**25):
        assert fit_chunks((-1,), (most,), np.dtype(dtype)) == (most,)
        with pytest.raises(ValueError, match="limit"):
            fit_chunks((-1,), (most + 1,), np.dtype(dtype))


def test_narrow_items_do_not_make_the_top_level_take_more_of_them():
    for itemsize in (1, 2, 4):
        rows, columns = choose_tile((8192, 8192), itemsize, 9)
        assert rows * columns <= 1 << 24


def test_wider_records_take_no_more_tiles_until_a_band_is_full():
    for itemsize in 4096, 20_000, BAND_BYTES // 1024:
        assert choose_tile((8192,), itemsize, 5) == (1024,)
    assert choose_tile((8192,), BAND_BYTES // 256, 5) == (256,)
