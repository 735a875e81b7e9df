"""The worked examples of the format's pages, through the plain decoder and the real one."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest

import floatcomp
from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import Node, write_node
from tests.plain import coders, container, tree

DOCS = Path(__file__).parents[2] / "docs"
# A table that starts at token 13, has no more, and gives that one the root 1.
ONLY_13 = int(("0001011" + "1" + "011")[::-1], 2).to_bytes(2, "little")


def stored(values, dtype="i4"):
    return write_node(0, np.array(values, dtype).tobytes())


def letters(text):
    return np.frombuffer(text.encode(), "u1")


def spelled(*texts):
    return [write_node(0, text.encode()) for text in texts]


def i4(*values):
    return np.array(values, "i4")


def f4(*values):
    return np.array(values, "f4")


def golomb_example():
    """A gain of 0 and a bias of 256 hold the scale at 1."""
    header = struct.pack("<qBIBBiB4I", 0, 0, 1, 0, 0, 256, 0, 16, 16, 16, 16)
    states = struct.pack("<16I", 0b110, *[1] * 15)
    return write_node(20, header + states, stored([5], "u1"))


def entropy_example():
    """The first lane has the bits 11, and the table is `ONLY_13`."""
    bits, states = i4(0b111, *[1] * 15).tobytes(), i4(*[1 << 16] * 16).tobytes()
    return write_node(4, bytes((8, 0, 2, 0, 16)) + bits + ONLY_13 + states)


# By words that the page must contain: a node, and what it decodes to.
EXAMPLES = {
    "`00 04 01 00 00 01` is the 16-bit words 1, 256": (
        bytes.fromhex("00 04 01 00 00 01"),
        np.array([1, 256], "u2"),
    ),
    "`02 01 07` is a run of 7s": (bytes.fromhex("02 01 07"), i4(7, 7, 7)),
    "`03 03 14 02 01` is 10, 11, 10": (bytes.fromhex("03 03 14 02 01"), i4(10, 11, 10)),
    "Lengths 2, 3 with `n` = 14 ask for the shapes (2, 2, 3) and (2)": (
        write_node(19, varints(2, 2, 3), *spelled("abcdefghijkl", "mn")),
        letters("abcdefghijklmn"),
    ),
    "`a b` and `c d e f`, give `a c e b d f`": (
        write_node(18, varints(1, 2), *spelled("ab", "cdef")),
        letters("acebdf").reshape(2, 3),
    ),
    "`a b c`, `0 1 0` and `z` give `a z c`": (
        write_node(7, bytes(2), *spelled("abc", "\0\1\0", "z")),
        letters("azc"),
    ),
    "Lengths 2, 3 with `n` = 7 and no stride give `0 0 1 1 1 0 0`": (
        write_node(6, varints(0, 2), stored([2, 3])),
        np.array([0, 0, 1, 1, 1, 0, 0], "u1"),
    ),
    "Base 100 and step 5 turn -1, 2 into 95, 110": (
        write_node(8, b"\4" + signed_varints(100) + varints(5), stored([-1, 2])),
        np.array([95, 110], "i8"),
    ),
    "23 unused bits, ordered 127, -129 is 1.0, -2.0": (
        write_node(9, varints(23, 0), stored([127, -129])),
        f4(1, -2),
    ),
    "so is 2, 1 folded from a peak of 128": (
        write_node(9, varints(23, 1, 128), stored([2, 1])),
        f4(1, -2),
    ),
    "Form 0 with `d` = 2 turns 314 into 3.14": (
        write_node(11, varints(4, 0, 2), stored([314])),
        np.array([3.14]),
    ),
    "3 digits and `lowest` = 0, `k` = 1 is 1.00 and `k` = 902 is 10.1": (
        write_node(12, varints(3, 0), stored([1, 902], "i8")),
        np.array([1, 10.1]),
    ),
    "3 and -2^21 give 2.75": (write_node(21, b"", stored([3]), stored([-(2**21)])), f4(2.75)),
    "0.3, plus 1, are those of `0.1 + 0.2`": (
        write_node(13, b"", stored([0.3], "f8"), stored([1])),
        np.array([0.1 + 0.2]),
    ),
    "Numbers 1, 0, 7 with the entries `a b` give `b a b`": (
        write_node(14, varints(2), stored([1, 0, 7]), *spelled("ab")),
        letters("bab"),
    ),
    "Stride 2 turns 1, 10, 1, -1 into 1, 10, 2, 9": (
        write_node(15, varints(2), stored([1, 10, 1, -1])),
        i4(1, 10, 2, 9),
    ),
    "`a b c`, with count 2, length 3 and distance 2, give `a b a b a c`": (
        write_node(17, varints(1, 3), *spelled("abc"), stored([2]), stored([3]), stored([2])),
        letters("ababac"),
    ),
    "gap 3, length 3, distance 1 and move -1, give 1, 2, 3, -3, -2, -1": (
        write_node(
            23, varints(0, 1), stored([1, 2, 3, 0, 0, 0]), *map(stored, ([3], [3], [1], [-1]))
        ),
        i4(1, 2, 3, -3, -2, -1),
    ),
    "Widths 2, 3 and a first packed word of `0b10110` make distance 0 equal 2": (
        write_node(5, bytes(2) + i4(0b10110, *[0] * 15).tobytes(), stored([2, 3], "u1")),
        i4(2, *[0] * 15, 5),
    ),
    "At scale 1, token 5 with the bits `10` is `3 << 2 | 2` = 14": (golomb_example(), i4(14)),
    "token 13 with the bits `11` is `5 << 2 | 3` = 23": (entropy_example(), i4(23)),
    "sums that start at 100 and 5 turn the residuals 20, 23 into 125, 173": (
        write_node(22, bytes((0, 2 << 4 | 2)) + signed_varints(0, 100, 5) + ONLY_13 + b"\0\0\x0c"),
        i4(125, 173),
    ),
    "ordered 0x38, 0xC7 is 0x38, 0xB8": (
        write_node(42, varints(0), stored([0x38, 0xC7], "u1")),
        np.array([0x38, 0xB8], "u1"),
    ),
    "so is 0x70, 0x71 folded": (
        write_node(42, varints(1), stored([0x70, 0x71], "u1")),
        np.array([0x38, 0xB8], "u1"),
    ),
    "token 192 with the bits `000001` is 0xBF80": (
        write_node(43, varints(6, 316) + b"\1" + bytes(31), stored([192], "u1")),
        np.array([0xBF80], "u2"),
    ),
}


def page(name):
    return " ".join((DOCS / name).read_text("utf-8").split())


@pytest.mark.parametrize("words", EXAMPLES)
def test_stage_example(words):
    assert words in page("format.md")
    node, expected = EXAMPLES[words]
    plain = tree.decode(node, expected.shape, 8 * expected.itemsize)
    assert plain == expected.view(f"u{expected.itemsize}").ravel().tolist()
    real = np.empty_like(expected)
    Node(node).decode(real)
    assert real.tobytes() == expected.tobytes()


def test_raw_bits_example():
    assert "starts with 6 and takes 3 bits, when the next word is 2^31, gets `101`" in page(
        "format.md"
    )
    assert coders.RawBits([2**31, 6, *[1] * 15]).read({0: 3}) == {0: 0b101}


def test_frequency_example():
    assert "With `T` = 256, roots 1, 2, 30 give the frequencies 1, 2, 253" in page("format.md")
    table = coders.slots({0: 1, 1: 2, 2: 30}, 256)
    assert table == [(0, 1, 0)] + [(1, 2, 1)] * 2 + [(2, 253, 3)] * 253


def test_short_form_example():
    listing = (DOCS / "format/container.md").read_text("utf-8").split("```")[1]
    archive = bytes.fromhex("".join(re.findall(r"^(?:[0-9a-f]{2} )+", listing, re.MULTILINE)))
    for decompress in container.decompress, floatcomp.decompress:
        result = decompress(archive)
        assert (result.dtype, result.shape, result) == (np.float32, (), 2)
