"""One test for each kind of fault that the fuzzer has found."""

import tracemalloc

from floatcomp import codecs
from floatcomp._binary import varints
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric import stored
from floatcomp.codecs.records import batch


def test_a_report_does_not_allocate_the_header_that_a_batch_claims():
    payload = write_node(batch.ID, varints(1 << 31), write_node(stored.ID, b"short"))
    tracemalloc.start()
    try:
        report = codecs.describe(payload)
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()
    assert report.size == len(payload)
