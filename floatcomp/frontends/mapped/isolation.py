"""Runs a library's parser in another process, which reads the file through this one.

On damaged files the HDF5 library can crash, loop for ever or allocate gigabytes. A parser process
has limits on memory and time, and is kept for the next file unless it met them.
"""

import atexit
import contextlib
import io
import os
import pickle
import resource
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import IO, Any, BinaryIO, cast

from floatcomp import _extras
from floatcomp._limits import MAX_PARSER_BYTES, MAX_PARSER_SECONDS
from floatcomp.frontends.mapped.found import Finder, Found, Left
from floatcomp.io.inputs import Window

_READ_BYTES = 1 << 15
_FIRST_SECONDS, _READ_SECONDS = 2, 0.1  # of processor time: at the start, and earned by a new read

_idle = defaultdict[int, list[subprocess.Popen[bytes]]](list)  # by owner, as a fork has its own


def isolated(find: Finder, library: str) -> Finder:
    def ask(file: BinaryIO) -> Iterable[Found | Left]:
        _extras.load(library, "formats", "finding its arrays")
        parser = _take()
        try:
            answer = _converse(parser, find, file)
        except BaseException:
            _stop(parser)
            raise
        _idle[os.getpid()].append(parser)
        if isinstance(answer, str):
            raise ValueError(answer)
        return answer

    return ask


def _take() -> subprocess.Popen[bytes]:
    with contextlib.suppress(IndexError):
        if (parser := _idle[os.getpid()].pop()).poll() is None:
            return parser
        _stop(parser)
    command = [sys.executable, "-P", "-c", f"import {__name__} as parser; parser.serve()"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
    }
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    # In a session of its own, so that a notebook's Ctrl-C does not end an idle one.
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment, start_new_session=True
    )


def _converse(parser: subprocess.Popen[bytes], find: Finder, file: BinaryIO) -> Any:
    """The parser asks for stretches of the file, until it has a list of arrays or an error."""
    assert parser.stdin and parser.stdout
    try:
        _send(parser.stdin, (find, file.seek(0, os.SEEK_END)))
        while isinstance(message := pickle.load(parser.stdout), range):
            file.seek(message.start)
            _send(parser.stdin, file.read(len(message)))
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
    with contextlib.suppress(ValueError):  # a lower limit holds already
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_PARSER_BYTES, MAX_PARSER_BYTES))
    seen = set[int]()

    def fill(offset: int, out: memoryview) -> None:
        if offset not in seen:  # a parser that goes round in circles reads nothing new
            seen.add(offset)
            left = signal.getitimer(signal.ITIMER_PROF)[0] or _FIRST_SECONDS
            signal.setitimer(signal.ITIMER_PROF, min(left + _READ_SECONDS, MAX_PARSER_SECONDS))
        _send(sys.stdout.buffer, range(offset, offset + len(out)))
        out[:] = pickle.load(sys.stdin.buffer)

    while True:
        find, size = pickle.load(sys.stdin.buffer)
        seen.clear()
        try:
            answer: object = list(
                find(cast(BinaryIO, io.BufferedReader(Window(size, fill), _READ_BYTES)))
            )
        except Exception as error:
            answer = str(error) or type(error).__name__
        signal.setitimer(signal.ITIMER_PROF, 0)
        _send(sys.stdout.buffer, answer)
