"""Codes bytes of unknown meaning by the regions of numbers in them, however small and many."""

from collections import defaultdict

import numpy as np

from floatcomp import codecs
from floatcomp._binary import Bytes
from floatcomp._limits import MAX_REGIONS
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.codecs.records import regions as stage
from floatcomp.frontends.raw import axes, regions
from floatcomp.frontends.raw.readings import BYTES
from floatcomp.frontends.raw.sample import Span

_LEAST_BYTES = 256
_OWN_PLAN_BYTES = 1 << 14  # smaller regions of one dtype share a plan
_SHAPED_BYTES = 1 << 17  # below this, the search for axes would take longer than coding


def encode(data: Bytes, level: int) -> bytes:
    whole, groups = Span.of_bytes(data), defaultdict[tuple[object, ...], list[regions.Region]](list)
    for region in regions.find(whole, _LEAST_BYTES)[: MAX_REGIONS // 2 - 1]:
        size = region.span.reach
        groups[region.dtype, size if size >= _OWN_PLAN_BYTES else 0].append(region)
    nodes, table = list[tuple[np.dtype, bytes]](), list[tuple[int, int, int]]()
    for members in groups.values():
        dtype = members[0].dtype
        raw = np.concatenate([span.read(0, span.reach) for span, _ in members])
        if raw.size >= _SHAPED_BYTES and not regions.Region(Span.of_bytes(raw.data), dtype).pays():
            continue
        if zstd_lzma.loses_to(node := _encode_values(raw, dtype, level), raw.data):
            nodes.append((dtype, node))
            table += [(span.start, span.end, len(nodes)) for span, _ in members]
    if not table:
        return zstd_lzma.floor(zstd_lzma.encode(data, level), data, min(level, 3))  # 3 may beat 7
    starts, stops, owners = np.array(sorted(table)).T
    # Other bytes, which are group 0, lie before and after each region.
    bounds = np.r_[0, np.c_[starts, stops].ravel(), whole.reach]
    owners = np.r_[np.c_[0 * owners, owners].ravel(), 0]
    others = zip(bounds[::2].tolist(), bounds[1::2].tolist(), strict=True)
    rest = b"".join(whole.read_at(start, stop - start) for start, stop in others)
    nodes.insert(0, (BYTES, zstd_lzma.encode(rest, level)))
    return zstd_lzma.floor(stage.encode(owners, np.diff(bounds), nodes, level), data, level)


def _encode_values(raw: np.ndarray, dtype: np.dtype, level: int) -> bytes:
    values = raw.view(dtype).astype(dtype.newbyteorder("="), copy=False)
    if raw.size < _SHAPED_BYTES:
        return codecs.encode(values, level)
    shape = axes.guess(Span.of_bytes(raw.data), dtype, exact=False, fixed=True, loose=True)[0]
    return axes.encode(values, shape[1:], level)
