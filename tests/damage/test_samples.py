"""Every sample returns exactly, and no accident to its archive passes for other data."""

import pytest

import floatcomp
from floatcomp._kinds import STORED_KINDS
from floatcomp.codecs import registry
from floatcomp.codecs.node import Node
from floatcomp.container import Archive
from tests.archives import rewrite, verify_from_pipe
from tests.damage import accidents
from tests.damage.accidents import outcomes, reader_for
from tests.damage.catalogue import ARCHIVES, FILES, INPUTS, STAGES, archive, restore_bytes
from tests.samples.checkpoints import AGAINST_BASE

MOST_CASES = 400  # `python -m tests.damage.accidents` tries all
each_sample = pytest.mark.parametrize("name", accidents.NAMES)


@pytest.mark.parametrize("name", STAGES)
def test_stages_round_trip(name):
    assert floatcomp.decompress(archive(name)).tobytes() == STAGES[name]()[1].tobytes()


@pytest.mark.parametrize("name", [name for name in INPUTS if name in ARCHIVES])
def test_files_round_trip(name):
    assert restore_bytes(archive(name)) == INPUTS[name]()


def stage_ids(node):
    return {node.stage.ID}.union(*(stage_ids(Node(child)) for child in node.children if child))


def test_every_stage_has_a_sample():
    archives = [Archive(archive(name)) for name in (*STAGES, *FILES)]
    archives += [Archive(make()) for make in AGAINST_BASE.values()]
    frames = [frame for each in archives if not each.header.array_map for frame in each]
    used = set().union(*(stage_ids(Node(frame.payload)) for frame in frames if frame.payload))
    modules = [registry.stage_modules(family) for family in registry.FAMILIES]
    assert not [name for family in modules for id, name in family.items() if id not in used]


def test_every_kind_has_a_sample():
    for extra in "pandas", "pyarrow", "h5py", "tifffile", "imagecodecs":
        pytest.importorskip(extra)
    kinds = {Archive(archive(name)).header.kind for name in ARCHIVES}
    assert kinds == STORED_KINDS - {"fortran"}  # which only release 1.0 wrote


@each_sample
def test_its_own_size_is_enough_as_max_bytes(name):
    data = archive(name)
    size, opened = floatcomp.inspect(data).original_bytes, Archive(data)
    floatcomp.verify(
        data, max_bytes=max(size, opened.summary.original_bytes + opened.header.growth)
    )
    with pytest.raises(ValueError, match="max_bytes"):
        floatcomp.verify(data, max_bytes=size - 1)


@each_sample
def test_cuts(name):
    data = archive(name)
    assert outcomes(reader_for(data), data, accidents.cuts(data, MOST_CASES)).keys() == {"corrupt"}


@each_sample
def test_flipped_bits(name):
    data = archive(name)
    found = outcomes(reader_for(data), data, accidents.flips(data, MOST_CASES))
    assert found.keys() - {"unsupported"} == {"corrupt"}


@pytest.mark.parametrize("name", [name for name in ARCHIVES if name not in ("short", "structured")])
def test_missing_repeated_and_swapped_frames(name):
    data = archive(name)
    read = reader_for(data)
    for each in read, verify_from_pipe:
        assert outcomes(each, data, accidents.moves(data)).keys() == {"corrupt"}
    # Sealed anew and listed in the index, frames that name their own places may still be right.
    resealed = (
        rewrite(data, lambda _, frames=frames: frames)
        for frames in accidents.disorders(list(Archive(data)))
    )
    assert outcomes(read, data, resealed).keys() <= {"corrupt", "exact"}
