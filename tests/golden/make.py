"""`python -m tests.golden.make` adds the golden files that are missing, under this release's name.

It never changes one that exists. It needs the `dev` extra, and GNU gzip.
"""

import contextlib
import re
import sys
from pathlib import Path

import floatcomp
from tests.golden import candidates, cases, manifest
from tests.golden.readers import digest, read

RELEASE = ".".join(floatcomp.__version__.split(".")[:2])
_PACKAGE = Path(floatcomp.__file__).parent
_DECODERS = tuple(str(_PACKAGE / part) for part in ("codecs", "container", "engine", "frontends"))


@contextlib.contextmanager
def _tracing(paths):
    """Collects the steps from line to line, apart for each word size and with or without holes."""

    def enter(frame, *_):
        if not frame.f_code.co_filename.startswith(_DECODERS):
            return None
        arguments, last = frame.f_locals, None
        width = getattr(arguments.get("out"), "itemsize", None) if "node" in arguments else None
        form = frame.f_code, width, arguments.get("holes") is None

        def step(frame, *_):
            nonlocal last
            paths.add((*form, last, last := frame.f_lineno))
            return step

        return step

    sys.settrace(enter)
    try:
        yield
    finally:
        sys.settrace(None)


def decoding_paths(data):
    """Those of a second run, after imports and caches have settled."""
    paths = set()
    floatcomp.verify(data, threads=1)
    with _tracing(paths):
        floatcomp.verify(data, threads=1)
    return paths


def _file_name(name):
    return re.sub(r"[^\w./]+", "_", name)


def _add(name, case):
    gives = {}
    for reader, expected in case.gives.items():
        found = read(reader, case.data)
        if expected is cases.AS_READ and not isinstance(found, type):
            expected = found
        if digest(found) != digest(expected):
            raise AssertionError(f"{name}: {reader} gives {found!r:.400}, not {expected!r:.400}")
        gives[reader] = digest(found)
    print(f"{len(case.data):8,}  {_file_name(name)}")
    return manifest.add(f"{RELEASE}/{_file_name(name)}", case.data, gives)


def main():
    goldens = manifest.load()
    taken = {golden.name.partition("/")[2] for golden in goldens}

    def new(makers):
        return {name: make() for name, make in makers if _file_name(name) not in taken}

    goldens += [_add(name, case) for name, case in new(cases.required()).items()]
    reached = set().union(*(decoding_paths(g.data) for g in goldens if g.is_sound_archive))
    for name, case in sorted(
        new(candidates.candidates()).items(), key=lambda item: len(item[1].data)
    ):
        if not (paths := decoding_paths(case.data)) <= reached:
            reached |= paths
            goldens.append(_add(name, case))
    print(f"{sum(len(golden.data) for golden in goldens):8,}  in all {len(goldens)} files")


if __name__ == "__main__":
    main()
