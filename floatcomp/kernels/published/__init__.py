"""FPC, MassComp and MS-Numpress, as their papers describe them."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.published import (
        fpc,
        hexdelta,
        match_pointers,
        numpress,
    )
else:
    __getattr__ = submodules(__name__)
