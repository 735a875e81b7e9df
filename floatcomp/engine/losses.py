"""Losses: what a lost chunk held, and how its filler is kept from passing for data."""

from dataclasses import dataclass

import numpy as np

from floatcomp._errors import CorruptDataError
from floatcomp.codecs.float_formats import narrow_name
from floatcomp.container import Archive, Entry, Frame, Header, Summary
from floatcomp.container.frames import MARGINS, PIECE, TILE, ZEROS
from floatcomp.container.layout import Box, Shape
from floatcomp.container.slabs import locate
from floatcomp.engine.pieces import PieceReader

FILLER = b"lost"  # the label of a tile or margins frame that stands in for a lost one
NOTICE = "parts were lost, and the rest of this archive was recovered"
# Readers look for these two notices, so they are part of the format.
_UNLABELLED = "parts were lost before this archive was recovered"  # by release 1.0
MISSING_ROWS = "rows that the file declares are not in it"


@dataclass(frozen=True)
class Missing:
    """One lost part. `index` selects it in the array numbered `array`; `span` in the file's bytes.

    Either is None where it does not apply, and a `stop` is None where the end is not known.
    """

    description: str
    array: int | None = None
    index: tuple[slice, ...] | None = None
    span: slice | None = None

    def __str__(self) -> str:
        return self.description


def lost_values(header: Header, array: int, box: Box) -> Missing:
    layout = header.arrays[array]
    span = None
    if header.kind != "array" and layout.shape:
        last = tuple(slice(part.stop - 1, part.stop) for part in box)
        span = slice(layout.file_offset(box), layout.file_offset(last) + layout.dtype.itemsize)
    index = (box[::-1] if layout.transposed else box) if layout.shape else ()
    text = f"[{', '.join(f'{part.start}:{part.stop}' for part in index)}]"
    if header.mask:
        text += " of the mask" if array else ""
    elif header.names:
        text += f" of {header.names[array]!r}"
    elif len(header.arrays) > 1:
        text += f" of array {array}"
    if span:
        text += f", within bytes {span.start:,} to {span.stop:,}"
    return Missing(f"the values {text}", array, index, span)


def lost_bytes(header: Header, start: int, stop: int) -> Missing:
    text = f"bytes {start:,} to {stop:,}" + " of the file" * header.holds.is_file
    if (arrays := header.array_map) and header.holds.loads:
        blocks = np.flatnonzero((arrays.starts < stop) & (arrays.starts + arrays.sizes > start))
        parts = np.unique(np.searchsorted(arrays.first_blocks, blocks, "right") - 1).tolist()
        hit = dict.fromkeys(arrays.locate(part)[0] for part in parts if part >= arrays.other_parts)
        text += f", in {', '.join(repr(arrays.names[array]) for array in hit)}" * bool(hit)
    return Missing(text, span=slice(start, stop))


def lost_margins(array: int, row: int, rows: int) -> Missing:
    return Missing(f"the record markers around rows {row:,} to {row + rows:,} of array {array}")


def held_by(header: Header, entry: Entry) -> Missing | None:
    if entry.type in (TILE, MARGINS):
        box = locate(header.arrays, entry)[1]
        if entry.type == MARGINS:
            return lost_margins(*entry.place[:3])
        return lost_values(header, entry.place[0], box)
    if (
        entry.type in (PIECE, ZEROS)
        and entry.place
        and entry.size
        and (header.holds.is_file or header.array_map)
    ):
        spans = list(PieceReader(header).spans(entry))
        return lost_bytes(header, min(spans)[0], max(spans)[1])
    return None


def filler(shape: Shape, dtype: np.dtype, is_mask: bool) -> np.ndarray:
    values = np.zeros(shape, dtype)
    if name := narrow_name(dtype):  # as bits, since NaN cannot be assigned to a stand-in
        words = values.view(f"{dtype.byteorder}u{dtype.itemsize}")
        words[...] = 0x80 if name.endswith("fnuz") else np.iinfo(words.dtype).max
    elif is_mask or dtype.kind in "fc":
        values[...] = True if is_mask else np.nan
    return values


def is_filler(frame: Entry | Frame) -> bool:
    return frame.type == ZEROS or (frame.type in (TILE, MARGINS) and frame.label == FILLER)


def admits_loss(summary: Summary) -> bool:
    """Whether something is lost that no frame is marked for."""
    return summary.cut or _UNLABELLED in summary.notices


def is_whole(archive: Archive) -> bool:
    summary = archive.summary
    return bool(summary and not admits_loss(summary) and not any(map(is_filler, archive.entries)))


def ends_early(archive: Archive) -> bool:
    """Whether the original may be longer than the archive makes it."""
    summary, header = archive.summary, archive.header
    size_known = header.file_bytes is not None or header.kind == "array"
    return not summary or summary.cut or (_UNLABELLED in summary.notices and not size_known)


def require_original(archive: Archive, entry: Entry, values: np.ndarray | None = None) -> None:
    """Refuse a filler. Those of release 1.0 have no label, and show only in their `values`."""
    lost = is_filler(entry)
    if values is not None and archive.summary and _UNLABELLED in archive.summary.notices:
        is_mask = bool(archive.header.mask and entry.place[0])
        lost = lost or values.tobytes() == filler(values.shape, values.dtype, is_mask).tobytes()
    if lost:
        raise refusal(str(held_by(archive.header, entry)))


def refusal(what: str = "a part of the data") -> CorruptDataError:
    return CorruptDataError(
        f"this archive was recovered from a damaged one, and lacks {what}. partial=True "
        "(--partial) reads it as it is, with NaN or zeros in place of what was lost"
    )
