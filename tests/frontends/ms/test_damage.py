"""Damage that gets past the checksums gives a clean error or garbage, and nothing worse."""

import contextlib
import io

import numpy as np
import pytest

from floatcomp import FloatcompError
from floatcomp.codecs.bundle import Bundle
from floatcomp.codecs.numeric.plain import stored, zstd_lzma
from floatcomp.frontends.ms import mzml, mzxml
from floatcomp.frontends.ms.frame import Frame
from floatcomp.frontends.ms.outline import Outline
from floatcomp.frontends.protocol import Options
from tests.samples.ms_files import FILE_SAMPLES


@pytest.mark.parametrize(("name", "frontend"), [("run.mzML", mzml), ("nested.mzXML", mzxml)])
def test_damaged_plans(name, frontend, monkeypatch):
    # With the text stored as it is, damage reaches the front end and not only zstd.
    monkeypatch.setattr(
        zstd_lzma, "encode", lambda data, _: stored.encode(np.frombuffer(data, np.uint8))
    )
    pieces = frontend.split(io.BytesIO(FILE_SAMPLES[name]()), Options(2))
    frames = [(piece.pack().payload, len(piece.original)) for piece in pieces]
    rng, refused = np.random.default_rng(3), 0
    for attempt in range(500):
        payload, size = frames[attempt % 4 == 0]
        streams = Bundle(payload).node.children[-3:]
        start = len(payload) - sum(map(len, streams))
        damaged = bytearray(payload)
        damaged[rng.integers(start, min(start + 900, len(payload)))] ^= 1 << int(rng.integers(8))
        try:
            restorer = frontend.restorer()
            restorer.join(restorer.unpack(memoryview(damaged), size), 0)
        except FloatcompError:
            refused += 1
        with contextlib.suppress(FloatcompError):
            Outline(Frame(damaged, size).skim(), frontend.DIALECT, {})
    assert refused > 100
