"""Makes any deflate stream again, so that files which hold them can be restored byte for byte.

Deflate's output is not unique, and the local zlib may be another implementation. So a stream is
stored as its content and a *recipe*. That names the habits with which our predictor guesses
each token, and has corrections wherever it is wrong. A stream of classic zlib needs none.

- Streams that fit in memory: `inflate` each, then `find_recipes` for many at once.
- A stream of any length: `split` it into segments, then `segment_recipes`.
- `rebuild_all` takes any recipes. All of these may be called from several threads.
"""

from floatcomp.codecs.deflate.classic import MAX_SETTINGS, classic_stream
from floatcomp.codecs.deflate.recipe import WINDOW, Recipe
from floatcomp.codecs.deflate.segments import (
    InvalidStreamError,
    Segment,
    joined,
    segment_recipes,
    split,
)
from floatcomp.codecs.deflate.streams import find_recipes, inflate, rebuild_all

__all__ = [
    "MAX_SETTINGS",
    "WINDOW",
    "InvalidStreamError",
    "Recipe",
    "Segment",
    "classic_stream",
    "find_recipes",
    "inflate",
    "joined",
    "rebuild_all",
    "segment_recipes",
    "split",
]
