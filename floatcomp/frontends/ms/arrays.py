"""The arrays of a piece: their layout, their values on request, and their texts made again."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from floatcomp._binary import Reader, varints
from floatcomp.codecs import deflate, spectra
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.published import numpress_stream
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.contract import Options
from floatcomp.frontends.ms import base64_texts, kinds, limits
from floatcomp.frontends.ms.base64_texts import Wrapping
from floatcomp.frontends.ms.derived import Facts
from floatcomp.frontends.ms.members import MEASURES, NUMPRESS_KINDS, Member, interleave, measure
from floatcomp.frontends.ms.outline import Outline
from floatcomp.frontends.ms.unwrap import NO_GAIN, Unwrapped
from floatcomp.frontends.ms.vocabulary import ZLIB, Encoding

LAYOUT = "layout"

_SURE_GAIN = 0.8  # zstd takes more than this share of distinct deflate streams


def pack(
    outline: Outline,
    size: int,
    writer: BundleWriter,
    options: Options,
    measured: bool,
    notices: Counter[str],
) -> Facts:
    """Add the arrays of a document of `size` bytes. Returns what its XML may be derived from."""
    arrays = Unwrapped(outline, size, notices)
    if not arrays.cells.size:
        return Facts()
    first = BundleWriter(options.level)
    facts = _pack(arrays, outline, first, options, measured)
    corrected = arrays.corrected()
    distinct = set(map(bytes, arrays.packed.take(corrected).views()))
    if corrected and first.size > _SURE_GAIN * sum(map(len, distinct)):
        arrays.keep_deflated(corrected)
        second = BundleWriter(options.level)
        other_facts = _pack(arrays, outline, second, options, measured)
        if second.size < first.size:
            first, facts = second, other_facts
            notices[NO_GAIN] += len(corrected)
    writer.extend(first)
    return facts


def _pack(
    arrays: Unwrapped, outline: Outline, writer: BundleWriter, options: Options, measured: bool
) -> Facts:
    packed = kinds.pack(arrays, outline, writer, options, measured)
    layout = BundleWriter(options.level)
    layout.add_bytes("plan", packed.plan)
    layout.add("kinds", packed.kind_of)
    recipes = arrays.recipes[arrays.having("zlib")].tolist()
    if arrays.corrected():
        layout.add_blobs("recipes", recipes)
    elif recipes:
        settings = {each: deflate.Recipe.unpack(each).settings for each in set(recipes)}
        layout.add("deflate", np.array([settings[each] for each in recipes], np.int64))
    if (chosen := arrays.having("numpress")).size:
        layout.add("fixed points", arrays.fixed_points[chosen])
    wrapping = arrays.wrapping
    if wrapping.widths.any():
        layout.add("widths", wrapping.widths)
        layout.add("gap sizes", wrapping.gaps.lengths)
        layout.add_bytes("gaps", wrapping.gaps.joined().data)
    writer.add_bundle(LAYOUT, layout.finish())
    sizes = arrays.packed.lengths
    measures = packed.measures if measured else None
    return Facts(arrays.cells, arrays.counts, sizes, wrapping.text_sizes(sizes), lambda: measures)


_Members = list[tuple[Encoding, list[np.ndarray]]]  # each array of a scan, and its columns


class Arrays:
    """Reads the arrays of a piece of `size` bytes. Kinds are decoded on first use."""

    def __init__(self, payload: Bundle, size: int) -> None:
        self._payload, self._size = payload, size
        self._members: list[list[Member]] = []
        self._modelled: list[bool] = []
        self._decoded: dict[int, _Members] = {}
        self._lock = threading.Lock()
        self._room = limits.most_column_bytes(size)
        kind_of = np.empty(0, np.int64)
        if LAYOUT in payload:
            self._layout = payload.bundle(LAYOUT)
            plan = Reader(self._layout.bytes("plan"), "the layout of a frame's arrays")
            for _ in range(plan.varint(len(payload.names))):
                self._modelled.append(bool(plan.varint(1)))
                count = plan.varint(limits.MOST_ARRAYS, 1)
                self._members.append([Member.read(plan) for _ in range(count)])
            kind_of = self._layout.array("kinds", np.int64).ravel()
            self._require(_within(kind_of, len(self._members) - 1))
        widths = np.array([len(members) for members in self._members], np.int64)[kind_of]
        self._require(widths.sum() <= size // 4)
        firsts = np.cumsum(widths) - widths
        self._kind_of = np.repeat(kind_of, widths)
        self._places = np.arange(widths.sum()) - np.repeat(firsts, widths)
        ends = np.cumsum(np.bincount(kind_of, minlength=len(self._members)))
        self._scans = np.split(firsts[np.argsort(kind_of, kind="stable")], ends)[:-1]
        self.counts, self.starts = np.zeros((2, widths.sum()), np.int64)
        self._uses = {name: np.zeros(self.counts.size, np.bool_) for name in ("zlib", "numpress")}
        self._bundles = [payload.bundle(f"#{kind}") for kind in range(len(self._members))]
        for members, scans, bundle in zip(self._members, self._scans, self._bundles, strict=True):
            lengths = bundle.array(spectra.LENGTHS, np.int64, scans.size)
            self._require(_within(lengths, self._room))
            for place, member in enumerate(members):
                self.counts[scans + place] = lengths
                self.starts[scans + place] = np.cumsum(lengths) - lengths
                self._uses["zlib"][scans + place] = member.zlib
                self._uses["numpress"][scans + place] = member.numpress
        self._fixed_points = self._spread("fixed points", np.uint64, self._uses["numpress"])

    def values(self, index: int) -> tuple[Encoding, list[np.ndarray]]:
        """What the writer took an array's bytes for, and its values: two lists for pairs."""
        start, count = self.starts.item(index), self.counts.item(index)
        encoding, columns = self._decode(self._kind_of.item(index))[self._places.item(index)]
        parts = [column[start : start + count] for column in columns]
        if encoding.numpress:
            fixed_point = int(self._fixed_points[index])
            return encoding, [numpress_stream.to_floats(encoding.numpress, fixed_point, parts[0])]
        return encoding, [part.copy() for part in parts]

    def scans(
        self, firsts: np.ndarray, encodings: list[Encoding]
    ) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """For each kind in these encodings: which of the arrays open a scan, and its columns."""
        kinds = np.where(self._places[firsts] == 0, self._kind_of[firsts], -1)
        for kind in set(kinds.tolist()) - {-1}:
            if [each for each, _ in self._decode(kind)] == encodings:
                yield kinds == kind, [each for _, some in self._decode(kind) for each in some]

    @property
    def decoded_kinds(self) -> int:
        return len(self._decoded)

    def prepare(self, chosen: list[int] | slice) -> None:
        for kind in set(self._kind_of[chosen].tolist()):
            self._decode(kind)

    def known_facts(self) -> Facts:
        """What follows from the kinds that are decoded so far."""
        facts, kinds = Facts(counts=self.counts), list(self._decoded)
        if kinds:
            facts.measure, facts.known = lambda: self._measure(kinds), np.isin(self._kind_of, kinds)
        return facts

    def restore(self) -> tuple[Facts, np.ndarray]:
        """The facts, and the texts of all arrays, one after another."""
        parts, sizes, room = [], np.zeros(self.counts.size, np.int64), self._size
        for arrays, packed in self._packed_parts():
            parts.append((arrays, packed))
            sizes[arrays] = packed.lengths
            room -= packed.lengths.sum()
            self._require(room >= 0)
        wrapping = self._wrapping()
        text_sizes = np.minimum(wrapping.text_sizes(sizes), self._size + 1)
        self._require(text_sizes.sum() <= self._size)
        starts = base64_texts.padded_starts(sizes)
        padded, heap = np.zeros(starts[-1], np.uint8), np.empty(text_sizes.sum(), np.uint8)
        for arrays, packed in parts:
            packed.scatter(padded, starts[arrays])
        if parts:
            base64_texts.encode(padded, sizes, wrapping, heap)
        facts = Facts(counts=self.counts, sizes=sizes, text_sizes=text_sizes)
        facts.measure = lambda: self._measure(range(len(self._scans)))
        return facts, heap

    def _packed_parts(self) -> Iterator[tuple[np.ndarray, Strings]]:
        """For each member of each kind, its arrays and the bytes that their texts encode."""
        recipes = self._recipes()
        for kind, members in enumerate(self._members):
            for place, member in enumerate(members):
                arrays = self._scans[kind] + place
                encoding, columns = self._decode(kind)[place]
                if name := encoding.numpress:
                    pieces = np.split(columns[0], self.starts[arrays][1:])
                    headers = zip(self._fixed_points[arrays].tolist(), pieces, strict=False)
                    packed = Strings.from_list(
                        [numpress_stream.join(name, *pair) for pair in headers]
                    )
                else:
                    sizes = self.counts[arrays] * columns[0].itemsize * len(columns)
                    packed = Strings(interleave(member, columns), sizes)
                if member.zlib:
                    streams, ends = deflate.rebuild_all(*packed.spans, recipes[arrays].tolist())
                    packed = Strings(streams, np.diff(ends, prepend=0))
                yield arrays, packed

    def _recipes(self) -> np.ndarray:
        chosen = self._uses["zlib"]
        recipes = np.full(chosen.size, b"", object)
        if chosen.any() and "recipes" in self._layout:
            recipes[chosen] = self._layout.blobs("recipes", int(chosen.sum()))
        else:
            settings = self._spread("deflate", np.int64, chosen)[chosen]
            self._require(_within(settings, deflate.MAX_SETTINGS))
            packed = {each: varints(each) for each in np.unique(settings).tolist()}
            recipes[chosen] = [packed[each] for each in settings.tolist()]
        return recipes

    def _measure(self, kinds: Iterable[int]) -> np.ndarray:
        measures = np.zeros((self.counts.size, MEASURES))
        for kind in kinds:
            scans = self._scans[kind]
            ordered = sorted(zip(self._members[kind], self._decode(kind), strict=True))
            columns = [column for _, (_, some) in ordered for column in some]
            measures[scans] = measure(self.counts[scans], columns)
        return measures

    def _wrapping(self) -> Wrapping:
        count = self.counts.size
        if not count or "widths" not in self._layout:
            zeros = np.zeros(count, np.int64)
            return Wrapping(zeros, Strings(b"", zeros))
        widths, sizes = (self._layout.array(n, np.int64, count) for n in ("widths", "gap sizes"))
        self._require(_within(widths, self._size) and _within(sizes, self._size))
        gaps = self._layout.array("gaps", np.uint8, int(sizes.sum()))
        return Wrapping(widths, Strings(gaps, sizes))

    def _decode(self, kind: int) -> _Members:
        if kind not in self._decoded:
            with self._lock:
                self._decoded[kind] = self._decoded.get(kind) or self._read_kind(kind)
        return self._decoded[kind]

    def _read_kind(self, kind: int) -> _Members:
        bundle, total = self._bundles[kind], int(self.counts[self._scans[kind]].sum())
        self._require(len(bundle.names) <= 1 + limits.MOST_ARRAYS)
        if self._modelled[kind]:
            columns = list(spectra.decode_columns(bundle)[1].values())
        else:
            columns = [bundle.array(name, count=total) for name in bundle.names[1:]]
        self._room -= sum(column.nbytes for column in columns)
        self._require(self._room >= 0 and all(c.shape == (total,) for c in columns))
        members = self._members[kind]
        taken = [each.column + k for each in members for k in range(1 + each.pairs)]
        self._require(sorted(taken) == list(range(len(columns))))
        decoded = _Members()
        for column, pairs, big_endian, zlib, code in members:
            used, numpress = columns[column:][: 1 + pairs], (None, *NUMPRESS_KINDS)[code]
            self._require(used[0].dtype == used[-1].dtype)
            self._require(not numpress or (used[0].dtype == np.int64 and not pairs))
            dtype = None if numpress else "<>"[big_endian] + used[0].dtype.str[1:]
            decoded.append((Encoding(dtype, ZLIB if zlib else None, numpress, pairs), used))
        return decoded

    def _spread(self, name: str, dtype: type, chosen: np.ndarray) -> np.ndarray:
        out: np.ndarray = np.zeros(chosen.size, dtype)
        if chosen.any():
            out[chosen] = self._layout.array(name, dtype, int(chosen.sum()))
        return out

    def _require(self, condition: bool | np.bool_) -> None:
        if not condition:
            raise self._payload.node.error("the layout of its arrays is impossible")


def _within(values: np.ndarray, most: int) -> bool:
    return bool(((values >= 0) & (values <= most)).all())
