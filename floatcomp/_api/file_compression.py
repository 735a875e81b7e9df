"""`compress_file`."""

import contextlib
import io
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from numpy.typing import DTypeLike

from floatcomp._api import arguments, bases
from floatcomp._api.info import Info, Survey, with_arrays
from floatcomp._binary import Write
from floatcomp._errors import FloatcompError
from floatcomp._limits import MAX_KEPT_BYTES
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container import Archive, Header, Summary, Writer
from floatcomp.engine import losses
from floatcomp.engine.cache import Cache
from floatcomp.engine.slicing import CACHE_BYTES, Access
from floatcomp.engine.split import Cutter
from floatcomp.engine.threads import run_ordered
from floatcomp.engine.view import open_view
from floatcomp.frontends import gzipped
from floatcomp.frontends.contract import Hints, Options, Packed, Piece, Plan
from floatcomp.frontends.detect import Detected, detect
from floatcomp.io import paths, targets
from floatcomp.io.inputs import Input, Window, spooled
from floatcomp.io.paths import PathOrFile
from floatcomp.io.progress import progress_bar

_SLACK_BYTES = 190  # with a margin, the 200 by which an archive may exceed zstd's


def compress_file(
    source: PathOrFile,
    target: PathOrFile | None = None,
    *,
    level: int = 5,
    codec: str = "auto",
    dtype: DTypeLike | None = None,
    shape: Sequence[int] | int | None = None,
    offset: int | None = None,
    chunks: Sequence[int] | int | None = None,
    unwrap: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    base: Any = None,
) -> Info:
    """Compress a file of any kind and size, to be restored byte for byte.

    Args:
        source: A path, or a binary file, which may be a pipe.
        target: Likewise. By default, the source's path with ".fcz" added.
        level: From 1 (fastest) to 9 (smallest).
        codec: "auto", or a published codec: "fpc", "hexdelta", "match" or "masscomp".
        dtype: Of the values in a raw dump. What is not given is guessed.
        shape: Of a raw dump, in C order. One length may be -1.
        offset: The length in bytes of a raw dump's header.
        chunks: The shape of a tile.
        unwrap: Compress, and later restore, what is inside a gzip or BAM file.
        threads: By default, as many as the process has cores.
        overwrite: Replace a target that exists.
        progress: Show a progress bar.
        base: An earlier version to code against, which restoring then needs too: the path of a
            file or of its archive, a mapping of arrays, or an array.
    """
    options = Options(arguments.level(level), arguments.codec(codec), floor=True)
    threads, hints = arguments.threads(threads), make_hints(dtype, shape, offset, chunks)
    if target is None:
        target = compressed_name(paths.require_path(source), unwrap)
    bases.protect(base, target)
    with paths.naming(source), paths.reading(source) as file, contextlib.ExitStack() as stack:
        status, stream = paths.file_status(file), Input(file)
        if bases.is_base(file, base):
            base = None  # so that its archive can serve in its place
        if base is not None and stream.origin is None:  # a pipe's arrays may have no length
            stream = Input(spooled(stream, stack))
        with targets.writing(target, overwrite, status) as write:
            try:
                small = None if unwrap else _if_small(stream)
                with (
                    detect(stream, options, hints, unwrap) as found,
                    progress_bar(progress, source, found.stream.size) as advance,
                    bases.writing(found.header, options, base) as (header, options),
                ):
                    found = found._replace(header=header)
                    if found.plan.open_ended:  # its shape, which must match, is not known yet
                        options = replace(options, base=None)
                    must_model = found.header.stated or hints.chunks or codec != "auto"
                    if found.plan.streams and not must_model:
                        with targets.spool(target) as spool:
                            info = _write_smaller(found, options, threads, write, advance, spool)
                    elif small and not (must_model or header.base) and _may_be_kept(header):
                        info = _write_small(found, options, threads, write, advance, small)
                    else:
                        info = write_archive(found, options, threads, write, advance)
            except (FloatcompError, ValueError):
                paths.require_unchanged(file, status)  # the better explanation, if it holds
                raise
            paths.require_unchanged(file, status)
    return info


def compressed_name(source: Path, unwrap: bool) -> Path:
    name = source.stem if unwrap and source.suffix.lower() == ".gz" else source.name
    return source.parent / f"{name}{paths.SUFFIX}"


def make_hints(dtype: Any, shape: Any, offset: Any, chunks: Any) -> Hints:
    return Hints(*arguments.stated(dtype, shape, offset), arguments.lengths("chunks", chunks, 1))


def _write_smaller(
    found: Detected,
    options: Options,
    threads: int | None,
    write: Write,
    advance: Callable[[int], object],
    spool: IO[bytes],
) -> Info:
    """The file with its deflate streams inflated, or else kept as they are."""
    assert found.plan.streams
    source, is_gzip = found.plan.streams.source, found.plan.streams.is_gzip
    info = write_archive(found, options, threads, spool.write, advance)

    def keep(write: Write) -> Info:
        source.file.seek(source.origin or 0)
        kind = "npz" if found.header.kind == "npz" and not is_gzip else "file"
        header = Header(kind, file_bytes=source.size, note=gzipped.NO_GAIN, kept=found.header.kind)
        return write_archive(
            Detected(Input(source.file), Plan(kind), header), options, threads, write
        )

    if keep(lambda data: None).stored_bytes < info.stored_bytes:
        return keep(write)
    spool.seek(0)
    while block := spool.read(1 << 20):
        write(block)
    return info


def _if_small(stream: Input) -> bytes | None:
    """All of a file so small that the fixed costs of a model may exceed what it gains."""
    data = stream.peek(MAX_KEPT_BYTES + 1) if (stream.size or 0) <= MAX_KEPT_BYTES else None
    return data if data and len(data) <= MAX_KEPT_BYTES else None


def _may_be_kept(header: Header) -> bool:
    """The others cost little more than their chunks, each of which is weighed against zstd."""
    return not (header.holds.is_one_array or header.holds.is_dump)


def _write_small(
    found: Detected,
    options: Options,
    threads: int | None,
    write: Write,
    advance: Callable[[int], object],
    data: bytes,
) -> Info:
    """The file as modelled, which is quicker to open, unless that is well above zstd's size."""
    info = write_archive(found, options, threads, (archive := io.BytesIO()).write, advance)
    quick = zstd_lzma.encode(data, 3)
    if info.stored_bytes <= 1.01 * len(quick) + _SLACK_BYTES:
        write(archive.getbuffer())
        return info
    packed = Packed(min(quick, zstd_lzma.encode(data, options.level), key=len))
    header = Header("file", file_bytes=len(data), kept=found.header.kind)
    (stream := Input(io.BytesIO(data))).read(len(data))
    plan = Plan("file", pieces=[Piece(data, lambda: packed)])
    info = write_archive(Detected(stream, plan, header), options, threads, write)
    return with_arrays(info, found.header)


def modelled(archive: Archive, access: Access) -> Archive:
    """For a reader that needs frames: a temporary archive of a file that was kept as it was."""
    view = open_view(archive, access, Cache(CACHE_BYTES), unwrap=True)
    contents, options = Input(Window(view.size, view.fill)), Options(level=1)
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile())
        with detect(contents, options, Hints(), unwrap=False) as found:
            write_archive(found, options, access.threads, file.write)
        file.flush()
        weakref.finalize(result := Archive(file), stack.pop_all().close)
    return result


def write_archive(
    found: Detected,
    options: Options,
    threads: int | None,
    write: Write,
    advance: Callable[[int], object] = lambda count: None,
) -> Info:
    stream, plan, header = found
    writer = Writer.start(write, header)
    cutter, survey, notices = Cutter(stream, plan, options), Survey(header), Counter[str]()
    with contextlib.closing(run_ordered(cutter.jobs(), threads)) as results:
        for frame, counts in results:
            writer.add(frame)
            survey.add(frame, writer.entries[-1].length)
            notices += counts
            advance(frame.size)
    if plan.check_size:
        plan.check_size(stream.position)
    if cutter.rows is not None and (missing := header.arrays[0].rows - cutter.rows) > 0:
        notices[losses.MISSING_ROWS] = missing
    summary = Summary(stream.position - header.growth, cutter.rows, notices)
    writer.finish(summary)
    return survey.info(summary, writer.offset)
