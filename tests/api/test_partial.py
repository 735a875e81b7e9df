"""Part of the data never passes for the whole."""

import io
import pickle
from dataclasses import replace

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, FloatcompError
from floatcomp.container import Archive
from tests.api.test_recovery import ARRAY, CHUNKS, recover
from tests.archives import Pipe, assert_same, damage_chunks, pack, rewrite, saved, unpack
from tests.golden.manifest import ROOT

MAKERS = {
    "array": lambda: floatcomp.compress(ARRAY, chunks=CHUNKS),
    "npy": lambda: pack(saved(np.save, ARRAY), chunks=CHUNKS)[0],
    "raw": lambda: pack(ARRAY.tobytes(), dtype="f4", shape=(-1, 10), chunks=CHUNKS)[0],
}
WHOLE_READERS = floatcomp.decompress, unpack, lambda data, **options: unpack(data, Pipe, **options)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_cut_archive(kind):
    data = MAKERS[kind]()
    for cut, rows in (data[:-1], 12), (data[: Archive(data).entries[-1].end - 1], 8):
        for read in floatcomp.open, *WHOLE_READERS:
            with pytest.raises(CorruptDataError):
                read(cut)
        assert not floatcomp.open(cut, partial=True).complete
        assert_same(floatcomp.decompress(cut, partial=True), ARRAY[:rows])
        for source in io.BytesIO, Pipe:
            assert unpack(cut, source, partial=True).endswith(ARRAY[:rows].tobytes())


@pytest.mark.parametrize("kind", MAKERS)
def test_a_recovered_archive_gives_only_what_was_saved(kind):
    data = MAKERS[kind]()
    data = recover(recover(damage_chunks(data, len(Archive(data).entries) - 1))[0])[0]
    reader = floatcomp.open(data)
    assert not reader.complete
    assert_same(reader[:8], ARRAY[:8])
    for read in *WHOLE_READERS, lambda data, **options: floatcomp.open(data, **options)[9, 9]:
        with pytest.raises(CorruptDataError, match="partial"):
            read(data)
        read(data, partial=True)
    assert np.isnan(floatcomp.decompress(data, partial=True)[8:, 5:]).all()


def test_true_zeros_and_masks_are_told_from_fillers():
    masked = np.ma.masked_array(np.zeros((12, 10), "i4"), ARRAY > 10)
    reader = floatcomp.open(recover(damage_chunks(floatcomp.compress(masked, chunks=CHUNKS), 6))[0])
    assert_same(reader[4:].mask, masked.mask[4:])
    with pytest.raises(CorruptDataError, match="of the mask"):
        reader[0]


def test_the_fillers_of_1_0():
    reader = floatcomp.open(ROOT / "1.0/arrays/recovered.fcz")
    assert not np.isnan(reader[:2]).any()
    with pytest.raises(CorruptDataError, match="2:4"):
        reader[3]
    with pytest.raises(CorruptDataError, match="partial"):
        unpack((ROOT / "1.0/files/recovered.sam.fcz").read_bytes())


def test_an_npy_file_that_was_cut_before_it_went_through_a_pipe():
    data = pack(saved(np.save, np.zeros((100, 1000)))[:-16000], Pipe)[0]
    with pytest.raises(CorruptDataError, match="cut short"):
        floatcomp.open(data)
    assert floatcomp.decompress(data, partial=True).shape == (98, 1000)


def test_recovery_does_not_fill_terabytes():
    def enlarge(header):
        return replace(header, arrays=(header.arrays[0].with_rows(1 << 39),))

    data = rewrite(floatcomp.compress(np.zeros(1 << 21), chunks=1 << 20), header=enlarge)
    with pytest.raises(CorruptDataError, match="too little is left"):
        recover(data[:-1])


def test_a_pickled_reader_shows_what_the_original_did(tmp_path):
    with floatcomp.open(path := tmp_path / "a.fcz", "w") as writer:
        writer.append(ARRAY[0])
        writer.flush()
        sent = pickle.dumps(floatcomp.open(path))
        writer.append(ARRAY[1])
    assert_same(pickle.loads(sent)[...], ARRAY[:1])
    path.write_bytes(floatcomp.compress(ARRAY[1:2]))
    with pytest.raises(FloatcompError, match="changed"):
        pickle.loads(sent)


def test_half_a_run():
    data = (ROOT / "1.0/files/frames.mzML.fcz").read_bytes()
    whole = {spectrum.id: spectrum.mz for spectrum in floatcomp.ms.open(data)}
    for part in data[: Archive(data).entries[2].end + 9], recover(damage_chunks(data, 1))[0]:
        with pytest.raises(CorruptDataError, match="partial"):
            floatcomp.ms.open(part)
        run = floatcomp.ms.open(part, partial=True)
        assert 0 < len(run) < len(whole)
        for spectrum in run:
            assert_same(spectrum.mz, whole[spectrum.id])
