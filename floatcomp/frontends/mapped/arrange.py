"""Makes a plan of what a front end found: tiles, their frames, and which tiles are copies."""

import contextlib
import functools
import hashlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO, cast

import numpy as np

from floatcomp._limits import (
    MAX_BLOCKS,
    MAX_FRAME_PARTS,
    MAX_HEADER_BYTES,
    MAX_MAPPED_AXES,
    MAX_PART_BYTES,
)
from floatcomp.codecs.filters import MAX_FILTERS
from floatcomp.container import dtypes, tiling
from floatcomp.container.array_map import ArrayMap, Form, parts_along
from floatcomp.frontends.contract import Hints, Options, Plan, UnreadableError
from floatcomp.frontends.mapped.found import TOO_MANY_BLOCKS, Finder, Found, Left
from floatcomp.io.inputs import Input, Window

TINY_BYTES = 128  # below this a model's own fields outweigh what it saves

_SHARED_BYTES = 1 << 20  # of a frame of small arrays, or of metadata, which is read piecemeal
_LEAST_BAND_BYTES = 1 << 14
_MOST_GROWTH = 1 << 12  # over twice what deflate and LZW reach, as a last block may be short
_SAMPLE_BYTES = 256
_NAMES_SHOWN = 3


def planner(kind: str, find: Finder) -> Callable[[Input, Options, Hints], Plan]:
    def plan(source: Input, options: Options, hints: Hints) -> Plan:
        with parsing(kind, source) as file:
            return arrange(kind, find(file), source, options.level)

    return plan


@contextlib.contextmanager
def parsing(kind: str, source: Input) -> Iterator[BinaryIO]:
    """The file for a parser. If that fails, the file is passed on with a notice."""
    try:
        yield cast(BinaryIO, Window(source.size or 0, source.fill_at))
    except ImportError as error:
        raise UnreadableError(str(error)) from None
    except Exception as error:  # the libraries raise all kinds
        cause = str(error)[:200].partition("\n")[0] or type(error).__name__
        raise UnreadableError(f"it starts as {kind}, but cannot be read so: {cause}") from None
    finally:
        source.resume()


def arrange(kind: str, found: Iterable[Found | Left], source: Input, level: int) -> Plan:
    """Raises ValueError if the arrays overlap, or lie outside the file."""
    arrays, left, room = list[Found](), defaultdict[str, list[str]](list), MAX_BLOCKS
    for each in found:
        if why := each.why if isinstance(each, Left) else _problem(each, room):
            left[why].append(each.name)
        elif isinstance(each, Found):
            room -= max(len(each.sizes), 1)
            arrays.append(each)
    # An empty array has no start, and stays behind the one before it.
    starts = itertools.accumulate(arrays, lambda at, each: next(iter(each.starts), at), initial=0)
    arrays = [arrays[k] for k in np.argsort(list(starts)[1:], kind="stable").tolist()]
    # Restoring holds each frame until its last byte is due. Where the blocks of many arrays take
    # turns in the file, or lie in no order, tiles must be thinner for all of that to fit.
    band = most = max(tiling.BAND_BYTES, 2 * tiling.tile_bytes(level))
    while True:
        result = _map(arrays, source.size or 0, level, band // 2)
        frames, waiting = _frames(result, min(band // 2, _SHARED_BYTES))
        if waiting <= most or (band := band // 4) < _LEAST_BAND_BYTES:
            break
    result.copies = _copies(result, source)
    if len(result.packed) > MAX_HEADER_BYTES * 3 // 4:
        raise ValueError("the map of its arrays is too large")
    notes = [_note(why, names) for why, names in left.items()]
    return Plan(kind, array_map=result, frames=frames, notes=notes)


def _note(why: str, names: list[str]) -> str:
    shown = ", ".join(name[:80].replace("\n", " ") for name in names[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN:,} more" * (len(names) > _NAMES_SHOWN)
    return f"left unmodelled because of {why}: {shown}{more}"


def _problem(array: Found, room: int) -> str | None:
    form = array.form
    if max(math.prod(form.grid), 1) > room:
        return TOO_MANY_BLOCKS
    if not len(array.starts) == len(array.sizes) == math.prod(form.grid):
        raise ValueError(f"the blocks of {array.name!r} do not fill its shape")
    if not 0 < form.block_bytes <= MAX_PART_BYTES:
        return f"the limit of {MAX_PART_BYTES >> 20} MiB in a block"
    sizes, growth = np.asarray(array.sizes), _MOST_GROWTH if form.filters else 2
    if np.count_nonzero(sizes > form.most_stored_bytes):
        return "blocks that are too large for their values"
    if int(np.add.reduce(sizes)) * growth < np.count_nonzero(sizes) * form.block_bytes:
        return "blocks that are too small for their values"
    if len(form.shape) > MAX_MAPPED_AXES or len(form.filters) > MAX_FILTERS:
        return f"the limit of {MAX_MAPPED_AXES} axes and {MAX_FILTERS} filters"
    try:
        if form.dtype.kind not in "fiu":
            dtypes.to_text(form.dtype)
    except TypeError:
        return "items that are not plain data"
    return None


def _map(arrays: list[Found], size: int, level: int, band: int) -> ArrayMap:
    tiled = functools.cache(functools.partial(_tiled, level=level, band=band))
    columns, forms = [np.zeros((2, 0), np.int64)], list[Form]()
    for each in arrays:
        form, order = tiled(each.form)
        columns.append(np.array([each.starts, each.sizes], np.int64)[:, order])
        forms.append(form)
    starts, sizes = np.concatenate(columns, axis=1)
    starts[sizes == 0] = 0
    mostly_other = size > 2 * int(sizes.sum())
    part_bytes = tiling.single_chunk_bytes(level) if mostly_other else _SHARED_BYTES
    return ArrayMap(size, part_bytes, list(_names(arrays)), forms, starts, sizes)


def _names(arrays: list[Found]) -> Iterator[str]:
    """One that repeats, as those of FITS extensions do, is numbered: a base is matched by name."""
    seen = Counter[str]()
    for each in arrays:
        name = each.name.encode(errors="replace").decode().replace("\0", " ")
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} ({seen[name]})"


def _tiled(form: Form, level: int, band: int) -> tuple[Form, np.ndarray | slice]:
    """The form with tiles that are thick along every axis, and the order that they give blocks.

    The tiles that share rows take at most `band` bytes together.
    """
    grid = tuple(length or 1 for length in form.grid)
    band = max(band // form.block_bytes, 1)
    if math.prod(grid) <= max(min(tiling.single_chunk_bytes(level) // form.block_bytes, band), 1):
        return replace(form, group=grid), slice(None)
    group, most = [1] * len(grid), tiling.tile_bytes(level) * 3 // 2 // form.block_bytes

    def may_double(axis: int) -> bool:
        more = min(2 * group[axis], grid[axis])
        fits = math.prod(group) // group[axis] * more <= most
        return group[axis] < more and fits and more * math.prod(grid[axis + 1 :]) <= band

    while axes := list(filter(may_double, reversed(range(len(grid))))):
        axis = min(axes, key=lambda k: group[k] * form.block[k])
        group[axis] = min(2 * group[axis], grid[axis])
    form = replace(form, group=parts_along(grid, parts_along(grid, tuple(group))))
    tiles = np.indices(grid).reshape(len(grid), -1) // np.array(form.group)[:, None]
    return form, np.argsort(np.ravel_multi_index(tuple(tiles), form.tiles), kind="stable")


def _frames(arrays: ArrayMap, shared: int) -> tuple[list[range], int]:
    """The parts of each frame, in the order of the file; and the most bytes that wait in all
    frames but the largest, while it is restored."""
    firsts, held = list(range(arrays.other_parts)), shared
    plain_bytes = (count * form.block_bytes for form in arrays.forms for count in form.tile_blocks)
    for part, size in enumerate(plain_bytes, arrays.other_parts):
        if (held := held + size) > shared or part - firsts[-1] == MAX_FRAME_PARTS:
            firsts.append(part)
            held = size
    blocks = np.array([arrays.first_blocks[part] for part in (*firsts, arrays.parts)])
    sizes, stored = np.diff(arrays.sums[blocks]), arrays.sizes > 0
    starts = np.minimum.reduceat(np.where(stored, arrays.starts, arrays.size), blocks[:-1])
    stops = np.maximum.reduceat(arrays.starts + arrays.sizes, blocks[:-1])
    events = np.argsort(np.concatenate([stops, starts]), kind="stable")
    waiting = np.concatenate([-sizes, sizes])[events].cumsum().max() - sizes.max()
    frames = list(map(range, firsts, [*firsts[1:], arrays.parts]))
    return [frames[k] for k in starts.argsort().tolist() if sizes[k]], int(waiting)


def _copies(arrays: ArrayMap, source: Input) -> dict[int, int]:
    """Each test is dearer than the last, and sees only what that let pass."""

    def sample(parts: range) -> Hashable:
        start, stop = max(arrays.spans(parts), key=lambda span: span[1] - span[0])
        return source.read_at((start + stop) // 2, min((stop - start) // 2, _SAMPLE_BYTES))

    def whole(parts: range) -> Hashable:
        digest = hashlib.sha256()
        for start, stop in arrays.spans(parts):
            digest.update(source.read_at(start, stop - start))
        return digest.digest()

    tiles = (range(part, part + 1) for part in range(arrays.other_parts, arrays.parts))
    groups = [[each for each in tiles if arrays.bytes_in(each) >= TINY_BYTES]]
    for test in (arrays.bytes_in, sample, whole):
        groups = [alike for group in groups for alike in _alike(group, test)]
    return {each.start: first.start for first, *others in groups for each in others}


def _alike(parts: list[range], test: Callable[[range], Hashable]) -> Iterator[list[range]]:
    groups = defaultdict[Hashable, list[range]](list)
    for each in parts:
        groups[test(each)].append(each)
    return (group for group in groups.values() if len(group) > 1)
