"""Lossless compression of floating-point data."""

from floatcomp._errors import CorruptDataError, FloatcompError, UnsupportedFormatError

__version__ = "0.1.0"
__all__ = ["CorruptDataError", "FloatcompError", "UnsupportedFormatError"]
