"""Numbers in text: CSV and its kin, and blocks of numbers between other lines."""

import functools
import re

import zstandard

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
_SAMPLE_BYTES = 1 << 15
_SKIM = zstandard.ZstdCompressionParameters(
    strategy=zstandard.STRATEGY_FAST, window_log=21, hash_log=16, min_match=7, target_length=8
)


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

    node = lines.encode(data, level)
    if node and LEVELS[level].prefer_speed and len(node) < _CLEAR_GAIN * _estimate_zstd(data):
        return Packed(node)
    options = [zstd_lzma.encode(data, _QUICK_LEVEL), node]
    if level > _QUICK_LEVEL:
        options.append(fallback.pack(data, level).payload)
    return Packed(min(filter(None, options), key=len))


def _estimate_zstd(data: Bytes) -> float:
    """The size at the quick level: a sample's, scaled by a skim that finds far repeats too."""
    sample = memoryview(data)[max(len(data) - _SAMPLE_BYTES, 0) // 2 :][:_SAMPLE_BYTES]
    skim = zstandard.ZstdCompressor(compression_params=_SKIM).compress
    return len(zstd_lzma.encode(sample, _QUICK_LEVEL)) * len(skim(data)) / len(skim(sample))
