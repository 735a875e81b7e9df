"""The seekable view of the file in an archive."""

import io
import os
import random
import tarfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from floatcomp._api.original_file import OriginalFile
from floatcomp.container import Archive
from floatcomp.engine.slicing import Access
from tests.archives import assert_same, damage_chunks, field, pack, saved, unpack
from tests.golden import manifest

FILES = [
    golden
    for golden in manifest.load()
    if "/files/" in golden.name and {"restore", "bam"} & set(golden.readers())
]
CUBE = field(11, 13, 9)


@pytest.mark.parametrize("golden", FILES, ids=lambda golden: golden.name)
def test_any_stretch_of_any_file(golden):
    original, chance = unpack(golden.data, partial=True), random.Random(0)
    with OriginalFile(golden.data, Access(partial=True)) as file:
        assert file.seek(0, os.SEEK_END) == len(original)
        for start in max(len(original) - 50, 0), *chance.choices(range(len(original) + 9), k=12):
            count = chance.choice((0, 1, 7, 300, 5000))
            file.seek(start)
            assert file.read(count) == original[start : start + count]
        file.seek(0)
        assert file.readline() + file.read() == original


def test_only_what_is_read_is_decoded_and_checked():
    original = saved(np.save, CUBE)
    data = pack(original, chunks=(4, 5, 4))[0]
    file = OriginalFile(damage_chunks(data, len(Archive(data).entries) - 1), Access())
    assert file.read(3000) == original[:3000]
    with pytest.raises(floatcomp.CorruptDataError):
        file.read()


def test_libraries_and_threads_can_use_it():
    data = pack(saved(np.savez_compressed, a=CUBE, b=CUBE + 1))[0]
    assert_same(np.load(OriginalFile(data, Access()))["b"], CUBE + 1)
    with OriginalFile(pack(CUBE.tobytes())[0], Access()) as file, ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(file.read, [468] * 11)) == sorted(row.tobytes() for row in CUBE)
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_a_source_needs_only_read():
    def streamed(content):
        with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
            (member := tarfile.TarInfo("a")).size = len(content)
            tar.addfile(member, io.BytesIO(content))
        tar = tarfile.open(fileobj=io.BytesIO(buffer.getvalue()), mode="r|")  # noqa: SIM115
        return tar.extractfile(tar.next())

    floatcomp.verify(streamed(pack(CUBE.tobytes(), streamed)[0]))
