"""Bytes in which regions of numbers lie, gathered into groups that each have one type.

Fields: the number of regions, then for each group its item size, plus 16 if it is big-endian.
Children: the group of each region, its number of items, and then each group's items.
"""

from collections.abc import Sequence

import numpy as np

from floatcomp._binary import varints
from floatcomp._limits import MAX_REGIONS
from floatcomp.codecs.node import UNSIGNED, Context, Node, write_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.strings import Strings, offsets_of

ID = 96

_BIG_ENDIAN = 16


def encode(
    owners: np.ndarray, sizes: np.ndarray, groups: Sequence[tuple[np.dtype, bytes]], level: int
) -> bytes:
    """`owners` and `sizes`, in bytes, list the regions. Each group has its dtype and its node."""
    codes = [dtype.itemsize + _BIG_ENDIAN * (dtype.str[0] == ">") for dtype, _ in groups]
    counts = sizes // np.array([dtype.itemsize for dtype, _ in groups])[owners]
    table = [planner.encode(column.astype(np.uint32), level) for column in (owners, counts)]
    return write_node(ID, varints(len(owners), *codes), *table, *(node for _, node in groups))


def _read_fields(node: Node) -> tuple[int, list[np.dtype]]:
    node.fields.position = 0
    count, dtypes = node.fields.varint(MAX_REGIONS, 1), []
    for _ in node.children[2:]:
        big, size = divmod(node.fields.varint(2 * _BIG_ENDIAN - 1), _BIG_ENDIAN)
        if size not in UNSIGNED:
            raise node.error(f"it has items of {size} bytes")
        dtypes.append(UNSIGNED[size].newbyteorder(">" if big else "<"))
    return count, dtypes


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    count, dtypes = _read_fields(node)
    if not len(dtypes) <= count <= out.nbytes:
        raise node.error("it has more groups than regions, or more regions than bytes")
    owners, counts = (node.read(index, np.uint32, count).astype(np.int64) for index in (0, 1))
    if owners.max() >= len(dtypes):
        raise node.error("a region is in no group")
    sizes = counts * np.array([dtype.itemsize for dtype in dtypes])[owners]
    starts = offsets_of(sizes)
    if starts[-1] != out.nbytes:
        raise node.error(f"its regions do not add up to {out.nbytes:,} bytes")
    by_group = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners)))
    for index, (dtype, own) in enumerate(zip(dtypes, by_group, strict=False)):
        words = node.read(2 + index, dtype.newbyteorder("="), counts[own].sum())
        data = words.astype(dtype, copy=False).view(np.uint8)
        Strings(data, sizes[own]).scatter(out.reshape(-1).view(np.uint8), starts[own])


def stream_names(node: Node) -> list[str]:
    return ["groups", "lengths", *(f"{8 * d.itemsize}-bit items" for d in _read_fields(node)[1])]


def describe(node: Node) -> str:
    return f"{_read_fields(node)[0]:,} regions"
