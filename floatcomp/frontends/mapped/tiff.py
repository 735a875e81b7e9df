"""TIFF and BigTIFF, through tifffile. Pages that are alike and follow each other are one array."""

import itertools
import logging
import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO, cast

import numpy as np

from floatcomp import _lazy
from floatcomp.codecs import filters
from floatcomp.codecs.filters import Filter
from floatcomp.container.array_map import Form
from floatcomp.container.layout import Shape
from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import Found, Left, contiguous
from floatcomp.frontends.mapped.isolation import isolated

_COMPRESSIONS = {1: None, 5: filters.LZW, 8: filters.DEFLATE, 32946: filters.DEFLATE}
_PREDICTORS = {1: None, 2: filters.DIFFERENCES, 3: filters.FLOAT_DIFFERENCES}


def matches(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    tifffile = _lazy.load("tifffile")
    tifffile.logger().addFilter(_raise_damage)
    # Without the dialects, whose metadata may name other files.
    with tifffile.TiffFile(file, name="", is_ome=False, is_lsm=False, is_scanimage=False) as tiff:
        pages = (_page(page, tiff.byteorder) for page in _pages(tiff.pages))
        for form, alike in itertools.groupby(pages, lambda page: getattr(page, "form", None)):
            if form:
                yield _stack(cast(Iterator[Found], alike))
            else:
                yield from alike


def _stack(pages: Iterator[Found]) -> Found:
    first = last = next(pages)
    form, starts, sizes, count = first.form, array("q", first.starts), array("q", first.sizes), 1
    for last in pages:
        starts.extend(last.starts)
        sizes.extend(last.sizes)
        count += 1
    # Some writers store equal tiles once. All but the first count as missing.
    firsts = np.unique(np.where(sizes, starts, -1), return_index=True)[1]
    own = np.zeros(len(sizes), np.int64)
    own[firsts] = np.asarray(sizes)[firsts]
    if count == 1:
        return Found(first.name, form, starts, own)
    form = replace(form, shape=(count, *form.shape), block=(1, *form.block))
    return Found(f"pages {first.name[5:]} to {last.name[5:]}", form, starts, own)


def _raise_damage(record: logging.LogRecord) -> bool:
    """tifffile only logs it, and reads on. Sound files too have tags that it cannot read."""
    if record.levelno >= logging.ERROR and not record.getMessage().startswith("<TiffTag"):
        raise ValueError(record.getMessage())
    return False


def _pages(top: Any) -> Iterator[Any]:
    """With their sub-images, such as overviews, last. A page that is met again ends its chain."""
    chains, seen = deque([top]), set[int]()
    if not top:
        raise ValueError("it has no pages")
    while chains:
        for page in chains.popleft():
            if page.offset in seen:
                break
            seen.add(page.offset)
            yield page
            if page.subifds:
                chains.append(page.pages)


def _page(page: Any, order: str) -> Found | Left:
    name = "page " + ".".join(map(str, page.treeindex))
    if page.compression not in _COMPRESSIONS:
        method = getattr(page.compression, "name", page.compression)
        return Left(name, f"the compression {method}")
    if page.predictor not in _PREDICTORS:
        return Left(name, f"the predictor {page.predictor:d}")
    if page.dtype is None or page.bitspersample != 8 * page.dtype.itemsize or page.is_subsampled:
        return Left(name, "packed samples")
    dtype, (*_, rows, width, samples) = page.dtype.newbyteorder(order), page.shaped
    if page.is_tiled:
        block: Shape = (1, page.tiledepth, page.tilelength, page.tilewidth, samples)
    else:
        block = (1, 1, min(page.rowsperstrip or rows, rows) or 1, width or 1, samples)
    row_bytes = block[3] * samples * dtype.itemsize
    kept = [axis for axis in range(5) if axis in (2, 3) or max(page.shaped[axis], block[axis]) > 1]
    shape, block = (tuple(each[axis] for axis in kept) for each in (page.shaped, block))
    specs = []
    if compression := _COMPRESSIONS[page.compression]:
        predictor = _PREDICTORS[page.predictor]
        specs = [Filter(predictor, row_bytes, samples)] if predictor else []
        specs.append(Filter(compression))
    elif page.is_contiguous and not page.is_tiled:
        if (count := _images(page)) > 1:
            name, shape = f"pages 0 to {count - 1}", (count, *shape)
        return contiguous(name, dtype, shape, page.dataoffsets[0])
    return Found(
        name, Form(dtype, shape, block, tuple(specs)), page.dataoffsets, page.databytecounts
    )


def _images(page: Any) -> int:
    """ImageJ describes only the first image of a stack of over 4 GB. The others follow it."""
    stated = re.match(r"ImageJ=.*\nimages=(\d+)", page.description)
    if not stated or page.parent.pages.is_multipage:
        return 1
    count = int(stated[1])  # which an image that was cut out of a stack may still state
    return count if page.dataoffsets[0] + count * page.nbytes <= page.parent.filehandle.size else 1


plan = planner("TIFF", isolated(arrays, "tifffile"))
