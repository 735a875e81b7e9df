"""One test for each kind of fault that the fuzzer has found."""

import io
import mmap
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from floatcomp import codecs, fpc
from floatcomp._binary import varints
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric.mapping.digits import Digits
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.published import fpc_stream
from floatcomp.codecs.records import batch
from floatcomp.ms import _values
from tests.archives import noise


def test_a_report_does_not_allocate_the_header_that_a_batch_claims():
    payload = write_node(batch.ID, varints(1 << 31), write_node(stored.ID, b"short"))
    tracemalloc.start()
    try:
        report = codecs.describe(payload)
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()
    assert report.size == len(payload)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the resident size from /proc")
def test_a_short_fpc_stream_does_not_fill_the_largest_tables():
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    values = noise(1000, np.float64)
    stream = fpc.encode(values, fpc_stream.MAX_TABLE_BITS)
    assert fpc.decode(stream).tobytes() == values.tobytes()
    before, blocks = resident(), fpc_stream.decode_blocks(io.BytesIO(stream).read)
    assert next(blocks).tobytes() == values.tobytes()  # the tables are still held
    assert resident() - before < 1 << 27


def test_a_duration_with_a_long_run_of_digits_does_not_hang():
    assert _values.seconds(f"PT{'0' * 10**6}1M30.5S") == 90.5
    assert _values.seconds(text := f"PT{'9' * 10**6}?") == text


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_sign_of_zero_or_nan_is_not_taken_for_a_decade_past_the_table(dtype):
    values = np.array([-0.0, 0.0, np.nan, -np.nan, np.inf, -np.inf, 1.0, -1.0], dtype)
    assert Digits(3, 0).quantize(values).tolist() == [0, 0, 0, 0, 0, 0, 1, -1]
