"""Codes tiles against those of a base, which the archive names but does not hold.

A frame that needs the base says so in its label: a hash of the base's values that it used, and a
bit for each of its tiles. So the index alone tells whether a base is needed, and which one serves.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest

from floatcomp import _scratch, codecs
from floatcomp._errors import CorruptDataError, RefusedError
from floatcomp._text import printable
from floatcomp.container import PIECE, Entry, Frame, Header
from floatcomp.container.array_map import Form
from floatcomp.container.frames import TILE
from floatcomp.container.layout import Box, Layout, extents
from floatcomp.container.slabs import locate
from floatcomp.engine import tiles
from floatcomp.engine.mapped.reading import parts_of
from floatcomp.engine.threads import run_ordered

_HASH_BYTES = 8
_MOST_SIZE = 0.99  # of a tile against the base, as a share of its size alone

Counterpart = tuple[np.dtype, Callable[[Box, np.ndarray], object]]
"""The dtype of the base's array, and what reads a box of it along the user's axes."""


def is_used(header: Header, frame: Entry | Frame) -> bool:
    holds_tiles = frame.type == (PIECE if header.array_map else TILE)
    return bool(header.base) and holds_tiles and len(frame.label) > _HASH_BYTES


class Base:
    """`find(name, model)` gives the counterpart of one of the header's arrays, or None."""

    def __init__(
        self, header: Header, name: str, find: Callable[[str, Layout | Form], Counterpart | None]
    ) -> None:
        self._header, self._name, arrays = header, name, header.array_map
        self._names: Sequence[str] = arrays.names if arrays else header.names
        self._models: Sequence[Layout | Form] = arrays.forms if arrays else header.arrays
        names, models = self._names, self._models
        # Only a few, as a lazy mapping gives whole arrays.
        self._find = functools.lru_cache(8)(lambda k: find(names[k] if names else "", models[k]))
        self.close: Callable[[], object] = lambda: None

    def _tile(self, array: int, box: Box) -> np.ndarray | None:
        """As the codecs see the tile of the archive that lies in this box of its stored axes."""
        model = self._models[array]
        if not (model.shape and (found := self._find(array))):
            return None
        if box[0].stop > model.shape[0]:
            raise CorruptDataError("a chunk lies beyond the end of its array")
        turned = model.transposed if isinstance(model, Layout) else model.fortran
        out = _scratch.empty(extents(box), found[0])
        found[1](*((box[::-1], out.T) if turned else (box, out)))
        return tiles.codable(out.T if turned and isinstance(model, Layout) else out)

    def encode(
        self, array: int, box: Box, values: np.ndarray, level: int, alone: bytes
    ) -> tuple[bytes, int | None]:
        """The smaller node, and for `label` the hash of the base's values if it needs them."""
        if (old := self._tile(array, box)) is not None:
            node = codecs.encode_against(values, old, level)
            if len(node) < _MOST_SIZE * len(alone) - _HASH_BYTES:
                return node, _hash(old)
        return alone, None

    def decode(self, array: int, box: Box, node: Any, out: np.ndarray) -> None:
        if not codecs.is_against_base(node):
            return codecs.decode(node, out)
        if (old := self._tile(array, box)) is None:
            raise CorruptDataError("it needs an array that the base does not have")
        codecs.decode_against(node, out, old)

    @staticmethod
    def label(hashes: Sequence[int | None]) -> bytes:
        """From what `encode` gave for each tile of a frame."""
        used = [each for each in hashes if each is not None]
        digest = xxh3_64_intdigest(np.array(used, "<u8").tobytes()).to_bytes(_HASH_BYTES, "little")
        flags = np.packbits([each is not None for each in hashes], bitorder="little")
        return digest + flags.tobytes() if used else b""

    def check(self, entries: Iterable[Entry], threads: int | None) -> None:
        """Refuse a base that lacks any of the values that these frames used."""
        used = (each for each in entries if is_used(self._header, each))
        for _ in run_ordered((functools.partial(self._check, each) for each in used), threads):
            pass

    def _check(self, entry: Entry) -> None:
        if arrays := self._header.array_map:
            parts = parts_of(arrays, entry)
            places = [arrays.locate(part) for part in parts if part >= arrays.other_parts]
            boxes = [(array, arrays.forms[array].box(tile)) for array, tile in places]
        else:
            box = locate(self._header.arrays, entry)[1]
            boxes = [(entry.place[0], box)]
        flags = int.from_bytes(entry.label[_HASH_BYTES:], "little")
        used = {k: place for k, place in enumerate(boxes) if flags >> k & 1}
        hashes: list[int | None] = [None] * len(boxes)
        for k, (array, box) in used.items():
            if (old := self._tile(array, box)) is None:
                model = self._models[array]
                form = f"{model.dtype} of shape {model.user_shape}"
                raise self._refusal(f"lacks {self._called(array)}, {form}")
            hashes[k] = _hash(old)
        if self.label(hashes) != entry.label:
            names = [self._called(array) for array, _ in used.values()]
            more = f", or one of the next {len(names) - 1:,} arrays" * (len(names) > 1)
            raise self._refusal(f"has other values in {names[0] if names else 'it'}{more}")

    def _called(self, array: int) -> str:
        return repr(self._names[array][:200]) if self._names else "the array"

    def _refusal(self, problem: str) -> RefusedError:
        message = f"the archive needs its base, {self._header.base}, but {self._name} {problem}"
        return RefusedError(printable(message))


def _hash(values: np.ndarray) -> int:
    return xxh3_64_intdigest(values.reshape(-1).view(np.uint8).data)
