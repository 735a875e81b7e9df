import errno
import io
import subprocess
import sys

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive
from tests.archives import Pipe, assert_same, damage_chunks, field, pack, saved, unpack

FRAMES = field(23, 6, 8)
CHUNKS = (5, 6, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.fcz"


def append(target, frames, mode="a", **options):
    with floatcomp.open(target, mode, **options) as writer:
        for frame in frames:
            writer.append(frame)


def read(path):
    with floatcomp.open(path) as reader:
        return reader[...], reader.complete


def test_runs_add_up_to_one_array(path):
    append(path, [], "w")
    assert read(path)[0].shape == (0,)
    append(path, FRAMES[:7], chunks=CHUNKS)
    finished = path.read_bytes()[: Archive(path.read_bytes()).entries[-1].end]
    append(path, [])
    append(path, FRAMES[7:].astype(">f4"))
    data = path.read_bytes()
    assert data.startswith(finished)
    assert_same(floatcomp.decompress(data), FRAMES)
    assert floatcomp.inspect(path).shape == FRAMES.shape
    assert_same(np.load(io.BytesIO(unpack(data, Pipe))), FRAMES)


def test_small_frames_are_gathered_and_copied(path):
    with floatcomp.open(path, "w") as writer:
        frame = np.empty_like(FRAMES[0])
        for frame[...] in FRAMES:
            writer.append(frame)
        assert (len(writer), writer.shape) == (23, FRAMES.shape)
    assert_same(read(path)[0], FRAMES)
    assert path.stat().st_size < len(floatcomp.compress(FRAMES)) + 120


@pytest.mark.parametrize("frames", [np.arange(9.0), np.zeros((4, 0, 2), "f4")])
def test_scalar_and_empty_frames(path, frames):
    append(path, frames[:2])
    append(path, frames[2:])
    assert_same(floatcomp.decompress(path.read_bytes()), frames)


@pytest.mark.parametrize("chunks", [None, CHUNKS])
@pytest.mark.parametrize("rows", [0, 8])
def test_the_bytes_from_compress_can_grow(path, chunks, rows):
    path.write_bytes(floatcomp.compress(FRAMES[:rows], chunks=chunks))
    append(path, FRAMES[rows:])
    assert_same(floatcomp.decompress(path.read_bytes()), FRAMES)
    assert list(path.parent.iterdir()) == [path]


def test_reading_while_it_is_written(path):
    with floatcomp.open(path, "w", chunks=CHUNKS) as writer:
        for count, frame in enumerate(FRAMES[:12], 1):
            writer.append(frame)
            if count == 3:
                writer.flush()
            values, complete = read(path)
            assert not complete
            assert_same(values, FRAMES[: 0 if count < 3 else 3 if count < 8 else 8])
        with pytest.raises(floatcomp.CorruptDataError, match="unfinished"):
            floatcomp.verify(path)
    assert read(path)[1]


def test_a_writer_stopped_at_any_byte_loses_nothing_flushed():
    file, flushed = io.BytesIO(), {0: 0}
    with floatcomp.open(file, "w", chunks=CHUNKS) as writer:
        for count, frame in enumerate(FRAMES[:6], 1):
            writer.append(frame)
            if count % 2 == 0:
                writer.flush()
                flushed[file.tell()] = count
    data = file.getvalue()
    for length in {*range(0, len(data), 11), *range(40), *flushed}:
        saved_rows = max(count for size, count in flushed.items() if size <= length)
        # After a power cut, what was not yet written may read as zeros.
        for tail in (b"", bytes(300)) if saved_rows else (b"",):
            file = io.BytesIO(data[:length] + tail)
            with floatcomp.open(file, "a", chunks=CHUNKS) as writer:
                rows = len(writer)
                writer.append(FRAMES[rows])
            assert rows == saved_rows or (tail and rows == saved_rows + 2)
            assert_same(floatcomp.decompress(file.getvalue()), FRAMES[: rows + 1])


def test_a_killed_writer_frees_the_file(path):
    code = (
        "import sys, floatcomp; writer = floatcomp.open(sys.argv[1], 'w');"
        "writer.append(1.0); writer.flush(); writer.append(2.0); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as child:
        child.stdout.readline()
        for mode in "a", "w":
            with pytest.raises(floatcomp.FloatcompError, match="another writer"):
                floatcomp.open(path, mode, overwrite=True)
        child.kill()
    append(path, [3.0])
    assert read(path)[0].tolist() == [1, 3]


class SmallDisk(io.BytesIO):
    def write(self, data):
        if not (room := 1500 - self.tell()):
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[:room])


def test_a_full_disk_keeps_the_finished_frames():
    disk = SmallDisk()
    with floatcomp.open(disk, "w", chunks=CHUNKS) as writer:
        with pytest.raises(OSError, match="No space"):
            for frame in FRAMES:
                writer.append(frame)
        with pytest.raises(floatcomp.FloatcompError, match="earlier write failed"):
            writer.flush()
    values, complete = read(disk)
    assert len(values) >= 5 and not complete
    assert_same(values, FRAMES[: len(values)])


def test_frames_that_do_not_fit_change_nothing(path):
    with floatcomp.open(path, "w") as writer:
        with pytest.raises(TypeError, match="object"):
            writer.append(np.array([None]))
        writer.append(FRAMES[0])
        with pytest.raises(TypeError, match=r"float64.*float32"):
            writer.append(FRAMES[1].astype("f8"))
        with pytest.raises(ValueError, match=r"\(8,\).*\(6, 8\)"):
            writer.append(FRAMES[1, 0])
        with pytest.raises(TypeError, match="mask"):
            writer.append(np.ma.masked_less(FRAMES[1], 10))
    assert_same(read(path)[0], FRAMES[:1])
    with pytest.raises(ValueError, match="closed"):
        writer.append(FRAMES[1])


def test_existing_files_are_not_harmed(path):
    tiled = floatcomp.compress(FRAMES, chunks=CHUNKS)
    third = Archive(tiled).entries[2]
    holed = tiled[: third.offset] + bytes(8) + tiled[third.offset + 8 : -5]
    others = b"some notes", pack(saved(np.save, FRAMES))[0], tiled[: len(tiled) // 2], holed
    for data in *others, damage_chunks(floatcomp.compress(FRAMES), 0):
        path.write_bytes(data)
        with pytest.raises(floatcomp.FloatcompError):
            floatcomp.open(path, "a")
        with pytest.raises(FileExistsError):
            floatcomp.open(path, "w")
        assert path.read_bytes() == data
    append(path, FRAMES, "w", overwrite=True)
    assert_same(read(path)[0], FRAMES)


def test_a_forgotten_writer_saves_its_frames(path):
    floatcomp.open(path, "w").append(FRAMES[0])
    code = (
        "import sys, floatcomp; first = floatcomp.open(sys.argv[1])[0];"
        "writer = floatcomp.open(sys.argv[1], 'a'); writer.append(first)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert_same(floatcomp.decompress(path.read_bytes()), FRAMES[[0, 0]])


def test_a_file_object_is_overwritten_only_on_request():
    file = io.BytesIO(b"old" * 9000)
    with pytest.raises(FileExistsError):
        append(file, FRAMES, "w")
    assert file.getvalue() == b"old" * 9000
    append(file, FRAMES, "w", overwrite=True)
    assert_same(floatcomp.decompress(file.getvalue()), FRAMES)


def test_appending_spares_an_archive_joined_to_the_end(path):
    path.write_bytes(joined := floatcomp.compress(FRAMES, chunks=CHUNKS) * 2)
    with pytest.raises(ValueError, match="another archive"):
        append(path, FRAMES)
    assert path.read_bytes() == joined


def test_appending_keeps_the_notice_of_a_loss(path):
    floatcomp.recover(damage_chunks(floatcomp.compress(FRAMES, chunks=CHUNKS), 0), path)
    append(path, FRAMES[:1])
    assert "lost" in floatcomp.inspect(path).notices[0]
