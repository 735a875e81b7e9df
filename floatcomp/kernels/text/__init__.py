"""Parsing and printing of text: strings, numbers, base64, XML and SAM."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.text import (
        base64_layout,
        bytewise,
        cells,
        digits,
        lines,
        number_text,
        numerals,
        spans,
        strings,
        xml_lines,
        xml_values,
    )
else:
    __getattr__ = submodules(__name__)
