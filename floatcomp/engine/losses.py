"""Says which part of the original a lost chunk held."""

from dataclasses import dataclass

from floatcomp.container import Entry, Header
from floatcomp.container.frames import MARGINS, PIECE, TILE
from floatcomp.container.layout import Box
from floatcomp.container.slabs import locate
from floatcomp.engine.pieces import PieceReader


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
    elif len(header.arrays) > 1:
        text += f" of array {array}"
    if span:
        text += f", within bytes {span.start:,} to {span.stop:,}"
    return Missing(f"the values {text}", array, index, span)


def lost_bytes(start: int, stop: int) -> Missing:
    return Missing(f"bytes {start:,} to {stop:,} of the file", span=slice(start, stop))


def lost_margins(array: int, row: int, rows: int) -> Missing:
    return Missing(f"the record markers around rows {row:,} to {row + rows:,} of array {array}")


def held_by(header: Header, entry: Entry) -> Missing | None:
    if entry.type in (TILE, MARGINS):
        box = locate(header.arrays, entry)[1]
        if entry.type == MARGINS:
            return lost_margins(*entry.place[:3])
        return lost_values(header, entry.place[0], box)
    if entry.type == PIECE and entry.place and header.kind != "table":
        spans = list(PieceReader(header).spans(entry.place[0], entry.size))
        return lost_bytes(spans[0][0], spans[-1][1])
    return None
