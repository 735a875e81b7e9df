"""Lossless compression of floating-point data."""

from typing import TYPE_CHECKING, Any

from floatcomp import _lazy
from floatcomp._errors import CorruptDataError, FloatcompError, UnsupportedFormatError

if TYPE_CHECKING:
    from floatcomp._api.compression import compress
    from floatcomp._api.decompression import decompress
    from floatcomp._api.file_compression import compress_file
    from floatcomp._api.file_decompression import decompress_file
    from floatcomp._api.info import Info, inspect
    from floatcomp._api.named_arrays import load, save
    from floatcomp._api.opening import open
    from floatcomp._api.original_file import open_file
    from floatcomp._api.recovery import recover
    from floatcomp._api.verification import verify

__version__ = "1.1.0"
__all__ = [
    "CorruptDataError",
    "FloatcompError",
    "Info",
    "UnsupportedFormatError",
    "compress",
    "compress_file",
    "decompress",
    "decompress_file",
    "inspect",
    "load",
    "open",
    "open_file",
    "recover",
    "save",
    "verify",
]

# Loaded on first use, so that a program pays only for what it calls.
_CALLS = {
    "Info": "info",
    "compress": "compression",
    "compress_file": "file_compression",
    "decompress": "decompression",
    "decompress_file": "file_decompression",
    "inspect": "info",
    "load": "named_arrays",
    "open": "opening",
    "open_file": "original_file",
    "recover": "recovery",
    "save": "named_arrays",
    "verify": "verification",
}
_MODULES = ("alignments", "explore", "fpc", "ms", "numcodecs", "numpress", "tables", "zarr")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _lazy.load(f"floatcomp.{name}")
    if name not in _CALLS:
        raise AttributeError(f"module 'floatcomp' has no attribute {name!r}")
    globals()[name] = getattr(_lazy.load(f"floatcomp._api.{_CALLS[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    # Without the two codecs: tools that fetch every name would fail on a missing Zarr.
    return [*__all__, "__version__", "alignments", "explore", "fpc", "ms", "numpress", "tables"]
