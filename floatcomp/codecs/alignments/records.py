"""Alignment records as columns: what the text front end and the models hand to each other."""

from dataclasses import dataclass

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import read_only
from floatcomp.codecs.strings import Strings

REVERSE, SECOND = 0x10, 0x80  # bits of the flag
SHORTEST_RECORD = 17  # bytes: ten tabs, five numbers and two stars
OTHER_TAG = 255  # in a layout: the next of `other_tags`
MAX_TAGS = 128
ENDINGS = (b"\n", b"\r\n", b"")


@dataclass
class Records:
    """A row for each record, except in the tags and in the other lines. Numbers are int64."""

    names: Strings
    flags: np.ndarray
    references: Strings
    positions: np.ndarray
    mapping_qualities: np.ndarray
    cigars: Strings
    mate_references: Strings
    mate_positions: np.ndarray
    template_lengths: np.ndarray
    bases: Strings  # empty for "*"
    qualities: Strings  # likewise
    layouts: Strings  # a byte for each tag of the record: its place in `tags`
    tags: dict[bytes, Strings]  # by key, such as b"NM:i:": a value, never empty, for each use
    other_tags: Strings  # whole fields
    endings: np.ndarray  # places in ENDINGS
    other_lines: Strings  # the header, and whatever else is no record, with their line ends
    other_places: np.ndarray  # for each of those, how many records come before it

    def __len__(self) -> int:
        return len(self.flags)


def tag_rows(layouts: Strings, count: int) -> list[np.ndarray]:
    """For each of `count` tags, the records that have it."""
    owners = np.repeat(np.arange(len(layouts)), layouts.lengths)
    order = np.argsort(layouts.data, kind="stable")
    ends = np.cumsum(np.bincount(layouts.data, minlength=count))
    return np.split(owners[order], ends)[:count]


def parse_numbers(
    text: np.ndarray, starts: np.ndarray, lengths: np.ndarray, plain: np.ndarray
) -> np.ndarray:
    """The fields as numbers. Clears `plain` where one is anything but a plainly written integer."""
    values = np.empty(starts.size, np.int64)
    kernels.text.digits.parse_integers(
        read_only(text), starts.copy(), lengths.copy(), values, plain
    )
    return values
