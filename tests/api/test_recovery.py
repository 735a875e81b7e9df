import gzip
import io
from dataclasses import replace

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive, Summary
from tests.archives import (
    assert_same,
    damage_chunks,
    field,
    flip,
    fortran_records,
    pack,
    rewrite,
    saved,
    unpack,
)

ARRAY = field(12, 10)
CHUNKS = (4, 5)


def recover(data):
    target = io.BytesIO()
    missing = floatcomp.recover(data, target)
    floatcomp.verify(target.getvalue())
    return target.getvalue(), missing


def assert_lost_exactly(data, indices):
    repaired, missing = recover(data)
    assert [part.index for part in missing] == indices
    expected = ARRAY.copy()
    for index in indices:
        expected[index] = np.nan
    assert_same(floatcomp.decompress(repaired, partial=bool(indices)), expected)
    assert bool(floatcomp.inspect(repaired).notices) == bool(indices)


def test_verify_names_every_damaged_chunk_and_the_others_are_saved():
    data = damage_chunks(floatcomp.compress(ARRAY, chunks=CHUNKS), 1, 4)
    with pytest.raises(floatcomp.CorruptDataError, match=r"(?s)chunk 1 .*0:4, 5:10.*chunk 4 "):
        floatcomp.verify(data)
    assert_lost_exactly(data, [np.s_[0:4, 5:10], np.s_[8:12, 0:5]])


def test_frames_are_found_again_after_any_kind_of_damage():
    data = floatcomp.compress(ARRAY, chunks=CHUNKS)
    entry, lost = Archive(data).entries[2], [np.s_[4:8, 0:5]]
    assert_lost_exactly(data, [])
    assert_lost_exactly(flip(data, -20), [])
    assert_lost_exactly(flip(data, entry.offset + 6)[:-1], lost)
    assert_lost_exactly(data[: entry.end - 20] + data[entry.end - 3 :], lost)
    assert_lost_exactly(data[: entry.end - 5] + b"inserted" + data[entry.end - 5 :], lost)
    assert_lost_exactly(data[: entry.offset] + data[entry.end :], lost)
    assert_lost_exactly(data[: Archive(data).entries[5].end - 1], [np.s_[8:12, 5:10]])


def test_an_unfinished_array_ends_after_its_last_whole_frame():
    file = io.BytesIO()
    with floatcomp.open(file, "w", chunks=CHUNKS) as writer:
        for frame in ARRAY:
            writer.append(frame)
    repaired, (missing,) = recover(file.getvalue()[: Archive(file).entries[5].end - 1])
    assert_same(floatcomp.decompress(repaired, partial=True), ARRAY[:8])
    assert missing.index == (slice(8, None),)


@pytest.mark.parametrize(
    "original",
    [
        saved(np.save, ARRAY) + b"trailer",
        saved(np.save, np.asfortranarray(ARRAY)),
        saved(np.savez, ARRAY, ARRAY + 1),
    ],
    ids=["npy", "fortran npy", "npz"],
)
def test_files_differ_only_where_the_list_says(original):
    data = pack(original, chunks=CHUNKS)[0]
    for number in range(len(Archive(data).entries)):
        repaired, missing = recover(damage_chunks(data, number))
        restored, expected = bytearray(unpack(repaired, partial=True)), bytearray(original)
        assert missing and restored != expected
        for part in missing:
            restored[part.span] = expected[part.span]
        assert restored == expected


def test_lost_record_markers_do_not_take_the_values_along():
    data = pack(fortran_records(*ARRAY), dtype="f4", shape=ARRAY.shape)[0]
    repaired, (missing,) = recover(damage_chunks(data, 0))
    assert "markers" in str(missing)
    assert_same(floatcomp.decompress(repaired), ARRAY)


def test_a_damaged_gzip_file_gives_its_contents():
    data = pack(gzip.compress(saved(np.save, ARRAY)), chunks=CHUNKS)[0]
    repaired, missing = recover(damage_chunks(data, 2))
    assert "deflate" in str(missing[-1])
    assert_same(np.load(io.BytesIO(unpack(repaired, partial=True)))[4:], ARRAY[4:])


def test_targets(tmp_path):
    source = tmp_path / "a.fcz"
    source.write_bytes(damaged := damage_chunks(floatcomp.compress(ARRAY, chunks=CHUNKS), 0))
    floatcomp.recover(source, tmp_path / "a.npy")
    assert_same(np.load(tmp_path / "a.npy")[4:], ARRAY[4:])
    with pytest.raises(FileExistsError):
        floatcomp.recover(source, tmp_path / "a.npy")
    with pytest.raises(ValueError, match="same file"):
        floatcomp.recover(source, source, overwrite=True)
    with pytest.raises(floatcomp.CorruptDataError, match="header"):
        floatcomp.recover(flip(damaged, 10), tmp_path / "b.fcz")
    assert source.read_bytes() == damaged
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.fcz", "a.npy"]


def test_joined_archives_are_not_mixed():
    first, second = (floatcomp.compress(array, chunks=CHUNKS) for array in (ARRAY, ARRAY + 1))
    repaired, (missing,) = recover(first + second)
    assert_same(floatcomp.decompress(repaired), ARRAY)
    assert f"another archive, which starts at byte {len(first):,}" in str(missing)


def test_an_array_placed_beyond_the_end_of_its_file():
    def move(header):
        return replace(header, arrays=(replace(header.arrays[0], offset=1 << 60),))

    data = rewrite(pack(saved(np.save, ARRAY))[0], header=move)
    with pytest.raises(floatcomp.CorruptDataError, match="shorter than its parts"):
        floatcomp.recover(data, io.BytesIO(), max_bytes=10**6)


def test_absurd_sizes_are_not_filled_in():
    array = rewrite(
        floatcomp.compress(ARRAY, chunks=CHUNKS), summary=lambda _: Summary(0, rows=1 << 50)
    )
    file = rewrite(pack(b"text")[0], summary=lambda _: Summary(1 << 60))
    for data in array, file:
        with pytest.raises(floatcomp.CorruptDataError, match="would be missing"):
            recover(data)
