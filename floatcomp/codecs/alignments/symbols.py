"""Context modelling of strings with a symbol for each base: qualities, methylation, CIGARs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments.alphabet import Alphabet
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, read_only
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.strings import Strings

ID = 144

QUALITIES, CALLS, TEXT = range(3)

# As `kernels.alignments.read_symbols` lays out its features.
_FIRST_BITS = {
    "side": 0,
    "group": 16,
    "place": 24,
    "peak": 32,
    "recent": 40,
    "usual": 48,
    "unrest": 56,
}


def _context(past: int = 0, **features: int) -> tuple[int, int]:
    """The last `past` symbols, and the given bits of some features."""
    return (1 << 8 * past) - 1, sum(bits << _FIRST_BITS[name] for name, bits in features.items())


# For each model: a wide context and a narrow one, which suffice for speed; then more to mix.
_CONTEXTS = {
    QUALITIES: [
        _context(1),
        _context(1, place=0xFF, group=1),
        _context(1, recent=0xFE, unrest=0x1C),
        _context(2),
        _context(3),
        _context(0, place=0xFF, group=1, usual=0xFC),
        _context(0, usual=0xFF, unrest=0x1F),
        _context(1, peak=0xFF, unrest=0x1E),
        _context(0, side=0xFFF, recent=0xFC),
        _context(1, side=0x1F8),
    ],
    CALLS: [
        _context(0, side=0xFE00),
        _context(2, side=0xFFFF),
        _context(0, side=0xFFFF),
        _context(4, side=0xFE00),
        _context(1, side=0xFE00, place=0xFF),
        _context(7, side=0xFE00),
    ],
    TEXT: [
        _context(1),
        _context(3),
        _context(2),
        _context(5),
        _context(7),
        _context(1, place=0xFF),
    ],
}
_PRIOR = 16  # for each symbol of the alphabet
_NO_SIDE = np.zeros(0, np.uint16)


@dataclass
class SideInfo:
    """What both sides know about the strings."""

    model: int
    lengths: np.ndarray
    backward: np.ndarray  # bool: the string is modelled from its end
    groups: np.ndarray  # uint8
    side: np.ndarray | None = None  # uint16: an item for each symbol, in the order of modelling

    @classmethod
    def plain(cls, model: int, lengths: np.ndarray) -> "SideInfo":
        return cls(model, lengths, np.zeros(lengths.size, bool), np.zeros(lengths.size, np.uint8))


NEEDS = SideInfo


def translate(strings: Strings, backward: np.ndarray, *tables: np.ndarray) -> np.ndarray:
    """Map the bytes through a table, or a second one where `backward`, and reverse those."""
    out, table = np.empty(strings.data.size, np.uint8), np.concatenate([tables[0], tables[-1]])
    kernels.alignments.read_symbols.translate(
        read_only(strings.data), strings.lengths, backward, table, out
    )
    return out


def encode(data: np.ndarray, side_info: SideInfo, level: int) -> bytes:
    if data.size == 0:
        return stored.encode(data)
    alphabet = Alphabet.of(data, LEVELS[level].mixing)
    symbols = translate(Strings(data, side_info.lengths), side_info.backward, alphabet.numbering())
    coder = kernels.entropy.range_coder.new_encoder(data.size)
    _code(coder, alphabet, side_info, symbols)
    return alphabet.node(ID, coder, data)


def read(node: Node, side_info: SideInfo) -> Strings:
    """Undo `encode`, whichever stage it chose. Lengths must have been checked against a limit."""
    data = np.empty(side_info.lengths.sum(), np.uint8)
    node.decode(data, Context(given=side_info))
    return Strings(data, side_info.lengths)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    side_info, alphabet = context.given, Alphabet.unpack(node.fields)
    symbols = np.zeros_like(out)
    _code(kernels.entropy.range_coder.new_decoder(node.fields.rest()), alphabet, side_info, symbols)
    out[:] = translate(Strings(symbols, side_info.lengths), side_info.backward, alphabet.spelling())


def describe(node: Node) -> str:
    return "mixed contexts" if node.fields.varint(1) else "adaptive contexts"


def _code(coder: Any, alphabet: Alphabet, side_info: SideInfo, symbols: np.ndarray) -> None:
    contexts, width = _CONTEXTS[side_info.model], len(alphabet.letters)
    masks = np.array(contexts, np.int64).reshape(-1)
    side = _NO_SIDE if side_info.side is None else side_info.side
    strings = symbols, side_info.lengths, side_info.groups, side
    if alphabet.mixed:
        mixer = kernels.entropy.mixing.new_mixer(len(contexts), symbols.size, width, rate=2)
        kernels.alignments.read_symbols.mix(coder, alphabet.tree(), masks, mixer, *strings)
    else:
        rows = 1 << min(max(symbols.size.bit_length(), 8), 15)
        parents = 1 << kernels.alignments.read_symbols.PARENT_BITS
        counts = kernels.entropy.symbol_counts.new_counts(width, rows, parents, _PRIOR * width)
        kernels.alignments.read_symbols.count(coder, masks, counts, *strings)


def is_mixed(node: Node) -> bool:
    return node.stage.ID == ID and node.fields.data[:1] == b"\x01"
