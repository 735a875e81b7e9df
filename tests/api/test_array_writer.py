import contextlib
import errno
import io
import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive, index
from tests.archives import Pipe, assert_same, damage_chunks, field, pack, saved, unpack
from tests.processes import run_python

STEPS = field(23, 6, 8)
CHUNKS = (5, 6, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.fcz"


def append(target, steps, mode="a", **options):
    with floatcomp.open(target, mode, **options) as writer:
        for step in steps:
            writer.append(step)


def read(path):
    with floatcomp.open(path) as reader:
        return reader[...], reader.complete


def test_runs_add_up_to_one_array(path):
    append(path, [], "w")
    assert read(path)[0].shape == (0,)
    append(path, STEPS[:7], chunks=CHUNKS)
    finished = path.read_bytes()[: Archive(path.read_bytes()).entries[-1].end]
    append(path, [])
    append(path, STEPS[7:].astype(">f4"))
    data = path.read_bytes()
    assert data.startswith(finished)
    assert_same(floatcomp.decompress(data), STEPS)
    assert floatcomp.inspect(path).shape == STEPS.shape
    assert_same(np.load(io.BytesIO(unpack(data, Pipe))), STEPS)


def test_memory_stays_flat_within_a_run_and_over_runs(path):
    step = field(128, 128)

    def peak(count):
        tracemalloc.reset_peak()
        append(path, itertools.repeat(step, count), chunks=(4, 128, 128), level=1, threads=1)
        return tracemalloc.get_traced_memory()[1]

    peak(8)
    tracemalloc.start()
    try:
        short, long, short_again = peak(40), peak(400), peak(40)
    finally:
        tracemalloc.stop()
    assert max(long, short_again) < short + 10 * step.nbytes
    assert floatcomp.inspect(path).shape == (488, 128, 128)


def test_small_steps_are_gathered_and_copied(path):
    with floatcomp.open(path, "w") as writer:
        step = np.empty_like(STEPS[0])
        for step[...] in STEPS:
            writer.append(step)
        assert (len(writer), writer.shape) == (23, STEPS.shape)
    assert_same(read(path)[0], STEPS)
    assert path.stat().st_size < len(floatcomp.compress(STEPS)) + 120


@pytest.mark.parametrize("steps", [np.arange(9.0), np.zeros((4, 0, 2), "f4")])
def test_scalar_and_empty_steps(path, steps):
    append(path, steps[:2])
    append(path, steps[2:])
    assert_same(floatcomp.decompress(path.read_bytes()), steps)


@pytest.mark.parametrize("chunks", [None, CHUNKS])
@pytest.mark.parametrize("rows", [0, 8])
def test_the_bytes_from_compress_can_grow(path, chunks, rows):
    path.write_bytes(floatcomp.compress(STEPS[:rows], chunks=chunks))
    append(path, STEPS[rows:])
    assert_same(floatcomp.decompress(path.read_bytes()), STEPS)
    assert list(path.parent.iterdir()) == [path]


def test_reading_while_it_is_written(path):
    with floatcomp.open(path, "w", chunks=CHUNKS) as writer:
        for count, step in enumerate(STEPS[:12], 1):
            writer.append(step)
            if count == 3:
                writer.flush()
            values, complete = read(path)
            assert not complete
            assert_same(values, STEPS[: 0 if count < 3 else 3 if count < 8 else 8])
        with pytest.raises(floatcomp.CorruptDataError, match="unfinished"):
            floatcomp.verify(path)
    assert read(path)[1]


def test_a_writer_stopped_at_any_byte_loses_nothing_flushed():
    file, flushed = io.BytesIO(), {0: 0}
    with floatcomp.open(file, "w", chunks=CHUNKS) as writer:
        for count, step in enumerate(STEPS[:6], 1):
            writer.append(step)
            if count % 2 == 0:
                writer.flush()
                flushed[file.tell()] = count
    data = file.getvalue()
    for length in {*range(0, len(data), 11), *range(40), *flushed}:
        saved_rows = max(count for size, count in flushed.items() if size <= length)
        # After a power cut, what was not yet written may read as zeros.
        for tail in (b"", bytes(300)) if saved_rows else (b"",):
            if tail and length + len(tail) in flushed:
                continue  # the same as damage to a flushed chunk
            file = io.BytesIO(data[:length] + tail)
            with floatcomp.open(file, "a", chunks=CHUNKS) as writer:
                rows = len(writer)
                writer.append(STEPS[rows])
            assert rows == saved_rows or (tail and rows == saved_rows + 2)
            assert_same(floatcomp.decompress(file.getvalue()), STEPS[: rows + 1])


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


def test_a_full_disk_keeps_the_finished_steps():
    disk = SmallDisk()
    with floatcomp.open(disk, "w", chunks=CHUNKS) as writer:
        with pytest.raises(OSError, match="No space"):
            for step in STEPS:
                writer.append(step)
        with pytest.raises(floatcomp.FloatcompError, match="earlier write failed"):
            writer.flush()
    values, complete = read(disk)
    assert len(values) >= 5 and not complete
    assert_same(values, STEPS[: len(values)])


def test_steps_that_do_not_fit_change_nothing(path):
    with floatcomp.open(path, "w") as writer:
        with pytest.raises(TypeError, match="object"):
            writer.append(np.array([None]))
        writer.append(STEPS[0])
        with pytest.raises(TypeError, match=r"float64.*float32"):
            writer.append(STEPS[1].astype("f8"))
        with pytest.raises(ValueError, match=r"\(8,\).*\(6, 8\)"):
            writer.append(STEPS[1, 0])
        with pytest.raises(TypeError, match="mask"):
            writer.append(np.ma.masked_less(STEPS[1], 10))
    assert_same(read(path)[0], STEPS[:1])
    with pytest.raises(ValueError, match="closed"):
        writer.append(STEPS[1])


def test_existing_files_are_not_harmed(path):
    tiled = floatcomp.compress(STEPS, chunks=CHUNKS)
    third = Archive(tiled).entries[2]
    holed = tiled[: third.offset] + bytes(8) + tiled[third.offset + 8 : -5]
    others = b"some notes", pack(saved(np.save, STEPS))[0], tiled[: len(tiled) // 2], holed
    for data in *others, damage_chunks(floatcomp.compress(STEPS), 0):
        path.write_bytes(data)
        with pytest.raises(floatcomp.FloatcompError):
            floatcomp.open(path, "a")
        with pytest.raises(FileExistsError):
            floatcomp.open(path, "w")
        assert path.read_bytes() == data
    append(path, STEPS, "w", overwrite=True)
    assert_same(read(path)[0], STEPS)


def test_a_forgotten_writer_saves_its_steps(path):
    floatcomp.open(path, "w").append(STEPS[0])
    code = (
        "import sys, floatcomp; first = floatcomp.open(sys.argv[1])[0];"
        "writer = floatcomp.open(sys.argv[1], 'a'); writer.append(first)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert_same(floatcomp.decompress(path.read_bytes()), STEPS[[0, 0]])


def test_a_file_object_is_overwritten_only_on_request():
    file = io.BytesIO(b"old" * 9000)
    with pytest.raises(FileExistsError):
        append(file, STEPS, "w")
    assert file.getvalue() == b"old" * 9000
    append(file, STEPS, "w", overwrite=True)
    assert_same(floatcomp.decompress(file.getvalue()), STEPS)


def test_appending_spares_an_archive_joined_to_the_end(path):
    path.write_bytes(joined := floatcomp.compress(STEPS, chunks=CHUNKS) * 2)
    with pytest.raises(ValueError, match="another archive"):
        append(path, STEPS)
    assert path.read_bytes() == joined


def test_appending_keeps_the_notice_of_a_loss(path):
    floatcomp.recover(damage_chunks(floatcomp.compress(STEPS, chunks=CHUNKS), 0), path)
    append(path, STEPS[:1])
    assert "lost" in floatcomp.inspect(path).notices[0]


def unclosed(steps, **options):
    with floatcomp.open(file := io.BytesIO(), "w", **options) as writer:
        for step in steps:
            writer.append(step)
        writer.flush()
        return file.getvalue()


@pytest.mark.parametrize("steps", [STEPS[:10], np.zeros_like(STEPS[:10])])
def test_appending_never_cuts_off_a_damaged_chunk(steps):
    data = unclosed(steps, chunks=CHUNKS)
    last = Archive(data, without_index="scan").entries[-2].offset
    damaged = [data[:-9] + bytes(9)] if steps.any() else []
    for at, flip in itertools.product(range(last, len(data)), (1, 0x80)):
        damaged.append(data[:at] + bytes([data[at] ^ flip]) + data[at + 1 :])
    for broken in damaged:
        with pytest.raises(floatcomp.CorruptDataError, match="recover"):
            floatcomp.open(file := io.BytesIO(broken), "a")
        assert file.getvalue() == broken


def test_a_missing_end_is_noted_for_good(path):
    append(path, STEPS[:10], chunks=CHUNKS)
    path.write_bytes(path.read_bytes()[:-3])  # the index is whole, so nothing can be missing
    append(path, [])
    assert not floatcomp.inspect(path).notices
    path.write_bytes(path.read_bytes()[: Archive(path.read_bytes()).entries[-1].end - 5])
    append(path, STEPS[5:6])
    append(path, STEPS[6:])
    assert "end of the data was missing" in floatcomp.inspect(path).notices[0]
    assert_same(read(path)[0], STEPS)


def test_appending_does_not_parse_the_old_entries(path, monkeypatch):
    append(path, STEPS[:20], chunks=(1, 6, 4))
    with monkeypatch.context() as patch:
        patch.setattr(index, "Entry", None)
        append(path, STEPS[20:])
    assert_same(floatcomp.decompress(path.read_bytes()), STEPS)


def test_ctrl_c_at_any_line_keeps_every_accepted_step():
    def watch(frame, event, argument):
        name = frame.f_code.co_filename
        if not name.endswith(("array_writer.py", "growing_file.py", "tail.py", "targets.py")):
            return None
        if event == "line" and next(lines) == instant:
            raise KeyboardInterrupt
        return watch

    tracer = sys.gettrace()
    for instant in itertools.count():
        file, lines, accepted = io.BytesIO(), itertools.count(), 0
        writer = floatcomp.open(file, "w", chunks=(2, 6, 4), level=1)
        with contextlib.suppress(KeyboardInterrupt), writer:
            sys.settrace(watch)
            for step in STEPS[:4]:
                writer.append(step)
                if (accepted := accepted + 1) == 3:
                    writer.flush()
        sys.settrace(tracer)
        del writer  # a Ctrl-C on the way into `close` leaves the work to the finalizer
        values = floatcomp.decompress(file.getvalue())
        assert len(values) >= accepted
        assert values.tobytes() == STEPS[: len(values)].tobytes()
        if next(lines) <= instant:
            break
    assert instant > 100


def test_an_exit_handler_can_go_on_writing(path):
    code = """
        import atexit, sys
        atexit.register(lambda: (writer.append(2.0), writer.close()))
        import floatcomp
        writer = floatcomp.open(sys.argv[1], "w")
        writer.append(1.0)
    """
    run_python(code, path)
    assert floatcomp.decompress(path.read_bytes()).tolist() == [1, 2]
