"""What was found out about a file before it is cut into frames."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from floatcomp import _lazy
from floatcomp.container import tiling
from floatcomp.container.header import Stated
from floatcomp.container.layout import Layout, Shape
from floatcomp.frontends.protocol import Options

ENDLESS = 1 << 40  # stands for a number of rows that is not known yet


@dataclass(frozen=True)
class Hints:
    """What the caller says about a raw dump, and about tiles."""

    dtype: np.dtype | None = None
    shape: Shape | None = None
    offset: int | None = None
    chunks: Shape | None = None

    @property
    def stated(self) -> Stated:
        return Stated(self.dtype, self.shape, self.offset)


@dataclass
class Plan:
    """A file is cut by its `frontend`, or else into its `arrays` and the bytes around them.

    An `open_ended` array stops where the input does, or at its length if it has one.
    `check_size` raises if the input's length, once known, contradicts the plan.
    """

    kind: str
    arrays: list[Layout] = field(default_factory=list)
    frontend: Any = None
    open_ended: bool = False
    notes: list[str] = field(default_factory=list)
    check_size: Callable[[int], object] | None = None


def place_array(
    dtype: np.dtype,
    shape: Shape,
    offset: int,
    options: Options,
    chunks: Shape | None = None,
    *,
    transposed: bool = False,
    lead: int = 0,
    trail: int = 0,
) -> Layout:
    """Tile an array of a file. `shape` is as the user sees it; a first length of -1 is unknown."""
    named = options.codec != "auto"
    if named:
        with _lazy.importing:
            from floatcomp.codecs import published

        published.check(dtype, shape, options.codec)
    order = slice(None, None, -1 if transposed else 1)
    assumed = tuple(ENDLESS if length == -1 else length for length in shape)
    if chunks is None:
        in_order = named and not transposed
        tile = tiling.choose_tile(
            assumed[order], dtype.itemsize, options.level, in_order=in_order, transposed=transposed
        )
    else:
        tile = tiling.fit_chunks(chunks, assumed, dtype)[order]
    stored = tuple(max(length, 0) for length in shape[order])
    return Layout(dtype, stored, tile, transposed, transposed, offset, lead, trail)
