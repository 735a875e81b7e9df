"""Each tag as a field of its own: derived if it is MD or NM, modelled if it runs along the read."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments import symbols
from floatcomp.codecs.alignments.records import (
    MAX_TAGS,
    Records,
    parse_numbers,
    tag_rows,
)
from floatcomp.codecs.alignments.tracks import Track, Tracks
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import read_only
from floatcomp.codecs.records.batch import Batch
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.strings import Strings

_MD, _NM = b"MD:Z:", b"NM:"
_TEXT, _EDIT_DISTANCE = 0, 33  # between them lie the codes of tracks


def _label(key: bytes) -> str:
    return key[:4].decode("latin-1")


def write(
    records: Records, reads: Any, gaps: np.ndarray, tracks: Tracks, bundle: BundleWriter
) -> dict[str, Column]:
    """Add the tracks to `bundle`, and return the other columns."""
    rows = dict(zip(records.tags, tag_rows(records.layouts, len(records.tags)), strict=True))
    tags, edits, forms = dict(records.tags), gaps.copy(), []
    if _MD in tags:
        room = 2 * tags[_MD].data.size
        derived = _derive(False, reads, records.bases, rows[_MD], tags[_MD], room, edits)
        assert derived is not None
        tags[_MD] = derived
    columns: dict[str, Column] = {}
    for key, values in tags.items():
        form, label, plain = _TEXT, _label(key), np.ones(len(values), bool)
        columns[label] = values
        if key.startswith(_NM):
            numbers = parse_numbers(values.data, values.offsets()[:-1], values.lengths, plain)
            if plain.all():
                form, columns[label] = _EDIT_DISTANCE, numbers - edits[rows[key]]
        elif key != _MD and (track := tracks.find(rows[key], values)):
            form, columns[label] = track.code, values.lengths - records.bases.lengths[rows[key]]
            mixed = LEVELS[bundle.level].mixing
            side_info = tracks.side_info(track, rows[key], values.lengths, mixed)
            node = symbols.encode(values.data, side_info, bundle.level)
            bundle.add_node(label, node, np.uint8, values.data.shape)
            tracks.remember(track, rows[key], values)
        forms.append(form)
    return columns | {
        "tag keys": Strings.from_list(list(tags)),
        "tag forms": np.array(forms, np.int64),
        "tag layout": records.layouts,
        "other tags": records.other_tags,
    }


def read(
    fields: Batch,
    bundle: Bundle,
    reads: Any,
    bases: Strings,
    gaps: np.ndarray,
    tracks: Tracks,
    size: int,
) -> tuple[Strings, dict[bytes, Strings], Strings]:
    """The layouts, the tags and the other tags, of at most `size` bytes in all."""
    layouts, keys = fields.strings("tag layout", len(bases)), fields.strings("tag keys")
    if len(keys) > MAX_TAGS or (keys.lengths != 5).any() or len(set(keys.to_list())) < len(keys):
        raise fields.node.error("its list of tags is invalid")
    forms = dict(
        zip(keys.to_list(), fields.array("tag forms", np.int64, len(keys)).tolist(), strict=True)
    )
    rows = dict(zip(forms, tag_rows(layouts, len(keys)), strict=True))
    tags, edits = dict[bytes, Strings](), gaps.copy()
    for key in sorted(forms, key=lambda key: key != _MD):
        label, count = _label(key), rows[key].size
        if key == _MD:
            values = _derive(
                True, reads, bases, rows[key], fields.strings(label, count), size, edits
            )
            if values is None:
                raise fields.node.error("an MD tag cannot be derived")
        elif forms[key] == _TEXT:
            values = fields.strings(label, count)
        elif forms[key] == _EDIT_DISTANCE:
            values = Strings.from_integers(fields.array(label, np.int64, count) + edits[rows[key]])
        elif not _TEXT < forms[key] < _EDIT_DISTANCE:
            raise fields.node.error(f"a tag has the unknown form {forms[key]}")
        else:
            lengths = fields.array(label, np.int64, count) + bases.lengths[rows[key]]
            check_lengths(fields, lengths, size)
            track, node = Track.of(forms[key]), bundle.child(label)
            side_info = tracks.side_info(track, rows[key], lengths, symbols.is_mixed(node))
            values = symbols.read(node, side_info)
            tracks.remember(track, rows[key], values)
        tags[key], size = values, size - values.data.size
        if size < 0:
            raise fields.node.error("its tags are longer than the chunk")
    return layouts, {key: tags[key] for key in forms}, fields.strings("other tags")


def check_lengths(fields: Batch, lengths: np.ndarray, size: int) -> np.ndarray:
    if ((lengths < 0) | (lengths > size)).any() or lengths.sum() > size:
        raise fields.node.error("its fields are longer than the chunk")
    return lengths


def _derive(
    decoding: bool,
    reads: Any,
    bases: Strings,
    rows: np.ndarray,
    tags: Strings,
    room: int,
    edits: np.ndarray,
) -> Strings | None:
    """Empty the MD tags that can be derived, or fill them. Adds their mismatches to `edits`."""
    genome = kernels.alignments.cigars.new_genome(bases.data.size, len(bases))
    out, lengths = (
        np.empty(room + kernels.alignments.mismatch_tags.SLACK, np.uint8),
        tags.lengths.copy(),
    )
    mismatches, letters, given = np.zeros_like(edits), read_only(bases.data), read_only(tags.data)
    size = kernels.alignments.mismatch_tags.derive(
        decoding, genome, reads, letters, rows, given, lengths, out, mismatches
    )
    edits += mismatches
    return None if size < 0 else Strings(out[:size], lengths)
