"""Every sample in tests/samples, and the archive of each."""

import functools
import importlib
import io
from pathlib import Path

import floatcomp
from floatcomp.container import Header, checksum, short
from floatcomp.container.layout import Layout, one_tile


def _collect(table):
    found = {}
    for path in sorted((Path(__file__).parents[1] / "samples").glob("[a-z]*.py")):
        module = importlib.import_module(f"tests.samples.{path.stem}")
        for name, make in getattr(module, table, {}).items():
            found[f"{path.stem}/{name}"] = functools.cache(make)
    return found


STAGES = _collect("STAGE_SAMPLES")
FILES = _collect("FILE_SAMPLES")


@functools.cache
def archive(name):
    if name in FILES:
        return compress_bytes(FILES[name]())
    payload, values = STAGES[name]()
    header = Header(arrays=(Layout(values.dtype, values.shape, one_tile(values.shape)),))
    return short.write(short.prefix(header), checksum(values.tobytes()), payload)


def compress_bytes(data, **options):
    target = io.BytesIO()
    floatcomp.compress_file(io.BytesIO(data), target, threads=1, **options)
    return target.getvalue()


def restore_bytes(data, source=io.BytesIO, **options):
    target = io.BytesIO()
    floatcomp.decompress_file(source(data), target, threads=1, **options)
    return target.getvalue()
