"""`compress_file` and `decompress_file`."""

import contextlib
import functools
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO, cast

from floatcomp._api import arguments, paths
from floatcomp._api.info import Info, Survey, describe_archive
from floatcomp._api.paths import PathOrFile
from floatcomp.container import Archive, Header, Summary, Writer, run_ordered
from floatcomp.frontends import fallback, plan, registry, restore
from floatcomp.frontends.protocol import HEAD_BYTES, Options


def compress_file(
    source: PathOrFile,
    target: PathOrFile | None = None,
    *,
    level: int = 5,
    codec: str = "auto",
    threads: int | None = None,
    overwrite: bool = False,
) -> Info:
    """Compress a file, to be restored byte for byte."""
    options = Options(arguments.level(level), arguments.codec(codec))
    threads = arguments.threads(threads)
    target = Path(f"{source}{paths.SUFFIX}") if target is None else target
    with paths.naming(source), paths.reading(source) as file:
        status = paths.file_status(file)
        with paths.writing(target, overwrite, status) as output:
            stream = plan.Input(file)
            frontend = registry.for_file(stream.peek(HEAD_BYTES)) or fallback
            header, notices = Header(frontend.KIND), Counter[str]()
            writer = Writer.start(functools.partial(paths.write_fully, output), header)
            survey = Survey(header)
            jobs = plan.piece_jobs(frontend.split(cast(BinaryIO, stream), options))
            with contextlib.closing(run_ordered(jobs, threads)) as results:
                for frame, counts in results:
                    writer.add(frame)
                    survey.add(frame, writer.entries[-1].length)
                    notices += counts
            summary = Summary(stream.position, None, notices)
            writer.finish(summary)
            paths.require_unchanged(file, status)
    return survey.info(summary, writer.offset)


def decompress_file(
    source: PathOrFile,
    target: PathOrFile | None = None,
    *,
    threads: int | None = None,
    max_bytes: int | None = None,
    overwrite: bool = False,
) -> Info:
    """Restore a file."""
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    target = str(source).removesuffix(paths.SUFFIX) if target is None else target
    with paths.naming(source), paths.reading(source) as file, Archive(file) as archive:
        with paths.writing(target, overwrite, paths.file_status(file)) as output:
            for data in restore.restore(archive, threads, max_bytes):
                paths.write_fully(output, data)
        return describe_archive(archive)


def verify(data_or_path: Any, *, max_bytes: int | None = None) -> None:
    """Decode and check everything."""
    with paths.naming(data_or_path), Archive(data_or_path) as archive:
        for _ in restore.decode_runs(archive, None, arguments.max_bytes(max_bytes)):
            pass
