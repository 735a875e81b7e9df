"""Takes a piece's arrays out of base64, zlib and Numpress, wherever that can be undone exactly."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from floatcomp.codecs import deflate
from floatcomp.codecs.published import numpress_stream
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import base64_texts, tags
from floatcomp.frontends.ms.limits import expansion_limit
from floatcomp.frontends.ms.outline import Outline
from floatcomp.frontends.ms.tags import Trait
from floatcomp.frontends.ms.vocabulary import ZLIB

IRREGULAR = "arrays with irregular base64 were kept as they were"
UNKNOWN = "arrays in an encoding that is not modelled were kept as they were"
NOT_INFLATED = "zlib arrays that are invalid or inflate too far were kept as they were"
NO_GAIN = "zlib arrays were kept as they were, which is smaller"
BAD_NUMPRESS = "irregular Numpress arrays were kept as they were"
MISFIT = "arrays whose size does not fit their type were kept as they were"

_FORM_TRAITS = (Trait.ROLE, Trait.DTYPE, Trait.WRAPPER, Trait.NUMPRESS)


class Form(NamedTuple):
    """How an array holds its values."""

    role: str | None
    dtype: np.dtype
    zlib: bool
    numpress: str | None

    @property
    def stride(self) -> int:
        return self.dtype.itemsize * (2 if self.role == tags.PAIRS else 1)


KEPT = Form(None, np.dtype(np.uint8), False, None)


class Unwrapped:
    """The arrays with regular base64, in order. Those that cannot be modelled have form 0."""

    def __init__(self, outline: Outline, size: int, notices: Counter[str]) -> None:
        self._notices = notices
        rows = np.flatnonzero(outline.arrays[:, Trait.DATA] >= 0)
        texts = outline.document.values.take(outline.arrays[rows, Trait.DATA])
        packed, wrapping = base64_texts.decode(texts)
        regular = np.flatnonzero(packed.lengths)
        notices[IRREGULAR] += rows.size - regular.size
        rows = rows[regular]
        self.packed, self.wrapping = packed.take(regular), wrapping.take(regular)
        self.cells, self.owners = outline.arrays[rows, Trait.DATA], outline.owners[rows]
        self.forms, self.form_of = _find_forms(outline, rows)
        notices[UNKNOWN] += int(np.count_nonzero(self.form_of == 0))
        self.recipes = np.full(rows.size, b"", object)
        self.fixed_points = np.zeros(rows.size, np.uint64)
        self._inflated = self._inflate(expansion_limit(size))
        self._integers = self._split_numpress(expansion_limit(size))
        self.counts = self._count()

    def source(self, form: Form) -> Strings:
        """Holds the plain values of each array of this form."""
        return self._integers if form.numpress else self._inflated if form.zlib else self.packed

    def having(self, attribute: str) -> np.ndarray:
        """The arrays whose form has `attribute` set."""
        chosen = np.array([bool(getattr(form, attribute)) for form in self.forms])
        return np.flatnonzero(chosen[self.form_of])

    def corrected(self) -> list[int]:
        """The zlib arrays whose recipe is more than the settings of classic zlib."""
        return [index for index in self.having("zlib").tolist() if len(self.recipes[index]) > 2]

    def keep_deflated(self, arrays: list[int]) -> None:
        self.form_of[arrays] = 0
        self.counts = self._count()

    def _keep(self, arrays: np.ndarray | list[int], notice: str) -> None:
        self.form_of[arrays] = 0
        self._notices[notice] += len(arrays)

    def _spread(self, arrays: np.ndarray, found: Strings) -> Strings:
        starts, ends = np.zeros((2, self.form_of.size), np.int64)
        starts[arrays], ends[arrays] = found.starts, found.ends
        return Strings.within(found.heap, starts, ends)

    def _inflate(self, budget: int) -> Strings:
        arrays, results, failed = self.having("zlib"), list[bytes](), list[int]()
        for index, stream in zip(arrays, self.packed.take(arrays).views(), strict=True):
            # A failure is charged too, or a piece of bombs would each take the whole budget.
            limit = max(budget, 0)
            data = deflate.inflate(stream, limit)
            budget -= min(limit // 2, 1032 * len(stream)) if data is None else len(data)
            results.append(data or b"")
            if data is None:
                failed.append(index)
        inflated = self._spread(arrays, Strings.from_list(results))
        self._keep(failed, NOT_INFLATED)
        if (arrays := self.having("zlib")).size:
            found = deflate.find_recipes(
                *inflated.take(arrays).spans, *self.packed.take(arrays).spans
            )
            self.recipes[arrays] = found
            self._keep(arrays[self.recipes[arrays] == b""], NOT_INFLATED)
        return inflated

    def _split_numpress(self, budget: int) -> Strings:
        arrays, results, failed = self.having("numpress"), list[bytes](), list[int]()
        for index in arrays.tolist():
            form = self.forms[self.form_of[index]]
            stream = (self._inflated if form.zlib else self.packed)[index]
            fits = 16 * len(stream) <= budget  # half a byte may stand for a value
            found = numpress_stream.split(str(form.numpress), stream) if fits else None
            results.append(b"" if found is None else found[1].tobytes())
            budget -= len(results[-1])
            if found is None:
                failed.append(index)
            else:
                self.fixed_points[index] = found[0]
        self._keep(failed, BAD_NUMPRESS)
        return self._spread(arrays, Strings.from_list(results))

    def _count(self) -> np.ndarray:
        sizes = self.packed.lengths.copy()
        for attribute, plain in ("zlib", self._inflated), ("numpress", self._integers):
            sizes[self.having(attribute)] = plain.lengths[self.having(attribute)]
        counts, spare = np.divmod(sizes, np.array([f.stride for f in self.forms])[self.form_of])
        self._keep(np.flatnonzero(spare), MISFIT)
        return np.where(self.form_of == 0, self.packed.lengths, counts)


def _find_forms(outline: Outline, rows: np.ndarray) -> tuple[list[Form], np.ndarray]:
    cells = outline.arrays[rows]
    _, examples, inverse = np.unique(
        outline.keys(cells, _FORM_TRAITS, 64), return_index=True, return_inverse=True
    )
    numbers = {KEPT: 0}
    found = []
    for example in cells[examples]:
        role, dtype, wrapper, numpress = (outline.text(example[trait]) for trait in _FORM_TRAITS)
        dtype = "i8" if numpress else dtype
        if dtype is None or wrapper not in (None, ZLIB):
            form = KEPT
        else:
            role = role if role in (tags.MZ, tags.INTENSITY, tags.TIME, tags.PAIRS) else ""
            form = Form(role, np.dtype(dtype), wrapper == ZLIB, numpress)
        found.append(numbers.setdefault(form, len(numbers)))
    return list(numbers), np.array(found, np.int64)[inverse]
