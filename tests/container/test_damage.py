import io
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, UnsupportedFormatError, compress, decompress, verify
from floatcomp.container import Archive, Frame, Header, Summary, fields
from floatcomp.container.layout import Layout
from tests.archives import REFUSALS, Pipe, assert_same, field, flip, noise, pack, rewrite, saved

ARRAY = field(4, 6)


@pytest.fixture(scope="module", params=["short", "tiled", "npy"])
def archive(request):
    if request.param == "npy":
        return pack(saved(np.save, ARRAY))[0]
    return compress(ARRAY, chunks=(2, 6) if request.param == "tiled" else None)


def verify_from_pipe(data):
    verify(Pipe(data), threads=1)


READERS = [partial(decompress, threads=1), partial(verify, threads=1), verify_from_pipe]


@pytest.mark.parametrize("read", READERS)
def test_every_flipped_bit_is_an_error(archive, read):
    for position in range(len(archive)):
        # The other readers share the checksums, so one bit of each byte shows that they check it.
        for bit in range(8) if read is READERS[0] else [position % 8]:
            with pytest.raises(REFUSALS):
                read(flip(archive, position, bit))


@pytest.mark.parametrize("read", READERS)
def test_every_cut_says_so(archive, read):
    for length in range(len(archive)):
        with pytest.raises(CorruptDataError, match="cut short" if length else "empty"):
            read(archive[:length])
    with pytest.raises(CorruptDataError, match="other bytes"):
        read(archive + b"\0")


def test_open_never_returns_wrong_values(archive):
    flipped = (flip(archive, position, position % 8) for position in range(len(archive)))
    for data in *flipped, *(archive[:length] for length in range(len(archive))):
        try:
            with floatcomp.open(io.BytesIO(data), threads=1) as array:
                values = array[...]
        except REFUSALS:
            continue
        assert_same(values, ARRAY if array.complete else ARRAY[: len(values)])


@pytest.mark.parametrize(
    ("data", "words"), [(b"\x1f\x8b\x08abcdef", "gzip"), (b"hello, world", "68 65 6c 6c")]
)
def test_foreign_bytes(data, words):
    with pytest.raises(UnsupportedFormatError, match=words):
        decompress(data)


def test_damage_a_moved_frame_and_a_wrong_decoding_are_told_apart():
    data = compress(noise(40, "f4"), chunks=10)
    _, one, two, _ = Archive(data).entries
    with pytest.raises(CorruptDataError, match=r"chunk 1 .*stored bytes"):
        decompress(flip(data, one.end - 3))
    first, second = data[one.offset : one.end], data[two.offset : two.end]
    with pytest.raises(CorruptDataError, match="misplaced"):
        decompress(data[: one.offset] + second + first + data[two.end :])
    swapped = rewrite(data, lambda f: [f[0]._replace(payload=f[1].payload), *f[1:]])
    with pytest.raises(CorruptDataError, match="does not decode to the original"):
        decompress(swapped)


def test_a_frame_from_a_like_archive_is_caught():
    ours, theirs = (compress(noise(40, "f4", seed), chunks=10) for seed in (1, 2))
    entry = Archive(ours).entries[1]
    mixed = ours[: entry.offset] + theirs[entry.offset : entry.end] + ours[entry.end :]
    for read in READERS:
        with pytest.raises(CorruptDataError, match="index"):
            read(mixed)


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 3], [1, 0, 2, 3], [0, 1, 1, 2, 3], []])
@pytest.mark.parametrize("read", READERS)
def test_frames_must_cover_the_array(order, read):
    data = rewrite(compress(ARRAY, chunks=(2, 3)), lambda frames: [frames[k] for k in order])
    with pytest.raises(CorruptDataError):
        read(data)


@pytest.mark.parametrize("shape", [(1 << 50, 6), (4, 1 << 50), (1 << 60, 1 << 60)])
@pytest.mark.parametrize("read", READERS)
def test_absurd_shapes_allocate_nothing(shape, read):
    header = Header(arrays=(Layout(ARRAY.dtype, shape, (2, 6)),))
    with pytest.raises(REFUSALS):
        read(rewrite(compress(ARRAY, chunks=(2, 6)), header=lambda _: header))


@pytest.mark.parametrize("width", [1 << 57, 1 << 60], ids=["too large", "overflows"])
def test_a_band_beyond_all_memory_is_refused(width):
    def widen(header):
        return replace(header, arrays=(replace(header.arrays[0], shape=(1, width)),))

    with pytest.raises(UnsupportedFormatError, match="do not fit in memory"):
        verify_from_pipe(rewrite(compress(ARRAY, chunks=(2, 6)), header=widen))


class Extended(Header):
    """A header with a field of the future, whose tag is in `meta`."""

    def to_bytes(self):
        return Header(arrays=self.arrays).to_bytes() + fields.field(self.meta[0], b"news")


def test_the_format_can_grow():
    data = compress(ARRAY, chunks=(2, 6))

    def with_field(tag):
        return rewrite(data, header=lambda h: Extended(arrays=h.arrays, meta=bytes([tag])))

    def with_frame(type):
        return rewrite(data, lambda frames: [Frame(type, (7,), 0, 0, b"news"), *frames])

    for optional in with_field(101), with_frame(101):
        assert_same(decompress(optional), ARRAY)
        verify_from_pipe(optional)
    stage = rewrite(data, lambda frames: [f._replace(payload=b"\xfe\0") for f in frames])
    kind = rewrite(pack(b"text")[0], header=lambda header: replace(header, kind="hologram"))
    for newer in with_field(100), with_frame(100), stage, kind, data[:4] + b"\2" + data[5:]:
        for read in verify, verify_from_pipe:
            with pytest.raises(UnsupportedFormatError, match="upgrade"):
                read(newer)


def test_a_file_must_have_its_declared_size():
    data = rewrite(pack(b"text")[0], summary=lambda _: Summary(5))
    with pytest.raises(CorruptDataError, match="4 bytes of the 5"):
        verify(data)


@pytest.mark.parametrize(
    ("kind", "call"), [("file", "decompress_file"), ("mzML", "ms.open"), ("table", "tables")]
)
def test_the_wrong_call_names_the_right_one(kind, call):
    data = rewrite(pack(b"text")[0], header=lambda header: replace(header, kind=kind))
    for read in decompress, floatcomp.open:
        with pytest.raises(ValueError, match=call):
            read(data)
