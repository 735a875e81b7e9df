"""Re-creates deflate streams, so that files which hold them can be restored byte for byte.

Deflate's output is not unique, and the local zlib may be another implementation. So a file is
stored inflated only if our own encoder, given some *settings*, writes the very same stream.
"""

from floatcomp.codecs.deflate.raw_streams import Deflater, Explainer
from floatcomp.codecs.deflate.settings import DEFAULT, MAX_SETTINGS
from floatcomp.codecs.deflate.zlib_streams import UNEXPLAINED, explain_all, inflate, recreate_all

__all__ = [
    "DEFAULT",
    "MAX_SETTINGS",
    "UNEXPLAINED",
    "Deflater",
    "Explainer",
    "explain_all",
    "inflate",
    "recreate_all",
]
