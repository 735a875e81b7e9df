"""A chunk of alignment records as tiers: alignments, names, bases and qualities, each apart."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.alignments import consensus, mates, repeats, symbols, tags
from floatcomp.codecs.alignments.records import REVERSE, SHORTEST_RECORD, Records
from floatcomp.codecs.alignments.tracks import QUALITIES, Tracks
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, read_only
from floatcomp.codecs.records import batch
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.strings import Strings, offsets_of

_LONG_CIGAR = 24  # bytes on average; shorter ones repeat, which the column codec finds
_REFERENCE_STRIDE = (1 << 40) + 0x9E3779B1  # keeps references apart, in a cache of pages too


def encode(records: Records, level: int) -> bytes:
    bundle, extras = BundleWriter(level), BundleWriter(level)
    cigars, bases, qualities = records.cigars, records.bases, records.qualities
    counts, spans, gaps = _measure(cigars)
    links, tracks = mates.Links.find(records.names), Tracks(bases, records.flags)
    reads = _alignments(cigars, records.references, records.positions, bases.lengths)
    fields: dict[str, Column] = {
        "reference": records.references,
        "mate reference": records.mate_references,
        **mates.write(records, links, spans),
        "mapping quality": records.mapping_qualities,
        "base count": np.where(bases.lengths == counts, 0, bases.lengths + 1),
        "quality count": np.where(qualities.lengths == bases.lengths, 0, qualities.lengths + 1),
        "line ending": records.endings,
        "other line step": np.diff(records.other_places, prepend=0),
        "other line length": records.other_lines.lengths,
    }
    if cigars.data.size > _LONG_CIGAR * len(cigars):
        fields["CIGAR length"] = cigars.lengths
        node = symbols.encode(
            cigars.data, symbols.SideInfo.plain(symbols.TEXT, cigars.lengths), level
        )
        extras.add_node("CIGAR", node, np.uint8, cigars.data.shape)
    else:
        fields["CIGAR"] = cigars
    fields |= tags.write(records, reads, gaps, tracks, extras)
    extras.add_bundle("fields", batch.encode(fields, level))

    bundle.add_bytes("header and other text", records.other_lines.data.tobytes())
    bundle.add_bundle("alignments", extras.finish())
    names = records.names.take(links.without(links.seconds))
    bundle.add_bundle("names", batch.encode({"name": names}, level))
    placed, mixed = consensus.Reads(reads, records.flags & REVERSE != 0), LEVELS[level].mixing
    if spans.any() or mixed:
        node = consensus.encode(bases.data, placed, level)
    else:
        node = repeats.encode(bases.data)
    bundle.add_node("bases", node, np.uint8, bases.data.shape)
    rows = np.arange(len(records))
    node = symbols.encode(
        qualities.data, tracks.side_info(QUALITIES, rows, qualities.lengths, mixed), level
    )
    bundle.add_node("qualities", node, np.uint8, qualities.data.shape)
    return bundle.finish()


def decode(payload: Bytes | Node, size: int) -> Records:
    """Decode records whose text is `size` bytes long."""
    limit = 8 * size + (1 << 16)  # a number takes eight bytes, and a header is needed in any case
    bundle = Bundle(payload, limit)
    extras = bundle.bundle("alignments")
    fields = batch.Batch(extras.child("fields"), limit)
    count = fields.length("reference")
    if count * SHORTEST_RECORD > size:
        raise fields.node.error(f"{size:,} bytes cannot hold {count:,} records")
    references = fields.strings("reference")

    def numbers(name: str) -> np.ndarray:
        return fields.array(name, np.int64, count)

    def lengths(name: str, usual: np.ndarray) -> np.ndarray:
        stated = numbers(name)
        return tags.check_lengths(fields, np.where(stated == 0, usual, stated - 1), size)

    if "CIGAR" in fields:
        cigars = fields.strings("CIGAR", count)
    else:
        side_info = symbols.SideInfo.plain(
            symbols.TEXT, tags.check_lengths(fields, numbers("CIGAR length"), size)
        )
        cigars = symbols.read(extras.child("CIGAR"), side_info)
    counts, spans, gaps = _measure(cigars)
    links = mates.Links.read(fields, count)
    mate_references = fields.strings("mate reference", count)
    flags, positions, mate_positions, template_lengths = mates.read(
        fields, links, mate_references, spans
    )
    names = batch.Batch(bundle.child("names"), limit).strings("name", count - links.seconds.size)

    base_counts = lengths("base count", counts)
    reads = _alignments(cigars, references, positions, base_counts)
    bases = Strings(np.empty(base_counts.sum(), np.uint8), base_counts)
    placed = consensus.Reads(reads, flags & REVERSE != 0)
    bundle.child("bases").decode(bases.data, Context(given=placed))
    tracks, node = Tracks(bases, flags), bundle.child("qualities")
    side_info = tracks.side_info(
        QUALITIES, np.arange(count), lengths("quality count", base_counts), symbols.is_mixed(node)
    )
    qualities = symbols.read(node, side_info)
    layouts, values, other_tags = tags.read(fields, extras, reads, bases, gaps, tracks, size)

    line_lengths = tags.check_lengths(fields, fields.array("other line length", np.int64), size)
    steps = tags.check_lengths(
        fields, fields.array("other line step", np.int64, line_lengths.size), count
    )
    text = bundle.array("header and other text", np.uint8, int(line_lengths.sum()))
    return Records(
        names=links.spread_names(names),
        flags=flags,
        references=references,
        positions=positions,
        mapping_qualities=numbers("mapping quality"),
        cigars=cigars,
        mate_references=mate_references,
        mate_positions=mate_positions,
        template_lengths=template_lengths,
        bases=bases,
        qualities=qualities,
        layouts=layouts,
        tags=values,
        other_tags=other_tags,
        endings=numbers("line ending"),
        other_lines=Strings(text, line_lengths),
        other_places=np.cumsum(steps),
    )


def _measure(cigars: Strings) -> np.ndarray:
    totals = np.empty((3, len(cigars)), np.int64)
    kernels.alignments.cigars.measure(read_only(cigars.data), cigars.offsets(), totals)
    return totals


def _alignments(
    cigars: Strings, references: Strings, positions: np.ndarray, base_counts: np.ndarray
) -> Any:
    starts = references.factorise()[0] * _REFERENCE_STRIDE + positions
    return kernels.alignments.cigars.Alignments(
        read_only(cigars.data), cigars.offsets(), starts, offsets_of(base_counts)
    )
