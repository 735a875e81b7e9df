"""Makes any deflate stream again, so that files which hold them can be restored byte for byte.

Deflate's output is not unique, and the local zlib may be another implementation. So a stream is
stored as its content and a *recipe*. For classic zlib that is the settings with which our own
encoder writes the very same stream. For any other encoder it is a preset of our predictor, and
corrections wherever that is wrong.

- Streams that fit in memory: `inflate` each, then `find_recipes` for many at once.
- A stream of any length: `split` it into segments, then `segment_recipes`.
- `rebuild_all` takes recipes of both kinds. All of these may be called from several threads.
"""

from floatcomp.codecs.deflate.raw_streams import Deflater, classic_stream
from floatcomp.codecs.deflate.recipe import WINDOW, Recipe
from floatcomp.codecs.deflate.segments import (
    InvalidStreamError,
    Segment,
    joined,
    segment_recipes,
    split,
)
from floatcomp.codecs.deflate.settings import DEFAULT, MAX_SETTINGS
from floatcomp.codecs.deflate.streams import find_recipes, inflate, rebuild_all

__all__ = [
    "DEFAULT",
    "MAX_SETTINGS",
    "WINDOW",
    "Deflater",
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
