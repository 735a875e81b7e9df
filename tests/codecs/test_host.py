"""Stages in kernels and stages in Python call each other, with their errors and their memory."""

import numpy as np
import pytest

from floatcomp import CorruptDataError, UnsupportedFormatError, codecs
from floatcomp._binary import varints
from floatcomp.codecs import host
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric.mapping import dictionary
from floatcomp.codecs.numeric.plain import constant, listed, stored
from floatcomp.codecs.numeric.predict import differences
from floatcomp.codecs.numeric.shape import columns, reshaped

ONES = constant.encode(1)


def decoded(node, shape=6):
    codecs.decode(write_node(differences.ID, b"\x01", node), out := np.empty(shape, np.uint32))
    return out.tolist()


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (b"", "a stage is damaged: it ends in the middle of a field"),
        (b"\x02\x05", "a stage is damaged: it declares 5 bytes, but only 0 remain"),
        (write_node(differences.ID, b"\x01"), "the differences stage .* has 0 streams"),
        (differences.encode(2**64 - 1, ONES), "holds 18,446,744,073,709,551,615, outside 1 to 6"),
        (differences.encode(2**64, ONES), "longer than 64 bits"),
        (constant.encode(1 << 32), "wider than 4 bytes"),
        (write_node(stored.ID, b"abc"), "the stored stage is damaged: it holds 3 bytes, not 24"),
        (reshaped.encode((2**63, 2), ONES), r"rows of shape \(.*, 2\) do not fit 6 values"),
        (reshaped.encode((3,), columns.encode([2**64 - 1, 4], [ONES] * 2)), r"shape \(2, 3\)"),
        (dictionary.encode(7, ONES, ONES), "holds 7, outside 1 to 6"),
    ],
)
def test_an_error_names_its_stage_and_numbers(node, message):
    for _ in range(2):  # the first call may have to load the stage
        with pytest.raises(CorruptDataError, match=message):
            decoded(node)
    assert decoded(ONES) == [1, 2, 3, 4, 5, 6]


def test_an_unknown_child_needs_an_upgrade():
    with pytest.raises(UnsupportedFormatError, match="stage 254"):
        decoded(write_node(254))


def test_an_interrupt_passes_through_kernels(monkeypatch):
    def interrupt(fields, target):
        raise KeyboardInterrupt

    node = stored.encode(np.ones(6, np.uint32))
    assert decoded(node) == decoded(ONES)
    monkeypatch.setattr(stored, "unpack", interrupt)
    with pytest.raises(KeyboardInterrupt):
        decoded(node)


def test_memory_beyond_the_room_is_borrowed_and_given_back(monkeypatch):
    monkeypatch.setattr(host, "_ROOM_BYTES", 256)
    monkeypatch.setattr(host, "_idle", [])
    parts = [
        dictionary.encode(2, ONES, listed.encode(np.array([0, k], np.uint32))) for k in range(40)
    ]
    node = columns.encode([1] * 40, parts)
    assert decoded(node, (50, 40)) == np.tile(range(40), 50).cumsum().reshape(50, 40).tolist()
    assert host._idle
    assert not any(each.blocks for each in host._idle)


def test_a_node_may_have_many_children():
    count = 200_000
    node = write_node(columns.ID, varints(*[1] * count), *[ONES] * count)
    assert decoded(node, (1, count))[0][-1] == count
