"""Data to compress, and ways to take an archive apart, for the tests of the file layer."""

import contextlib
import dataclasses
import io
from unittest import mock

import numpy as np

import floatcomp
from floatcomp import _limits
from floatcomp._api import file_compression
from floatcomp.container import Archive, Writer

REFUSALS = (floatcomp.CorruptDataError, floatcomp.UnsupportedFormatError)

# Samples are so small that most would be kept as plain bytes, and leave their models untested.
file_compression.MAX_KEPT_BYTES = 0


def keeping_small_files():
    """As it is for users."""
    return mock.patch.object(file_compression, "MAX_KEPT_BYTES", _limits.MAX_KEPT_BYTES)


def field(*shape, dtype="f4", seed=0):
    """Smooth along every axis, with a little noise."""
    random = np.random.default_rng(seed)
    axes = np.meshgrid(*(np.linspace(0, 2, length) for length in shape), indexing="ij")
    waves = sum(np.sin((k + 1.3) * x + k) * np.cos(x - axes[k - 1]) for k, x in enumerate(axes))
    return (10 + waves + random.normal(0, 1e-5, shape)).astype(dtype)


def noise(shape, dtype, seed=0):
    """Any bit pattern, in padding too."""
    dtype = np.dtype(dtype)
    data = np.random.default_rng(seed).bytes(int(np.prod(shape)) * dtype.itemsize)
    return np.frombuffer(data, dtype).reshape(shape)


def bits(array):
    array = np.asarray(array)
    return array.view((np.void, array.itemsize)).tobytes() if array.itemsize else b""


def assert_same(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert bits(found) == bits(expected)


class Pipe(io.RawIOBase):
    """Cannot seek, and gives few bytes at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[:50_000])


def pack(data, source=io.BytesIO, **options):
    """The archive of a file's bytes and its Info, once it has been restored exactly."""
    target = io.BytesIO()
    info = floatcomp.compress_file(source(data), target, **options)
    assert unpack(target.getvalue(), source) == data
    assert info == floatcomp.inspect(target.getvalue())
    assert (info.original_bytes, info.stored_bytes) == (len(data), target.tell())
    return target.getvalue(), info


@contextlib.contextmanager
def keeping_streams(kept):
    """Streams are kept, or else inflated, even if that is not the smaller."""
    write = file_compression.write_archive

    def biased(found, *arguments):
        info = write(found, *arguments)
        is_rival = found.plan.streams if kept else found.header.kept
        return dataclasses.replace(info, stored_bytes=1 << 60) if is_rival else info

    with mock.patch.object(file_compression, "write_archive", biased):
        yield


def unpack(archive, source=io.BytesIO, **options):
    target = io.BytesIO()
    floatcomp.decompress_file(source(archive), target, **options)
    return target.getvalue()


def guess(data):
    """The keywords that accept the guessed layout of a raw dump; none for any other data."""
    try:
        header = Archive(data).header
    except REFUSALS:
        return {}
    if header.kind != "raw" or "guessed" not in header.note:
        return {}
    (model,) = header.arrays
    return {
        "dtype": model.dtype,
        "shape": model.shape,
        "offset": None if model.margin else model.offset,
    }


def saved(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


def flip(data, position, bit=0):
    damaged = bytearray(data)
    damaged[position] ^= 1 << bit
    return bytes(damaged)


def damage_chunks(data, *numbers):
    entries = Archive(data).entries
    for number in numbers:
        data = flip(data, entries[number].end - 1)
    return data


def verify_from_pipe(data):
    floatcomp.verify(Pipe(data), threads=1)


class RawHeader(bytes):
    """Fields that stand in for a header."""

    def to_bytes(self):
        return bytes(self)


def rewrite(data, frames=list, header=lambda header: header, summary=lambda summary: summary):
    """The archive with changed parts, and with checksums that fit them."""
    archive, buffer = Archive(data), io.BytesIO()
    writer = Writer.start(buffer.write, header(archive.header))
    for frame in frames(list(archive)):
        writer.add(frame)
    writer.finish(summary(archive.summary))
    return buffer.getvalue()


def fortran_records(*records, marker="<i4"):
    payloads = [np.asarray(record).tobytes() for record in records]
    lengths = [np.array(len(payload), marker).tobytes() for payload in payloads]
    return b"".join(n + payload + n for n, payload in zip(lengths, payloads, strict=True))
