"""Stops a job at each of its steps on the file system in turn, in a forked process."""

import errno
import io
import itertools
import os
import signal
import sys
import tempfile
import traceback
from pathlib import Path

_CHANGES = {
    "fsync",
    "link",
    "replace",
    "rename",
    "unlink",
    "mkdir",
    "utime",
    "chmod",
    "chown",
    "open",
}
_FILE_CHANGES = {"write", "truncate"}
_DISK_STEP_BYTES = 37
_FINISHED, _FAILED, _TRACEBACK = 0, 1, 99


def _is_change(function):
    owner = getattr(function, "__self__", None)
    if isinstance(owner, io.FileIO):
        return function.__name__ in _FILE_CHANGES
    return getattr(owner, "__name__", None) == os.name and function.__name__ in _CHANGES


def _before_step(number, action):
    steps = itertools.count()

    def watch(frame, event, function):
        if event == "c_call" and _is_change(function) and next(steps) == number:
            action()

    sys.setprofile(watch)


def kill(number, note):
    def die():
        note()
        os.kill(os.getpid(), signal.SIGKILL)

    _before_step(number, die)


def fail(number, note):
    """One write, rename, sync or the like fails, and later ones work again."""

    def refuse():
        note()
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    _before_step(number, refuse)


def interrupt(number, note):
    def press_ctrl_c():
        note()
        raise KeyboardInterrupt

    _before_step(number, press_ctrl_c)


def fill_disk(number, note):
    """The system takes part of a write, and refuses the rest."""
    import resource

    signal.signal(signal.SIGXFSZ, lambda *_: note())
    resource.setrlimit(resource.RLIMIT_FSIZE, (number * _DISK_STEP_BYTES,) * 2)


FAULTS = {fault.__name__: fault for fault in (kill, fail, interrupt, fill_disk)}


def _run_forked(job, fault, number):
    """Whether the fault struck, whether the job claimed success, and what it acknowledged."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        status = _TRACEBACK
        try:
            sys.stdout = sys.stderr = io.StringIO()
            fault(number, lambda: os.write(writing, b"!"))
            status = _FINISHED if job.run(lambda: os.write(writing, b".")) else _FAILED
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
        finally:
            os._exit(status)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        notes = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (_FINISHED, _FAILED) or (status, fault) == (-signal.SIGKILL, kill), status
    return b"!" in notes, status == _FINISHED, notes.count(b".")


def try_everywhere(job, fault):
    """Check the job after the fault at each point. Return how many points there are."""
    start = Path.cwd()
    for number in itertools.count():
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            job.prepare()
            struck, finished, acknowledged = _run_forked(job, fault, number)
            try:
                job.check(finished, acknowledged)
                assert struck or finished
            except BaseException as error:
                error.add_note(f"after {fault.__name__} at point {number}")
                raise
            finally:
                os.chdir(start)
        if not struck:
            return number
