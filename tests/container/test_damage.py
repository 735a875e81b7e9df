import io
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, UnsupportedFormatError, compress, decompress, verify
from floatcomp.container import Archive, Frame, Header, Summary, fields, index
from floatcomp.container.header import Deflated, Mask
from floatcomp.container.layout import Layout
from tests.archives import (
    REFUSALS,
    RawHeader,
    assert_same,
    field,
    flip,
    noise,
    pack,
    rewrite,
    saved,
    verify_from_pipe,
)

ARRAY = field(4, 6)


@pytest.fixture(scope="module", params=["short", "tiled", "npy"])
def archive(request):
    if request.param == "npy":
        return pack(saved(np.save, ARRAY))[0]
    return compress(ARRAY, chunks=(2, 6) if request.param == "tiled" else None)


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
    widen = first_array(shape=(1, width))
    with pytest.raises(UnsupportedFormatError, match="do not fit in memory"):
        verify_from_pipe(rewrite(compress(ARRAY, chunks=(2, 6)), header=widen))


def test_the_format_can_grow():
    data = compress(ARRAY, chunks=(2, 6))

    def with_field(tag):
        return rewrite(data, header=lambda h: RawHeader(h.to_bytes() + fields.field(tag, b"news")))

    def with_frame(type):
        return rewrite(data, lambda frames: [Frame(type, (7,), 0, 0, b"news"), *frames])

    for optional in with_field(101), with_frame(101):
        assert_same(decompress(optional), ARRAY)
        verify_from_pipe(optional)
    stage = rewrite(data, lambda frames: [f._replace(payload=b"\xfe\0") for f in frames])
    kind = rewrite(pack(b"text")[0], header=lambda header: replace(header, kind="hologram"))
    version = data[:4] + b"\2" + data[5:]
    dtype, flags = (with_layout(data, start) for start in (b"\3<E2\4", b"\3<f4\x14"))
    for newer in with_field(100), with_frame(100), stage, kind, version, dtype, flags:
        for read in *READERS, floatcomp.inspect, lambda data: floatcomp.recover(data, io.BytesIO()):
            with pytest.raises(UnsupportedFormatError, match="upgrade"):
                read(newer)


def with_layout(data, start):
    """The archive with another dtype and other flags."""
    return rewrite(data, header=lambda h: RawHeader(h.to_bytes().replace(b"\3<f4\4", start)))


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(("tag", "known"), [(101, True), (100, False)])
def test_the_index_can_grow(tag, known, read, monkeypatch):
    data, write_index = compress(ARRAY, chunks=(2, 6)), index.write_index
    with monkeypatch.context() as patch:
        patch.setattr(index, "write_index", lambda *a: write_index(*a) + fields.field(tag, b"new"))
        data = rewrite(data)
    with nullcontext() if known else pytest.raises(UnsupportedFormatError, match="upgrade"):
        read(data)


def first_array(**changes):
    return lambda header: replace(header, arrays=(replace(header.arrays[0], **changes),))


SPAN = Deflated(0, 9, 6, 5, 0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda h: RawHeader(h.to_bytes() + 2 * fields.field(1, b"\7")), "field 1 twice"),
        (lambda h: replace(h, arrays=2 * h.arrays), "2 arrays"),
        (lambda h: replace(h, arrays=()), "0 arrays"),
        (lambda h: replace(h, kind="npy", mask=Mask(False, b"")), "mask"),
        (lambda h: replace(h, deflated=(SPAN,)), "no file"),
        (first_array(lead=1 << 40), "no file"),
        (lambda h: replace(h, kind="npy", deflated=(SPAN, SPAN)), "overlap"),
        (lambda h: RawHeader(h.to_bytes().replace(b"<f4", b"|f4")), "how NumPy names"),
    ],
)
def test_a_header_may_not_contradict_itself(change, words):
    with pytest.raises(CorruptDataError, match=words):
        floatcomp.inspect(rewrite(compress(ARRAY, chunks=(2, 6)), header=change))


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
