"""A stretch of XML as a list of lines, each a template with values in its slots.

Any bytes at all can be held this way, and nothing in them is resolved or normalised.
"""

import functools
from dataclasses import dataclass

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.strings import Strings, frozen
from floatcomp.frontends.ms.limits import LARGEST_POOL, most_values

SLOT, END = b"\0", b"\1"

# These say what a line means, so they stay in its template.
_FIXED_ATTRIBUTES = (
    b"accession name cvRef cvLabel unitAccession unitName unitCvRef type ref "
    b"precision byteOrder pairOrder contentType compressionType"
)


class Templates:
    """The distinct lines of a document, each ending in `END`, with `SLOT` for each value."""

    def __init__(self, pool: bytes) -> None:
        self.pool = frozen(pool)
        self.texts = pool.split(END)[:-1]
        markers = np.flatnonzero(self.pool <= END[0])
        self.literals = np.concatenate(([0], markers + 1))
        self.first_literals = np.concatenate(([0], np.flatnonzero(self.pool[markers]) + 1))
        self.first_slots = self.first_literals - np.arange(self.first_literals.size)
        self.slot_counts = np.diff(self.first_slots)

    def __len__(self) -> int:
        return len(self.texts)


@dataclass
class Document:
    templates: Templates
    lines: np.ndarray  # the template of each line, as uint16
    values: Strings

    def render(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The text, which must have `size` bytes, and the position of each line in it."""
        out, positions = np.empty(size, np.uint8), np.empty(self.lines.size, np.int64)
        layout = self.templates.pool, self.templates.literals, self.templates.first_literals
        if not kernels.text.xml_lines.join(*layout, self.lines, *self.values.spans, out, positions):
            raise CorruptDataError(f"a frame's XML is damaged: it does not make {size:,} bytes")
        return out, positions


def parse(text: Bytes | np.ndarray) -> tuple[Document, np.ndarray]:
    """The document, and the position of each line."""
    data = frozen(text)
    pool = np.empty(min(2 * data.size + 16, LARGEST_POOL), np.uint8)
    for room in most_values(data.size // 12), most_values(data.size):  # the first seldom fails
        lines, positions = np.empty(room, np.uint16), np.empty(room, np.int64)
        spans = np.empty((2, room), np.int64)
        tables = np.zeros((4, 2 * kernels.text.xml_lines.MAX_LITERALS), np.int32)
        used, line_count, value_count = kernels.text.xml_lines.split(
            data, _fixed_hashes(), pool, lines, positions, spans, tables
        )
        if max(line_count, value_count + kernels.text.xml_lines.MAX_SLOTS) < room:
            break
    values = Strings.within(data, spans[0, :value_count], spans[1, :value_count])
    document = Document(Templates(pool[:used].tobytes()), lines[:line_count], values)
    return document, positions[:line_count]


def label_values(templates: Templates, lines: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each value, the label (uint16) of its slot."""
    out = np.empty(templates.slot_counts[lines].sum(), np.uint16)
    kernels.text.xml_values.label_values(lines, templates.first_slots, labels, out)
    return out


@functools.cache
def _fixed_hashes() -> np.ndarray:
    return Strings.from_list(_FIXED_ATTRIBUTES.split()).hashes()
