"""Damage that no checksum has caught gives an error or garbage, and nothing worse."""

import numpy as np
import pytest

from floatcomp import CorruptDataError, FloatcompError, codecs
from floatcomp.codecs import spectra
from floatcomp.codecs.node import write_node
from tests.samples.ragged import STAGE_SAMPLES


def stages(report):
    return {report.stage.replace(" ", "_")}.union(*map(stages, report.children))


def test_the_samples_use_every_stage():
    used = set().union(*(stages(codecs.describe(make()[0])) for make in STAGE_SAMPLES.values()))
    assert used >= set(spectra.STAGES.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STAGE_SAMPLES)
def test_changed_bytes(name):
    payload, values = STAGE_SAMPLES[name]()
    out, rng, refused = np.empty_like(values), np.random.default_rng(0), 0
    codecs.decode(payload, out)
    assert out.tobytes() == values.tobytes()
    for at in [*range(120), *rng.integers(0, len(payload), 120)]:
        damaged = bytearray(payload)
        damaged[at] ^= 1 << int(rng.integers(8))
        try:
            codecs.decode(damaged, out)
        except FloatcompError:
            refused += 1
    assert refused


@pytest.mark.parametrize("stage", spectra.STAGES)
def test_a_stage_out_of_place_is_refused(stage):
    with pytest.raises(CorruptDataError):
        codecs.decode(write_node(stage, b"\0\0\0"), np.empty(300))
