"""Every stage in the registry follows the contract that `codecs.node` states."""

import inspect
import sys
from operator import attrgetter
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytest

from floatcomp import CorruptDataError, codecs, kernels
from floatcomp.codecs import numeric, registry
from floatcomp.codecs.bundle import BundleWriter
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric.plain import stored

IDS = [stage_id for family in registry.FAMILIES for stage_id in registry.stage_modules(family)]
DEPENDENT = [stage_id for stage_id in IDS if not Node(write_node(stage_id)).takes(None)]
PARAMETERS = {
    "decode": ["node", "out", "context"],
    "KERNEL": ["node", "out"],
    "unpack": ["fields", "target"],
}


@pytest.mark.parametrize("stage_id", IDS)
def test_a_stage_has_one_way_in(stage_id):
    stage = registry.stage(stage_id)
    assert stage_id == stage.ID
    (form,) = {"decode", "KERNEL", "unpack"} & set(vars(stage))
    function = attrgetter(stage.KERNEL)(kernels) if form == "KERNEL" else getattr(stage, form)
    assert list(inspect.signature(function).parameters) == PARAMETERS[form]
    assert list(inspect.signature(stage.describe).parameters) == ["node"]
    assert not [name for name in vars(stage) if name.startswith(("decode_", "restore"))]


@pytest.mark.parametrize("stage_id", DEPENDENT)
@pytest.mark.parametrize("given", [None, "something else"])
def test_a_stage_without_what_it_needs_is_out_of_place(stage_id, given):
    with pytest.raises(CorruptDataError, match="out of place"):
        Node(write_node(stage_id)).decode(np.empty(4), Context(given=given))


def test_a_bundle_is_not_an_array():
    with pytest.raises(CorruptDataError, match="out of place"):
        codecs.decode(BundleWriter(1).finish(), np.empty(4))


def test_a_new_stage_is_one_module_and_one_line(monkeypatch, request):
    class Base(NamedTuple):
        words: np.ndarray

    def decode(node, out, context):
        node.child(0).decode(out, context)
        out += context.given.words

    stage = ModuleType(f"{numeric.__name__}.against_base")
    stage.ID, stage.NEEDS, stage.decode = (
        max({*registry.FAMILIES["numeric"]} - {*IDS}),
        Base,
        decode,
    )
    monkeypatch.setitem(sys.modules, stage.__name__, stage)
    monkeypatch.setitem(numeric.STAGES, stage.ID, "against_base")
    request.addfinalizer(registry.entry.cache_clear)

    base, out = np.arange(4, dtype="u4"), np.empty(4, "u4")
    payload, context = write_node(stage.ID, b"", stored.encode(base)), Context(given=Base(base))
    codecs.decode(payload, out, context)
    assert out.tolist() == [0, 2, 4, 6]
    # What is given goes no further than a stage that has no use for it.
    with pytest.raises(CorruptDataError, match="out of place"):
        codecs.decode(write_node(15, b"\x01", payload), out, context)
