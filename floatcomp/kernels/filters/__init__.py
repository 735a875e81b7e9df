"""The filters, other than deflate, that file formats put on the blocks of an array."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.filters import fletcher, lzf, lzw
else:
    __getattr__ = submodules(__name__)
