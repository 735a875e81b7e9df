"""`compare`: times every codec on the same sample, and checks each round trip."""

import functools
import io
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

import floatcomp
from floatcomp import _lazy
from floatcomp._api import arguments
from floatcomp._api.file_compression import make_hints
from floatcomp.codecs import CODECS, published
from floatcomp.explore import _mscompress, _peers, _sampling, _sources
from floatcomp.explore._comparison import OURS, Comparison, Row
from floatcomp.frontends.detect import Detected
from floatcomp.frontends.ms import mzml, mzxml
from floatcomp.io import paths

_TIMING_SECONDS = 0.1
_LEAST_SAMPLE_BYTES = 1 << 10
_ARRAY_PEERS = tuple(name for name in _peers.NAMES if name != "copy")
_BYTE_PEERS = ("blosc2-lz4", "zstd", "gzip", "xz")

Trials = dict[str, Callable[[], Row]]  # the measurement to make for each codec


def compare(
    array_or_path: Any,
    *,
    levels: Iterable[int] = (1, 5, 9),
    dtype: DTypeLike | None = None,
    shape: Sequence[int] | int | None = None,
    offset: int | None = None,
    sample_bytes: int = _sampling.SAMPLE_BYTES,
    progress: bool = True,
) -> Comparison:
    """Measure the ratio and speeds, on one thread, of our codecs and of every installed peer.

    Args:
        array_or_path: An array, anything that slices like one, or the path of any file.
        levels: Of the default codec, each from 1 to 9.
        dtype: Of the values in a raw dump. What is not given is guessed.
        shape: Of a raw dump, in C order. One length may be -1.
        offset: The length in bytes of a raw dump's header.
        sample_bytes: Of a larger input, only about this much is measured.
        progress: Show a progress bar.

    Returns:
        A table that prints, shows in a notebook, and has `rows` and `plot()`.
    """
    if not isinstance(levels, Iterable) or isinstance(levels, str):
        raise TypeError(f"levels must be a sequence such as (1, 5, 9), not {levels!r}")
    levels = [arguments.level(level) for level in levels]
    limit = arguments.integer("sample_bytes", sample_bytes, _LEAST_SAMPLE_BYTES)
    path = paths.as_path(array_or_path)
    with _sources.opened(array_or_path, limit, make_hints(dtype, shape, offset, None)) as found:
        if isinstance(found, _sources.Values):
            title, notes, trials = _array_trials(found, levels, limit)
        else:
            assert path
            title, notes, trials = _file_trials(found, path, levels, limit)

    # tqdm warns about widgets, which the bar can do without.
    with _lazy.importing, warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm

    rows, skipped = [], {}
    with tqdm(trials.items(), unit="codec", leave=False, disable=not progress) as bar:
        for name, trial in bar:
            bar.set_description(name)
            try:
                rows.append(trial())
            except _Skipped as reason:
                skipped[name] = str(reason)
    rows.sort(key=lambda row: (not row.exact, -row.ratio))
    return Comparison(f"{path.name}: {title}" if path else title, rows, skipped, notes)


class _Skipped(Exception):
    """A codec cannot be measured on this input."""


def _array_trials(
    found: _sources.Values, levels: list[int], limit: int
) -> tuple[str, list[str], Trials]:
    array, notes = found.array, list(found.notes)
    blocks = list(found.sample) or _sampling.blocks(array, limit)
    total = _sampling.item_count(array) * array.dtype.itemsize
    if (taken := sum(block.nbytes for block in blocks)) < total:
        notes.append(f"sampled: {taken:,} bytes, in blocks of shape {blocks[0].shape}")

    def named(codec: str) -> Row:
        try:
            for block in blocks:
                published.check(block.dtype, block.shape, codec)
        except TypeError:
            raise _Skipped("takes float32 or float64") from None
        except ValueError:
            raise _Skipped("takes N x 2 pairs") from None
        return _measure(codec, _peers.ours(codec=codec), blocks)

    trials = _level_trials(levels, _peers.ours, blocks)
    trials |= {codec: functools.partial(named, codec) for codec in CODECS[1:]}
    trials |= _peer_trials(_ARRAY_PEERS, blocks)
    return found.title or f"{array.dtype} {tuple(array.shape)}, {total:,} bytes", notes, trials


def _file_trials(
    found: Detected, path: Path, levels: list[int], limit: int
) -> tuple[str, list[str], Trials]:
    kind, size, wrapped = found.plan.kind, path.stat().st_size, found.stream.origin is None
    data, whole = _sampling.file_sample(found.stream, kind, limit)
    if not data:
        raise ValueError(f"{path} is empty, so there is nothing to measure")
    notes = ["the ratios are those of the unwrapped contents"] if wrapped else []
    if not whole:
        where = "the start" if wrapped else "four places"
        notes.append(f"sampled: {len(data):,} bytes, from {where}")
    blocks = [np.frombuffer(data, np.uint8)]

    def mscompress() -> Row:
        if wrapped or not whole:
            raise _Skipped("takes only a whole, plain file, which must fit in the sample")
        try:
            return _mscompress.measure(path)
        except (ImportError, RuntimeError) as error:
            raise _Skipped(error) from None

    trials = _level_trials(levels, _on_files, blocks)
    for codec in CODECS[1:] if kind in (mzml.KIND, mzxml.KIND) else ():
        trials[codec] = functools.partial(_measure, codec, _on_files(codec=codec), blocks)
    trials |= _peer_trials(_BYTE_PEERS, blocks)
    if kind == mzml.KIND:
        trials[_mscompress.NAME] = mscompress
    return f"{kind}, {size:,} bytes", notes, trials


def _level_trials(
    levels: list[int], make: Callable[..., _peers.Peer], blocks: list[np.ndarray]
) -> Trials:
    codecs = {f"{OURS} level {level}": make(level=level) for level in levels}
    return {name: functools.partial(_measure, name, each, blocks) for name, each in codecs.items()}


def _peer_trials(names: Iterable[str], blocks: list[np.ndarray]) -> Trials:
    return {name: functools.partial(_measure_peer, name, blocks) for name in names}


def _on_files(**options: Any) -> _peers.Peer:
    def convert(call: Callable[..., object], data: Any, **options: Any) -> bytes:
        output = io.BytesIO()
        call(io.BytesIO(data), output, threads=1, **options)
        return output.getvalue()

    return _peers.Peer(
        lambda data: convert(floatcomp.compress_file, data, **options),
        lambda data, _: np.frombuffer(convert(floatcomp.decompress_file, data), np.uint8),
    )


def _measure_peer(name: str, blocks: list[np.ndarray]) -> Row:
    try:
        return _measure(name, _peers.load(name), blocks)
    except (ImportError, TypeError) as error:
        raise _Skipped(error) from None
    except Exception as error:  # each peer has errors of its own
        raise _Skipped(f"failed with {type(error).__name__}: {error}") from None


def _measure(name: str, codec: _peers.Peer, blocks: list[np.ndarray]) -> Row:
    packing, packed = _fastest(lambda: [codec.compress(block) for block in blocks])
    unpacking, restored = _fastest(lambda: list(map(codec.decompress, packed, blocks)))
    size, exact = sum(block.nbytes for block in blocks), all(map(_peers.same, blocks, restored))
    return Row(
        name, size / sum(map(len, packed)), size / packing / 1e6, size / unpacking / 1e6, exact
    )


def _fastest(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of a call, and its result. It runs twice or more, as kernels may compile."""
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < _TIMING_SECONDS and len(times) < 10):
        start = time.perf_counter()
        result = call()
        times.append(max(time.perf_counter() - start, 1e-9))
    return min(times), result
