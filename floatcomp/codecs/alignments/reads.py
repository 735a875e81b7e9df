"""FASTQ text as tiers: names, bases and qualities, and what it takes to lay them out again."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.alignments import consensus, repeats, symbols
from floatcomp.codecs.alignments.tags import check_lengths
from floatcomp.codecs.alignments.tracks import QUALITIES, Tracks
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context
from floatcomp.codecs.records import batch
from floatcomp.codecs.strings import Strings, frozen, offsets_of

_COLUMNS = "length", "width", "repeated name", "CRLF", "gap"
_RETURN, _NEWLINE, _AT, _PLUS = b"\r\n@+"
_SHORTEST_RECORD = 6


class _Layout:
    """Where the parts of each record lie. Before each, and after all, is a gap of other text."""

    def __init__(self, names: np.ndarray, *columns: np.ndarray) -> None:
        lengths, widths, repeated, crlf, gaps = columns
        widths, ending = np.where(widths, widths, np.maximum(lengths, 1)), 1 + crlf
        lines = np.maximum(-(-lengths // widths), 1)
        title, body, plus = 1 + names + ending, lengths + lines * ending, 1 + names * repeated
        self.gap_starts = offsets_of(gaps + title + 2 * body + plus + ending)
        self.titles = self.gap_starts[:-1] + gaps
        self.pluses = self.titles + title + body

        rows = np.repeat(np.arange(lines.size), lines)
        line = np.arange(rows.size) - offsets_of(lines)[rows]
        self.line_lengths = np.minimum(widths[rows], lengths[rows] - line * widths[rows])
        self.bases = (self.titles + title)[rows] + line * (widths + ending)[rows]
        self.qualities = self.bases + (body + plus + ending)[rows]
        ends = np.stack([self.titles + 1 + names, self.pluses + plus])[:, crlf > 0]
        line_ends = (np.stack([self.bases, self.qualities]) + self.line_lengths)[:, crlf[rows] > 0]
        self.returns = np.append(ends, line_ends)


def find_records(text: bytes) -> np.ndarray:
    """A row for each, as `kernels.alignments.fastq_text` fills it."""
    rows = np.empty((min(text.count(b"@"), len(text) // _SHORTEST_RECORD) + 1, 7), np.int64)
    return rows[: kernels.alignments.fastq_text.find_records(frozen(text), rows.reshape(-1))].copy()


def encode(data: Bytes, records: np.ndarray, level: int) -> bytes:
    text, mixed = frozen(data), LEVELS[level].mixing
    starts, ends, name_lengths, *columns = np.ascontiguousarray(records.T)
    others = Strings.within(text, np.append(0, ends), np.append(starts, text.size))
    columns.append(others.lengths[:-1])
    layout = _Layout(name_lengths, *columns)
    bases = Strings(Strings.gather(text, layout.bases, layout.line_lengths).data, columns[0])
    qualities = Strings.gather(text, layout.qualities, layout.line_lengths).data
    fields = {"name": Strings.gather(text, starts + 1, name_lengths)}

    bundle, node = BundleWriter(level), repeats.encode(bases.data)
    if mixed:
        node = min(node, consensus.encode(bases.data, _unaligned(bases), level), key=len)
    bundle.add_bytes("other text", others.data.tobytes())
    bundle.add_bundle(
        "names and layout", batch.encode(fields | dict(zip(_COLUMNS, columns, strict=True)), level)
    )
    bundle.add_node("bases", node, np.uint8, bases.data.shape)
    node = symbols.encode(qualities, _side_info(bases, mixed), level)
    bundle.add_node("qualities", node, np.uint8, qualities.shape)
    return bundle.finish()


def decode(payload: Bytes, size: int) -> np.ndarray:
    """The text, which is `size` bytes long once a line end that was added is dropped."""
    most = size + 2
    bundle = Bundle(payload, 8 * most + (1 << 16))
    fields = batch.Batch(bundle.child("names and layout"), bundle.limit)
    if (count := fields.length("name")) * _SHORTEST_RECORD > most:
        raise fields.node.error(f"{size:,} bytes cannot hold {count:,} reads")
    names, other = fields.strings("name"), bundle.array("other text", np.uint8)
    columns = [check_lengths(fields, fields.array(n, np.int64, count), most) for n in _COLUMNS]
    lengths, _, repeated, crlf, gaps = columns
    if (repeated | crlf > 1).any() or gaps.sum() > other.size or 2 * lengths.sum() > most:
        raise fields.node.error("the layout of its reads is invalid")
    layout = _Layout(names.lengths, *columns)
    others = Strings(other, np.append(gaps, other.size - gaps.sum()))
    if not size <= (found := layout.gap_starts[-1] + others.lengths[-1]) <= most:
        raise fields.node.error(f"its reads make {found:,} bytes of text, not {size:,}")

    bases, node = Strings(np.empty(lengths.sum(), np.uint8), lengths), bundle.child("qualities")
    bundle.child("bases").decode(bases.data, Context(given=_unaligned(bases)))
    qualities = symbols.read(node, _side_info(bases, symbols.is_mixed(node)))
    text = np.full(found, _NEWLINE, np.uint8)
    text[layout.titles], text[layout.pluses], text[layout.returns] = _AT, _PLUS, _RETURN
    others.scatter(text, layout.gap_starts)
    names.scatter(text, layout.titles + 1)
    names.take(repeated > 0).scatter(text, layout.pluses[repeated > 0] + 1)
    Strings(bases.data, layout.line_lengths).scatter(text, layout.bases)
    Strings(qualities.data, layout.line_lengths).scatter(text, layout.qualities)
    return text[:size]


def _unaligned(bases: Strings) -> consensus.Reads:
    zeros = np.zeros(len(bases) + 1, np.int64)
    reads = kernels.alignments.cigars.Alignments(frozen(b""), zeros, zeros, bases.offsets())
    return consensus.Reads(reads, np.zeros(len(bases), bool))


def _side_info(bases: Strings, mixed: bool) -> symbols.SideInfo:
    tracks = Tracks(bases, np.zeros(len(bases), np.int64))
    return tracks.side_info(QUALITIES, np.arange(len(bases)), bases.lengths, mixed)
