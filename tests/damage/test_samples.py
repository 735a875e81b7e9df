"""Every sample returns exactly, and no cut or flipped bit of its archive passes for other data."""

import contextlib
import io
from random import Random

import pytest

import floatcomp
from floatcomp import CorruptDataError
from floatcomp.codecs import registry
from floatcomp.codecs.node import Node
from floatcomp.container import Archive
from tests.archives import REFUSALS, Pipe, flip, rewrite
from tests.damage.catalogue import FILES, STAGES, archive, restore_bytes

EXHAUSTIVE_BYTES = 400
each_sample = pytest.mark.parametrize("name", [*STAGES, *FILES])


def restore(name, data):
    return restore_bytes(data) if name in FILES else floatcomp.decompress(data).tobytes()


def original(name):
    return FILES[name]() if name in FILES else STAGES[name]()[1].tobytes()


def places(data, per_byte):
    every = range(len(data) * per_byte)
    return every if len(data) <= EXHAUSTIVE_BYTES else Random(0).sample(every, EXHAUSTIVE_BYTES)


@each_sample
def test_round_trip(name):
    assert restore(name, archive(name)) == original(name)


def stage_ids(node):
    return {node.stage.ID}.union(*(stage_ids(Node(child)) for child in node.children if child))


def test_every_stage_has_a_sample():
    frames = [frame for name in (*STAGES, *FILES) for frame in Archive(archive(name))]
    used = set().union(*(stage_ids(Node(frame.payload)) for frame in frames if frame.payload))
    modules = [registry.stage_modules(family) for family in registry.FAMILIES]
    assert not [name for family in modules for id, name in family.items() if id not in used]


@each_sample
def test_cuts(name):
    data = archive(name)
    for length in places(data, 1):
        with pytest.raises(CorruptDataError):
            restore(name, data[:length])


@each_sample
def test_flipped_bits(name):
    data = archive(name)
    for place in places(data, 8):
        with pytest.raises(REFUSALS):
            restore(name, flip(data, *divmod(place, 8)))


def disorders(frames):
    for k in range(len(frames)):
        yield frames[:k] + frames[k + 1 :]
        yield frames[: k + 1] + frames[k:]
        if k:
            yield [*frames[: k - 1], frames[k], frames[k - 1], *frames[k + 1 :]]


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
@pytest.mark.parametrize("name", FILES)
def test_missing_repeated_and_swapped_frames(name, source):
    data = archive(name)
    entries = Archive(data).entries
    before, after = data[: entries[0].offset], data[entries[-1].end :]
    for frames in disorders([data[entry.offset : entry.end] for entry in entries]):
        with pytest.raises(CorruptDataError):
            restore_bytes(b"".join([before, *frames, after]), source)
    # Sealed anew and listed in the index, frames that name their own places may still be right.
    for frames in disorders(list(Archive(data))):
        with contextlib.suppress(CorruptDataError):
            resealed = rewrite(data, lambda _, frames=frames: frames)
            assert restore_bytes(resealed, source) == original(name)
