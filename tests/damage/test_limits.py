"""Each limit of docs/limits.md: input at it works, and past it is refused in little memory."""

import contextlib
import json
import tracemalloc
from unittest import mock

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp import _limits as limits
from floatcomp import fpc
from floatcomp._binary import blob, varints
from floatcomp.codecs.node import write_node
from floatcomp.codecs.numeric.mapping import corrected
from floatcomp.codecs.numeric.plain import constant, zstd_lzma
from floatcomp.codecs.numeric.shape import reshaped, runs
from floatcomp.container import Header, checksum, fields, frames, short
from floatcomp.container.header import FULL, preamble
from floatcomp.container.layout import Layout
from tests.archives import Pipe, RawHeader, assert_same, noise, rewrite

ZERO = constant.encode(0)
TILED = floatcomp.compress(np.arange(8.0), chunks=4)
READERS = {
    "decompress": floatcomp.decompress,
    "verify a pipe": lambda data, **limit: floatcomp.verify(Pipe(data), **limit),
}
each_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)


@contextlib.contextmanager
def refused(words, error=floatcomp.FloatcompError, megabytes=8):
    tracemalloc.start()
    try:
        with pytest.raises(error, match=words):
            yield
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


def zeros_from(payload, count=8, dtype="u4"):
    """An archive whose checksums all fit, if the payload decodes to zeros."""
    header = Header(arrays=(Layout(np.dtype(dtype), (count,), (count,)),))
    return short.write(short.prefix(header), checksum(np.zeros(count, dtype)), payload)


def with_arrays(dtype, shape, count=1):
    layout = blob(dtype.encode()) + varints(0, len(shape), *shape)
    return rewrite(TILED, header=lambda _: RawHeader(fields.field(2, layout) * count))


def nested(depth):
    dtype = np.dtype("u1")
    for _ in range(depth):
        dtype = np.dtype([("a", dtype)])
    return dtype


def nested_text(depth):
    tree = "|u1"
    for _ in range(depth):
        tree = {"fields": [["a", tree, 0]], "size": 1, "aligned": False}
    return json.dumps(tree)


def chain(depth):
    node = ZERO
    for _ in range(depth):
        node = reshaped.encode((), node)
    return zeros_from(node)


@pytest.mark.parametrize(
    "values",
    [
        np.ones((1,) * limits.MAX_AXES, "c8"),
        np.ones((2,) + (1,) * (limits.MAX_AXES - 1), "f4,i2"),
        np.ones(3, nested(limits.MAX_DTYPE_DEPTH)),
    ],
    ids=["axes", "axes of records", "nesting"],
)
def test_arrays_at_a_limit_return(values):
    assert_same(floatcomp.decompress(floatcomp.compress(values)), values)


@pytest.mark.parametrize("rows", [1, 3])
def test_very_wide_records_fit_their_own_size_as_max_bytes(rows):
    values = noise(rows, [("a", [("b", "u1", 16)], 4096)])
    assert_same(floatcomp.decompress(floatcomp.compress(values), max_bytes=values.nbytes), values)


def test_stages_may_nest_to_the_limit():
    assert floatcomp.decompress(chain(limits.MAX_DEPTH)).tolist() == [0] * 8


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (np.ones((1,) * (limits.MAX_AXES + 1)), {}, "64 axes"),
        (np.ones(3, nested(limits.MAX_DTYPE_DEPTH + 1)), {}, "more than 32 deep"),
        (np.empty(0, f"V{limits.MAX_ITEM_BYTES + 1}"), {}, "an item takes"),
        (np.broadcast_to(0.0, (1 << 14, 1 << 14)), {"chunks": (-1, -1)}, "chunk"),
    ],
    ids=["axes", "nesting", "item", "tile"],
)
def test_a_writer_refuses(values, options, words):
    with refused(words, (TypeError, ValueError)):
        floatcomp.compress(values, **options)


def test_a_writer_refuses_a_long_header():
    with pytest.raises(ValueError, match="the header takes"):
        floatcomp.compress(np.zeros(1, [("n" * limits.MAX_HEADER_BYTES, "u1")]))


def large_chunk():
    with mock.patch.object(frames, "MAX_CHUNK_BYTES", 1 << 40):
        size = limits.MAX_CHUNK_BYTES + 1
        return rewrite(TILED, lambda found: [frame._replace(size=size) for frame in found])


PAST_A_LIMIT = {
    "axes": (lambda: with_arrays("<f8", (1,) * 64), "64, outside 0 to 63"),
    "array": (lambda: with_arrays("<f8", (1 << 30, 1 << 30)), "no array can have the shape"),
    "item": (lambda: with_arrays(f"|V{limits.MAX_ITEM_BYTES + 1}", (1,)), "an item takes"),
    "nesting": (lambda: with_arrays(nested_text(33), (1,)), "more than 32 deep"),
    "endless nesting": (lambda: with_arrays('{"a":' * 100_000, (1,)), "dtype is not valid"),
    "header": (lambda: preamble(FULL) + varints(limits.MAX_HEADER_BYTES + 1), "16,777,216"),
    "chunk": (large_chunk, "2,147,483,649|damaged at byte 25"),
    "stages": (lambda: chain(limits.MAX_DEPTH + 1), "more than 32 deep"),
    "inflation": (
        lambda: zeros_from(write_node(zstd_lzma.ID, b"\0" + zstandard.compress(bytes(1 << 28)))),
        "does not expand to 32 bytes",
    ),
    "stream": (
        lambda: zeros_from(write_node(runs.ID, varints(0, 1 << 40), ZERO), dtype="u1"),
        "outside 0 to 8",
    ),
}


@each_reader
@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_reader_refuses(name, read):
    make, words = PAST_A_LIMIT[name]
    data = make()
    with refused(words):
        read(data)


def test_a_reader_refuses_too_many_arrays():
    with pytest.raises(floatcomp.CorruptDataError, match="more than 131,072 arrays"):
        floatcomp.inspect(with_arrays("|u1", (), limits.MAX_ARRAYS + 1))


def test_a_reader_refuses_too_many_children():
    with pytest.raises(floatcomp.CorruptDataError, match="more than 1,048,576 streams"):
        floatcomp.decompress(zeros_from(ZERO + bytes(limits.MAX_CHILDREN + 1)))


def test_an_absurd_fpc_table_is_refused():
    stream = bytes([27]) + fpc.encode(np.ones(4))[1:]
    with refused("27 bits"):
        fpc.decode(stream)


@each_reader
def test_max_bytes_stops_a_small_archive_of_many_values(read):
    data = zeros_from(ZERO, 1 << 26)
    with refused("max_bytes"):
        read(data, max_bytes=1 << 20)


@each_reader
def test_max_bytes_bounds_the_work_behind_a_small_result(read):
    node, count = ZERO, 1 << 16
    for _ in range(12):  # 4,096 streams, each as long as the result
        node = corrected.encode(node, node)
    data = zeros_from(node, count)
    with refused("more work than max_bytes"):
        read(data, max_bytes=4 * count)
