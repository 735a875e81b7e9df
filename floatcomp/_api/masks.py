"""Takes a masked array apart into plain arrays and header fields, and puts it together again."""

from typing import Any

import numpy as np

from floatcomp._errors import CorruptDataError
from floatcomp.container.header import Header, Mask


def split(array: Any) -> tuple[list[np.ndarray], Mask]:
    parts = [np.asarray(array.data)]
    if array.mask is not np.ma.nomask:
        parts.append(np.asarray(array.mask))
    fill_value = b""
    if array is not np.ma.masked:
        # A default need not fit the dtype: 999999 for int8, say.
        given = np.asarray(array.fill_value)
        default = np.asarray(np.ma.MaskedArray(np.empty(0, array.dtype)).fill_value)
        if (given.dtype, given.tobytes()) != (default.dtype, default.tobytes()):
            stored = np.zeros((), array.dtype)
            with np.errstate(all="ignore"):
                stored[...] = given
            fill_value = stored.tobytes()
    return parts, Mask(bool(array.hardmask), fill_value)


def check(header: Header) -> None:
    """An array's header has a second array only as a mask that fits the first."""
    data, *others = header.arrays
    fits = not others
    if header.mask:
        wanted = (data.shape, data.transposed, np.ma.make_mask_descr(data.dtype))
        fits = fits or [(a.shape, a.transposed, a.dtype) for a in others] == [wanted]
        fits = fits and len(header.mask.fill_value) in (0, data.dtype.itemsize)
    if not fits:
        raise CorruptDataError("the header is damaged: its mask does not fit its array")


def join(parts: list[np.ndarray], mask: Mask | None) -> np.ndarray:
    if mask is None:
        return parts[0]
    fill_value: Any = None
    if mask.fill_value:
        fill_value = np.frombuffer(mask.fill_value, parts[0].dtype).reshape(()).copy()
    return np.ma.MaskedArray(
        parts[0],
        parts[1] if len(parts) > 1 else np.ma.nomask,
        fill_value=fill_value,
        hard_mask=mask.hard,
        shrink=False,
    )
