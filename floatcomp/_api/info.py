"""`inspect`: what an archive holds and where its bytes go, read without decoding it."""

import functools
import itertools
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from floatcomp import _html, codecs
from floatcomp._api.readers import opened
from floatcomp._binary import Reader
from floatcomp._kinds import KINDS
from floatcomp._limits import MAX_KEPT_BYTES
from floatcomp._text import printable
from floatcomp.container import Archive, Frame, Header, Summary
from floatcomp.container.array_map import ArrayMap
from floatcomp.container.frames import MARGINS, PIECE, RECIPES, TILE, ZEROS
from floatcomp.engine import dumps, losses
from floatcomp.engine.base import is_used
from floatcomp.engine.cache import Cache
from floatcomp.engine.mapped.reading import parts_of, read_entries
from floatcomp.engine.slicing import CACHE_BYTES, Access
from floatcomp.engine.view import open_view
from floatcomp.frontends.contract import Hints, Options
from floatcomp.frontends.detect import detect
from floatcomp.io.inputs import Input, Window

_NAMING_STAGES = ("bundle", "batch")  # their children are streams with names
_LEFT_OUT = "bytes of the file are kept, but lie outside the guessed array"
_KEPT_PLAIN = "so small a file takes less as plain bytes, and is modelled when it is opened"
_DESCRIBED_BYTES = 1 << 16
_TILES_DESCRIBED = 16  # per array: a sample says enough, and keeps `inspect` quick


@dataclass(frozen=True)
class Stream:
    """One part of the data, what was found in it, and the parts that it is made of."""

    name: str
    stored_bytes: int
    description: str = ""
    streams: tuple["Stream", ...] = ()
    dtype: np.dtype | None = None  # these two of an array in a file of many
    shape: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Info:
    """What an archive holds. `dtype`, `shape` and `chunks` are None unless that is one array.

    Of a raw dump they describe the model, which is only a guess if a notice says so.
    """

    kind: str
    original_bytes: int
    stored_bytes: int
    dtype: np.dtype | None = None
    shape: tuple[int, ...] | None = None
    chunks: tuple[int, ...] | None = None
    streams: tuple[Stream, ...] = ()
    notices: tuple[str, ...] = ()
    base: str | None = None  # the name of what it was coded against, which reading needs

    @property
    def ratio(self) -> float:
        return self.original_bytes / self.stored_bytes

    @property
    def summary(self) -> str:
        """In plain words, what the codec found in the largest stream."""
        largest = max(self.streams, key=lambda stream: stream.stored_bytes, default=None)
        return largest.description if largest else ""

    def __str__(self) -> str:
        guessed = any(notice.startswith("guessed") for notice in self.notices)
        kind = self.kind
        if self.dtype is not None:
            kind += f", {'modelled as ' * guessed}{self.dtype} {self.shape}"
        if self.chunks not in (None, self.shape) and self.original_bytes:
            kind += f" in chunks of {self.chunks}"
        sizes = f"{self.original_bytes:,} -> {self.stored_bytes:,} bytes, ratio {self.ratio:.2f}"
        notes = [f"base: {self.base}"] if self.base else []
        notes += [f"note: {notice}" for notice in self.notices]
        return "\n".join(map(printable, [kind, sizes, *self._lines(self.streams, 1), *notes]))

    def _repr_html_(self) -> str:
        facts = {
            "dtype": self.dtype,
            "shape": self.shape,
            "chunks": None if self.chunks == self.shape else self.chunks,
            "size": f"{self.original_bytes:,} \u2192 {self.stored_bytes:,} bytes",
            "ratio": f"{self.ratio:.2f}",
            "base": self.base,
        }
        header = ("stream", "bytes", "share", "what was found")
        streams = _html.table(header, self._rows(self.streams, 0), "<>><")
        title = f"floatcomp archive: {self.kind}"
        return _html.summary(title, _html.facts(facts), streams, notes=self.notices)

    def _rows(self, streams: tuple[Stream, ...], depth: int) -> Iterator[tuple[object, ...]]:
        for stream in streams:
            share = f"{stream.stored_bytes / self.stored_bytes:.1%}"
            yield "    " * depth + stream.name, stream.stored_bytes, share, stream.description
            yield from self._rows(stream.streams, depth + 1)

    def _lines(self, streams: tuple[Stream, ...], depth: int) -> Iterator[str]:
        width = min(max([22, *(len(stream.name) for stream in streams)]), 60) + 2
        for stream in streams:
            name, share = "  " * depth + stream.name, stream.stored_bytes / self.stored_bytes
            sizes = f"{stream.stored_bytes:>14,} {share:6.1%}"
            yield f"{name:<{width}} {sizes}  {stream.description}".rstrip()
            yield from self._lines(stream.streams, depth + 1)


@dataclass
class _Tally:
    size: int = 0
    descriptions: Counter[str] = field(default_factory=Counter)
    parts: dict[str, "_Tally"] = field(default_factory=dict)

    def part(self, name: str) -> "_Tally":
        return self.parts.setdefault(name, _Tally())

    def add(self, report: codecs.StageReport, size: int) -> None:
        self.size += size
        self.descriptions[report.summary()] += report.size
        self._add_parts(report)

    def _add_parts(self, report: codecs.StageReport) -> None:
        """Streams named "x#1" and "x#2" count as "x", and a bundle named "#1" as its streams."""
        for child in report.children if report.stage in _NAMING_STAGES else ():
            if name := child.role.partition("#")[0]:
                self.part(name).add(child, child.size)
            else:
                self._add_parts(child)

    def streams(self) -> tuple[Stream, ...]:
        return tuple(
            Stream(name, part.size, part.description(), part.streams())
            for name, part in self.parts.items()
        )

    def description(self) -> str:
        return max(self.descriptions, key=self.descriptions.__getitem__, default="")


class Survey:
    """Adds up frames as they pass, into an `Info`."""

    def __init__(self, header: Header) -> None:
        self._header, self.uses_base = header, False
        self._root = _Tally()
        self._tiles_seen = Counter[tuple[int, ...]]()
        self._array_bytes, self._findings = Counter[int](), dict[int, str]()  # of a map's arrays
        self._described = _largest(header.array_map) if header.array_map else set()

    def wants(self, type: int, place: tuple[int, ...]) -> bool:
        """Whether `add` would look at the payload."""
        return (type == PIECE and self._lone_tile(place) is None) or (
            type == TILE and self._tiles_seen[place[:1]] < _TILES_DESCRIBED
        )

    def _lone_tile(self, place: tuple[int, ...]) -> int | None:
        """The array of a map, if a piece is one more tile of it, and so need not be read."""
        arrays = self._header.array_map
        array = arrays.locate(place[1])[0] if arrays and place[2:] == (1,) else None
        return array if array in self._findings else None

    def add(self, frame: Frame, stored_bytes: int) -> None:
        self.uses_base |= is_used(self._header, frame)
        if not self.wants(frame.type, frame.place):
            return self.count(frame.type, frame.place, stored_bytes)
        if frame.type == PIECE and (arrays := self._header.array_map):
            return self._add_mapped(arrays, frame, stored_bytes)
        if (report := codecs.describe(frame.payload, whole=False)).stage in _NAMING_STAGES:
            report = codecs.describe(frame.payload)
        if frame.type == TILE:
            self._tiles_seen[frame.place[:1]] += 1
        if frame.type == PIECE and report.stage in _NAMING_STAGES:
            self._root.add(report, 0)
        else:
            self._stream(frame.type, frame.place).add(report, stored_bytes)

    def _add_mapped(self, arrays: ArrayMap, frame: Frame, stored_bytes: int) -> None:
        """What no node takes is shared out by the tiles' lengths in the side stream."""
        parts = parts_of(arrays, frame)
        if parts.start < arrays.other_parts:
            report = codecs.describe(frame.payload, whole=False)
            return self._root.part("other bytes").add(report, stored_bytes)
        entries = read_entries(Reader(frame.payload, "a frame of tiles"), parts)
        rest = stored_bytes - sum(len(node) for _, node in entries)
        weight = sum(side + 1 for side, _ in entries)
        for part, (side, node) in zip(parts, entries, strict=True):
            array, share = arrays.locate(part)[0], rest * (side + 1) // weight
            rest, weight = rest - share, weight - side - 1
            self._array_bytes[array] += len(node) + share
            if part in arrays.copies:
                source = arrays.names[arrays.locate(arrays.copies[part])[0]]
                self._findings.setdefault(array, f"the same as {source}")
            elif node and array in self._described and array not in self._findings:
                self._findings[array] = codecs.describe(node, whole=False).description

    def mapped_streams(self) -> Iterator[Stream]:
        if not (arrays := self._header.array_map):
            return
        for array, name in enumerate(arrays.names):
            dtype, shape = arrays.forms[array].dtype, arrays.forms[array].user_shape
            items = f"records of {len(dtype.names)} fields" if dtype.names else _type_name(dtype)
            found = ": ".join(filter(None, [f"{items} {shape}", self._findings.get(array)]))
            yield Stream(name, self._array_bytes[array], found, (), dtype, shape)

    def count(self, type: int, place: tuple[int, ...], stored_bytes: int) -> None:
        if type == PIECE and (array := self._lone_tile(place)) is not None:
            self._array_bytes[array] += stored_bytes
        else:
            self._stream(type, place).size += stored_bytes

    def _stream(self, type: int, place: tuple[int, ...]) -> _Tally:
        if type == RECIPES:
            return self._root.part("deflate recipes")
        if type != TILE:
            plain = "other bytes" if self._header.arrays or self._header.array_map else "bytes"
            return self._root.part(plain if type in (PIECE, MARGINS, ZEROS) else "optional frames")
        if self._header.holds.is_one_array:
            return self._root.part("values" if place[:1] == (0,) else "mask")
        array, names = place[0] if place else 0, self._header.names
        return self._root.part(names[array] if array < len(names) else f"array {array}")

    def info(self, summary: Summary, stored_bytes: int) -> Info:
        header = summary.complete(self._header)
        array: tuple[Any, ...] = (None, None, None)
        if header.holds.is_one_array:
            layout = header.arrays[0]
            tile = layout.tile[::-1] if layout.transposed else layout.tile
            array = (layout.dtype, layout.user_shape, tile)
        notices = (*filter(None, header.note.split("\n")), *_phrases(header, summary))
        sizes = header.wrapper_bytes or summary.original_bytes, stored_bytes
        streams = (*self.mapped_streams(), *self._root.streams())
        if header.kept and not header.note:
            notices += (_KEPT_PLAIN,)
        if header.base and not self.uses_base:
            notices += (
                f"nothing matched or gained from the base, {header.base}: it is not needed",
            )
        base = header.base if self.uses_base else None
        kind = header.kept or header.shown_kind
        return Info(kind, *sizes, *array, streams, notices, base)  # type: ignore[call-arg]


def _largest(arrays: ArrayMap) -> set[int]:
    """To say what was found in a small array takes about as long as decoding it."""
    sizes = [arrays.bytes_in(range(*parts)) for parts in itertools.pairwise(arrays.first_parts)]
    least = min(max(sizes, default=0), _DESCRIBED_BYTES)
    return {array for array, size in enumerate(sizes) if size >= least}


@functools.lru_cache(maxsize=64)  # NumPy takes microseconds to name one
def _type_name(dtype: np.dtype) -> str:
    return str(dtype.newbyteorder("="))


def _phrases(header: Header, summary: Summary) -> Iterator[str]:
    unclaimed = dumps.unclaimed_bytes(header, summary.original_bytes + header.growth)
    notices = {**summary.notices, _LEFT_OUT: unclaimed}
    return (f"{count:,} {notice}" for notice, count in notices.items() if count)


def inspect(data_or_path: Any) -> Info:
    """Describe an archive, given as bytes, a path or a binary file, without decoding it."""
    with opened(data_or_path) as reader:
        if isinstance(reader, Archive):
            return with_arrays(describe_archive(reader), _as_modelled(reader))
        survey = Survey(reader.header)
        reader.watch = survey.add
        deque(reader, maxlen=0)
        assert reader.summary
        return survey.info(reader.summary, reader.offset)


def _as_modelled(archive: Archive) -> Header | None:
    """The header with the map of a small file that was kept as plain bytes."""
    header, summary = archive.header, archive.summary
    is_small = summary and summary.original_bytes <= MAX_KEPT_BYTES and not header.note
    if not (header.kept and KINDS[header.kept].seeks and is_small and losses.is_whole(archive)):
        return None
    view = open_view(archive, Access(1), Cache(CACHE_BYTES), unwrap=False)
    with detect(Input(Window(view.size, view.fill)), Options(), Hints(), unwrap=False) as found:
        return found.header


def with_arrays(info: Info, modelled: Header | None) -> Info:
    """For a file kept as plain bytes: with the arrays of its map, which take no bytes."""
    arrays = Survey(modelled).mapped_streams() if modelled else ()
    return replace(info, streams=(*arrays, *info.streams))


def describe_archive(archive: Archive) -> Info:
    summary = archive.summary or Summary(sum(entry.size for entry in archive.entries))
    survey = Survey(archive.header)
    for number, entry in enumerate(archive.entries):
        if survey.wants(entry.type, entry.place):
            survey.add(archive.read(number), entry.length)
        else:
            survey.count(entry.type, entry.place, entry.length)
            survey.uses_base |= is_used(archive.header, entry)
    return survey.info(summary, archive.source.size)
