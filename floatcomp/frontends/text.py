"""Numbers in text: CSV and its kin, and blocks of numbers between other lines."""

import functools
import re

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.frontends import fallback
from floatcomp.frontends.contract import HEAD_BYTES, Hints, Options, Packed, Piece, Plan
from floatcomp.io.inputs import Input

PIECE_BYTES = 8 << 20

_LEAST_BYTES = 1 << 12  # less does not repay loading the kernels
_PROBE_BYTES = 1 << 12
_STRAY_ZEROS = 4  # binary numbers have more
_LEAST_DIGITS = 0.04  # as a share of a probe
_NUMBER = re.compile(rb'[\s,;|"][-+.]?(\d[\d.]*)')
_QUICK_LEVEL = 3
_CLEAR_GAIN = 0.8  # of the size at the quick level, which the default level's zstd does not reach


def matches(head: bytes) -> bool:
    return len(head) >= _LEAST_BYTES and head.count(0) <= _STRAY_ZEROS


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    if options.codec != "auto" or not hints.stated.is_blank:
        return None
    # Remarks may fill the start of a file.
    reach = (source.size or 0) if source.origin is not None else len(source.peek(16 * HEAD_BYTES))
    probes = (source.read_at(reach * k // 4, _PROBE_BYTES) for k in range(4))
    if all(sum(map(len, _NUMBER.findall(p))) <= _LEAST_DIGITS * _PROBE_BYTES for p in probes):
        return None
    pieces = source.read_lines(PIECE_BYTES)
    return Plan(
        "text", pieces=(Piece(p, functools.partial(_pack, p, options.level)) for p in pieces)
    )


def _pack(data: Bytes, level: int) -> Packed:
    with _lazy.importing:
        from floatcomp.codecs.records.text import lines

    quick = zstd_lzma.encode(data, _QUICK_LEVEL)
    best = min(quick, lines.encode(data, level) or quick, key=len)
    clear = LEVELS[level].prefer_speed and len(best) < _CLEAR_GAIN * len(quick)
    if level > _QUICK_LEVEL and not clear:
        best = min(best, fallback.pack(data, level).payload, key=len)
    return Packed(best)
