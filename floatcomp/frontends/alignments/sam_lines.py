"""Splits SAM text into columns, and joins them again. Any bytes come back as they were."""

import numpy as np

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.alignments.records import (
    ENDINGS,
    MAX_TAGS,
    OTHER_TAG,
    Records,
    parse_numbers,
)
from floatcomp.codecs.strings import Strings, offsets_of

_TAB, _NEWLINE, _RETURN, _COLON, _STAR, _AT = b"\t\n\r:*@"
_FIELDS = 11
_NUMBERS, _BASES, _QUALITIES = (1, 3, 4, 7, 8), 9, 10
_KEY_BYTES = 5


def parse(data: Bytes) -> Records:
    """A record has 11 or more fields, plain integers, and no empty bases or qualities."""
    text = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(text - np.uint8(_TAB) <= _NEWLINE - _TAB)
    lasts = np.flatnonzero(text[ends] == _NEWLINE)
    if text.size and text[-1] != _NEWLINE:
        ends, lasts = np.append(ends, text.size), np.append(lasts, ends.size)
    starts, firsts = np.append(0, ends + 1)[:-1], np.append(0, lasts + 1)[:-1]
    line_starts, line_ends = starts[firsts], np.minimum(ends[lasts] + 1, text.size)
    returns = (ends[lasts] > starts[lasts]) & (text[ends[lasts] - 1] == _RETURN)
    endings = np.where(ends[lasts] == text.size, 2, returns)
    lengths = ends - starts
    lengths[lasts] -= endings == 1

    lines = np.flatnonzero((lasts - firsts >= _FIELDS - 1) & (text[line_starts] != _AT))
    fields = firsts[lines]
    plain = (lengths[fields + _BASES] > 0) & (lengths[fields + _QUALITIES] > 0)
    numbers = [
        parse_numbers(text, starts[fields + i], lengths[fields + i], plain) for i in _NUMBERS
    ]
    flags, positions, mapping_qualities, mate_positions, template_lengths = (
        n[plain] for n in numbers
    )
    lines, fields = lines[plain], fields[plain]
    others = np.delete(np.arange(lasts.size), lines)

    def column(index: int) -> Strings:
        at, sizes = starts[fields + index], lengths[fields + index]
        if index >= _BASES:
            sizes[(sizes == 1) & (text[at] == _STAR)] = 0
        return Strings.gather(text, at, sizes)

    counts = lasts[lines] - fields - (_FIELDS - 1)
    tag_fields = np.arange(counts.sum()) + np.repeat(
        fields + _FIELDS - offsets_of(counts)[:-1], counts
    )
    layout, tags, other_tags = _parse_tags(text, starts[tag_fields], lengths[tag_fields])
    return Records(
        names=column(0),
        flags=flags,
        references=column(2),
        positions=positions,
        mapping_qualities=mapping_qualities,
        cigars=column(5),
        mate_references=column(6),
        mate_positions=mate_positions,
        template_lengths=template_lengths,
        bases=column(_BASES),
        qualities=column(_QUALITIES),
        layouts=Strings(layout, counts),
        tags=tags,
        other_tags=other_tags,
        endings=endings[lines].astype(np.int64),
        other_lines=Strings.gather(text, line_starts[others], (line_ends - line_starts)[others]),
        other_places=others - np.arange(others.size),
    )


def _parse_tags(
    text: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, dict[bytes, Strings], Strings]:
    """The most frequent keys get a column each, in the order that they first appear."""
    proper = np.flatnonzero(lengths > _KEY_BYTES)
    proper = proper[(text[starts[proper] + 2] == _COLON) & (text[starts[proper] + 4] == _COLON)]
    codes, keys = Strings.gather(text, starts[proper], np.full(proper.size, _KEY_BYTES)).factorise()
    kept = np.sort(np.argsort(-np.bincount(codes), kind="stable")[:MAX_TAGS])
    places, layout = (
        np.full(len(keys), OTHER_TAG, np.uint8),
        np.full(starts.size, OTHER_TAG, np.uint8),
    )
    places[kept] = np.arange(kept.size)
    layout[proper] = places[codes]
    *uses, others = _uses(layout, kept.size)
    tags = {
        key: Strings.gather(text, starts[use] + _KEY_BYTES, lengths[use] - _KEY_BYTES)
        for key, use in zip(keys.take(kept).to_list(), uses, strict=True)
    }
    return layout, tags, Strings.gather(text, starts[others], lengths[others])


def _uses(layout: np.ndarray, count: int) -> list[np.ndarray]:
    """Where each of `count` tags stands in the layout, and then where all others do."""
    ends = np.cumsum(np.bincount(layout, minlength=count))[:count]
    return np.split(np.argsort(layout, kind="stable"), ends)


def join(records: Records, size: int) -> np.ndarray:
    """The text, which must be `size` bytes long."""
    columns = [
        records.names,
        Strings.from_integers(records.flags),
        records.references,
        Strings.from_integers(records.positions),
        Strings.from_integers(records.mapping_qualities),
        records.cigars,
        records.mate_references,
        Strings.from_integers(records.mate_positions),
        Strings.from_integers(records.template_lengths),
        records.bases,
        records.qualities,
    ]
    widths = [np.maximum(column.lengths, index >= _BASES) for index, column in enumerate(columns)]
    tags = [*records.tags.items(), (b"", records.other_tags)]
    uses, tag_widths = (
        _uses(records.layouts.data, len(records.tags)),
        np.zeros(records.layouts.data.size, np.int64),
    )
    for use, (key, values) in zip(uses, tags, strict=True):
        if use.size != len(values):
            raise CorruptDataError("the tags of the records do not match their layouts")
        tag_widths[use] = 1 + len(key) + values.lengths
    if ((records.endings < 0) | (records.endings >= len(ENDINGS))).any():
        raise CorruptDataError("a record has an unknown line ending")
    endings = Strings.from_list(ENDINGS).take(records.endings)
    tag_offsets, first_tags = offsets_of(tag_widths), records.layouts.offsets()
    line_widths = sum(widths) + _FIELDS - 1 + np.diff(tag_offsets[first_tags]) + endings.lengths
    others = records.other_places + np.arange(records.other_places.size)
    offsets = offsets_of(np.insert(line_widths, records.other_places, records.other_lines.lengths))
    if offsets[-1] != size:
        raise CorruptDataError(f"the records make {offsets[-1]:,} bytes of text, not {size:,}")

    text = np.full(size, _TAB, np.uint8)
    records.other_lines.scatter(text, offsets[others])
    at = np.delete(offsets[:-1], others)
    for index, (column, width) in enumerate(zip(columns, widths, strict=True)):
        if index >= _BASES:
            text[at] = _STAR
        column.scatter(text, at)
        at += width + 1
    tag_starts = tag_offsets[:-1] + np.repeat(
        at - tag_offsets[first_tags[:-1]], records.layouts.lengths
    )
    for use, (key, values) in zip(uses, tags, strict=True):
        starts = tag_starts[use]
        for place, byte in enumerate(key):
            text[starts + place] = byte
        values.scatter(text, starts + len(key))
    endings.scatter(text, np.delete(offsets[1:], others) - endings.lengths)
    return text
