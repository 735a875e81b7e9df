"""Scratch memory is reused, but never while it is in use, and never without bound."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from floatcomp import _scratch
from tests.made_arrays import KINDS, make


def test_a_block_is_reused_once_its_last_view_is_gone(monkeypatch):
    monkeypatch.setattr(_scratch, "_pool", [])
    array = _scratch.empty((300, 1001), np.float32)
    address, view = array.ctypes.data, array[5:].view(np.uint8).ravel()[3:].data
    del array
    other = _scratch.empty((300, 1001), np.float32)
    assert not np.shares_memory(other, view)
    del view
    assert _scratch.empty((300, 1001), np.int32).ctypes.data == address


def test_idle_memory_is_bounded():
    arrays = [_scratch.empty(5 << 20, np.uint8) for _ in range(30)]
    del arrays
    held = sum(block.nbytes for *_, block in _scratch._pool)
    assert _scratch.MAX_POOL_BYTES - (5 << 20) < held <= _scratch.MAX_POOL_BYTES


def test_threads_never_share_a_block():
    def is_undisturbed(number):
        return all((_scratch.full(1 << 17, number, np.uint8) == number).all() for _ in range(300))

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(is_undisturbed, range(6)))


@pytest.mark.parametrize("kind", KINDS)
def test_results_are_not_scratch_and_ignore_what_it_held(kind, monkeypatch):
    values = make(kind, (4000, 6) if kind == "table" else (6, 50, 80))
    expected = [floatcomp.compress(values, level=level) for level in (1, 5)]
    blocks = []

    def take_dirty(size):
        blocks.append(np.full(size, 0xA5, np.uint8))
        return blocks[-1]

    monkeypatch.setattr(_scratch, "_MIN_BYTES", 1)
    monkeypatch.setattr(_scratch, "_take", take_dirty)
    assert [floatcomp.compress(values, level=level) for level in (1, 5)] == expected
    for restored in map(floatcomp.decompress, expected):
        assert restored.tobytes() == values.tobytes()
        assert blocks and not any(np.shares_memory(restored, block) for block in blocks)
