"""`compare`: times every codec on the same sample, and checks each round trip."""

import io
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

import floatcomp
from floatcomp._api import arguments
from floatcomp._api.file_compression import make_hints
from floatcomp.codecs import CODECS, published
from floatcomp.explore import _mscompress, _peers, _sampling, _sources
from floatcomp.explore._comparison import OURS, Comparison, Row
from floatcomp.explore._peers import Peer
from floatcomp.frontends.detect import Detected
from floatcomp.frontends.ms import mzml, mzxml
from floatcomp.io import paths
from floatcomp.io.progress import new_bar

_TIMING_SECONDS = 0.1
_LEAST_SAMPLE_BYTES = 1 << 10
_ARRAY_PEERS = tuple(name for name in _peers.NAMES if name != "copy")
_BYTE_PEERS = ("blosc2-lz4", "zstd", "gzip", "xz")

Trials = dict[str, Callable[[], Row | str]]  # for each codec: gives its row, or why it has none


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

    rows, skipped = [], {}
    with new_bar("", len(trials), unit="codec", disable=not progress) as bar:
        for name, trial in trials.items():
            bar.set_description(name)
            if isinstance(result := trial(), Row):
                rows.append(result)
            else:
                skipped[name] = result
            bar.update()
    rows.sort(key=lambda row: (not row.exact, -row.ratio))
    return Comparison(f"{path.name}: {title}" if path else title, rows, skipped, notes)


def _array_trials(
    found: _sources.Values, levels: list[int], limit: int
) -> tuple[str, list[str], Trials]:
    array, notes = found.array, list(found.notes)
    blocks = list(found.sample) or _sampling.blocks(array, limit)
    total = _sampling.item_count(array) * array.dtype.itemsize
    if (taken := sum(block.nbytes for block in blocks)) < total:
        notes.append(f"sampled: {taken:,} bytes, in blocks of shape {blocks[0].shape}")

    def named(codec: str) -> Row | str:
        try:
            for block in blocks:
                published.check(block.dtype, block.shape, codec)
        except TypeError:
            return "takes float32 or float64"
        except ValueError:
            return "takes N x 2 pairs"
        return _measure(codec, _peers.ours(codec=codec), blocks)

    trials = _trials(_peers.ours, levels, _ARRAY_PEERS, blocks)
    trials |= {codec: partial(named, codec) for codec in CODECS[1:]}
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
    trials = _trials(_on_files, levels, _BYTE_PEERS, blocks)
    for codec in CODECS[1:] if kind in (mzml.KIND, mzxml.KIND) else ():
        trials[codec] = partial(_measure, codec, _on_files(codec=codec), blocks)
    if kind == mzml.KIND:
        trials[_mscompress.NAME] = partial(_mscompress.measure, path, whole and not wrapped)
    return f"{kind}, {size:,} bytes", notes, trials


def _trials(
    ours: Callable[..., Peer], levels: list[int], peers: Iterable[str], blocks: list[np.ndarray]
) -> Trials:
    codecs = {f"{OURS} level {level}": ours(level=level) for level in levels}
    trials: Trials = {name: partial(_measure, name, each, blocks) for name, each in codecs.items()}
    return trials | {name: partial(_measure_peer, name, blocks) for name in peers}


def _on_files(**options: Any) -> Peer:
    def convert(call: Callable[..., object], data: Any, **options: Any) -> bytes:
        output = io.BytesIO()
        call(io.BytesIO(data), output, threads=1, **options)
        return output.getvalue()

    return Peer(
        lambda data: convert(floatcomp.compress_file, data, **options),
        lambda data, _: np.frombuffer(convert(floatcomp.decompress_file, data), np.uint8),
    )


def _measure_peer(name: str, blocks: list[np.ndarray]) -> Row | str:
    try:
        return _measure(name, _peers.load(name), blocks)
    except (ImportError, TypeError) as error:
        return str(error)
    except Exception as error:  # each peer has errors of its own
        return f"failed with {type(error).__name__}: {error}"


def _measure(name: str, codec: Peer, blocks: list[np.ndarray]) -> Row:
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
