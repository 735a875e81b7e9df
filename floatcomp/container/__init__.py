"""Frames, checksums and the index. Payloads are opaque here."""

from floatcomp._budget import check_limit
from floatcomp.container.frames import PIECE, Entry, Frame, checksum, piece
from floatcomp.container.header import Header
from floatcomp.container.index import Summary
from floatcomp.container.reader import Archive
from floatcomp.container.writer import Writer

__all__ = [
    "PIECE",
    "Archive",
    "Entry",
    "Frame",
    "Header",
    "Summary",
    "Writer",
    "check_limit",
    "checksum",
    "piece",
]
