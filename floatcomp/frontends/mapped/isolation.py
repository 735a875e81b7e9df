"""Runs a library's parser in another process, which reads the file through this one.

On damaged files the HDF5 library can crash, loop for ever or allocate gigabytes. A parser process
has limits on memory and time, and is kept for the next file unless it met them.
"""

import atexit
import contextlib
import faulthandler
import io
import os
import pickle
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Generator, Iterator
from typing import IO, BinaryIO, cast

from floatcomp import _extras
from floatcomp._limits import MAX_PARSER_BYTES, MAX_PARSER_SECONDS
from floatcomp.frontends.mapped.found import Finder, Found, Left
from floatcomp.io.inputs import Window

if sys.platform != "win32":
    import resource

_READ_BYTES = 1 << 15
_LEAST_SECONDS, _BYTES_A_SECOND = 2, 1 << 20  # the larger the file, the more a parser has to list

_idle = defaultdict[int, list[subprocess.Popen[bytes]]](list)  # by owner, as a fork has its own


def isolated(find: Finder, library: str) -> Finder:
    def ask(file: BinaryIO) -> Iterator[Found | Left]:
        _extras.load(library, "formats", "finding its arrays")
        parser = _take()
        try:
            failure = yield from _converse(parser, find, file)
        except BaseException:
            _stop(parser)
            raise
        _idle[os.getpid()].append(parser)
        if failure:
            raise ValueError(failure)

    return ask


def _take() -> subprocess.Popen[bytes]:
    with contextlib.suppress(IndexError):
        if (parser := _idle[os.getpid()].pop()).poll() is None:
            return parser
        _stop(parser)
    command = [sys.executable, "-P", "-c", f"import {__name__} as parser; parser.serve()"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    # In a session of its own, so that a notebook's Ctrl-C does not end an idle one.
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment, start_new_session=True
    )


def _converse(
    parser: subprocess.Popen[bytes], find: Finder, file: BinaryIO
) -> Generator[Found | Left, None, str]:
    """The parser asks for stretches of the file and sends arrays. It ends with its error, or ""."""
    assert parser.stdin and parser.stdout
    try:
        _send(parser.stdin, (find, file.seek(0, os.SEEK_END)))
        while not isinstance(message := pickle.load(parser.stdout), str):
            if isinstance(message, range):
                file.seek(message.start)
                _send(parser.stdin, file.read(len(message)))
            else:
                yield message
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        raise ValueError("its parser crashed or made no progress") from None
    return message


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _stop(parser: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(BrokenPipeError), parser:
        parser.kill()


@atexit.register
def _stop_all() -> None:
    for parser in _idle.pop(os.getpid(), ()):
        _stop(parser)


def serve() -> None:
    """The parser's side. It ends when its input does."""
    if sys.platform != "win32":
        with contextlib.suppress(ValueError):  # a lower limit holds already
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_PARSER_BYTES, MAX_PARSER_BYTES))
    while True:
        failure = _parse(*pickle.load(sys.stdin.buffer))
        _end_after(0)
        _send(sys.stdout.buffer, failure)


def _parse(find: Finder, size: int) -> str:
    """Time is renewed by a new read or an array: a parser that goes in circles has neither."""
    seen, seconds = set[int](), min(_LEAST_SECONDS + size / _BYTES_A_SECOND, MAX_PARSER_SECONDS)

    def fill(offset: int, out: memoryview) -> None:
        if offset not in seen:
            seen.add(offset)
            _end_after(seconds)
        _send(sys.stdout.buffer, range(offset, offset + len(out)))
        out[:] = pickle.load(sys.stdin.buffer)

    try:
        for each in find(cast(BinaryIO, io.BufferedReader(Window(size, fill), _READ_BYTES))):
            _end_after(seconds)
            sys.stdout.buffer.write(pickle.dumps(each))  # a flush for each would wake the owner
    except Exception as error:
        return str(error) or type(error).__name__
    return ""


def _end_after(seconds: float) -> None:
    """Ends this process, even inside a library's loop. 0 means never."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:  # by the clock, which also runs while the disk or other programs are slow
        faulthandler.dump_traceback_later(MAX_PARSER_SECONDS, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()
