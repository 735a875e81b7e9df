"""Ways to damage bytes, values, trees of stages and text. `random` is a `random.Random`."""

import base64
import contextlib
import re
import zlib
from unittest import mock

import numpy as np

from floatcomp import FloatcompError
from floatcomp._binary import Reader, varints
from floatcomp.codecs import host
from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.numeric.plain import stored

EDGES = [0, 1, 2, 3] + [
    (1 << bits) + step for bits in (3, 5, 6, 7, 8, 15, 16, 24, 31, 32, 62, 63) for step in (-1, 0)
]
EDGES += [2**64 - 2, 2**64 - 1, 0x7FF << 52]

_TOKEN = re.compile(rb"[\w.+/-]+|\W")
_NUMBER = re.compile(rb"\d+(?:\.\d+)?")
_BASE64 = re.compile(rb">([A-Za-z0-9+/=\s]{8,})<")
_NUMBERS = [b"", b"-0", b"-1", b"007", b"+5", b"1e999", b"1e-999", b".", b"nan", b"9" * 5000]
_NUMBERS += [b"%d" % edge for edge in EDGES] + [b"-%d" % edge for edge in EDGES[-9:]]
_MARKS = [b"<!--", b"-->", b"<![CDATA[", b"<?", b"&#x110000;", b"&amp;", b"\xc3\xa9", b"\r\n"]
_MARKS += [bytes([mark]) for mark in b"<>/\"'=*:^@ \t\n\r\0\xffNMDISH"]


def damage_bytes(random, data):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 4))):
        # Counts and tables come first, so the start gets more than its share.
        at = random.randrange(min(len(data), random.choice((16, 64, 1 << 30, 1 << 30))) or 1)
        old, run = data[at] if data else 0, random.randint(1, 16)
        match random.randrange(12):
            case 0 | 1 | 2:
                data[at : at + 1] = [old ^ 1 << random.randrange(8)]
            case 3:
                data[at : at + 1] = [(old + random.choice((-2, -1, 1, 2))) % 256]
            case 4:
                data[at : at + 1] = random.randbytes(1)
            case 5 | 6:
                end = next((k for k in range(at, len(data)) if data[k] < 128), at)
                data[at : end + 1] = varints(random.choice(EDGES))
            case 7:
                data[at : at + run] = bytes([random.choice((0, 255))]) * len(data[at : at + run])
            case 8:
                del data[at : random.choice((at + 1, at + run, len(data)))]
            case 9:
                data[at:at] = random.randbytes(run)
            case 10 | 11:  # a field of fixed width
                width = len(data[at : at + random.choice((2, 4, 4, 8))])
                word = int.from_bytes(data[at : at + width], "little")
                word = random.choice((random.choice(EDGES), word + 16, word - 16, 2 * word))
                data[at : at + width] = (word % 256**width).to_bytes(width, "little")
    return bytes(data)


def damage_values(random, words):
    """A flat array of unsigned words, with some changed."""
    words, span = words.copy(), 1 << 8 * words.itemsize
    for _ in range(random.choice((1, 1, 2, 4))):
        at, other = (random.choice((0, -1, *[random.randrange(words.size)] * 4)) for _ in "ab")
        old, edge = int(words[at]), random.choice(EDGES)
        match random.randrange(6):
            case 0:
                words[at] = (old + random.choice((-2, -1, 1, 2))) % span
            case 1:
                words[at] = old ^ 1 << random.randrange(8 * words.itemsize)
            case 2:
                words[at] = edge % span
            case 3:
                words[at:] = edge % span
            case 4:
                words[at], words[other] = words[other], old
            case 5:  # keeps the sum, which a decoder may check
                words[at] = (old + edge) % span
                words[other] = (int(words[other]) - edge) % span
    return words


def no_kernels():
    """Kernels then find few decoders, and hand their children to `Node.decode`."""
    return mock.patch.multiple(host, _decoders=np.zeros_like(host._decoders), _idle=[])


def decoded_nodes(decode):
    """The words that each node gives during the call `decode()`, by the node's bytes."""
    found, original = {}, Node.decode

    def watched(node, out, *holes, **named):
        out.fill(0)
        with no_kernels():
            original(node, out, *holes, **named)
        if out.size:
            key = write_node(node.stage.ID, node.fields.data, *node.children)
            found[key] = np.frombuffer(out.tobytes(), f"u{out.itemsize}")

    with mock.patch.object(Node, "decode", watched), no_kernels():
        decode()
    return found


class Tree:
    """A payload taken apart, so that one node can change while the lengths around it stay right.

    Damage to coded bytes mostly stops at the entropy coder. So a node may also be replaced by its
    `decoded` words, stored with changes, which hands its parent values that no encoder writes.
    """

    def __init__(self, data, decoded, parent=None):
        self.data, self.decoded, self.parent = bytes(data), decoded, parent
        self.words = decoded.get(self.data)
        reader = Reader(data, "a sample")
        try:
            self.stage, self.fields, children = reader.byte(), bytes(reader.blob()), []
            while reader.remaining:
                children.append(reader.blob())
        except FloatcompError:
            self.stage, children = None, []
        self.children = [Tree(child, decoded, self) for child in children]
        self.nodes = [self, *(node for child in self.children for node in child.nodes)]

    def damaged(self, random):
        node = random.choice(self.nodes)
        holds_bytes = node.words is not None and node.words.itemsize == 1
        if node.parent and holds_bytes and random.random() < 0.4:
            data, node = node._resized(random), node.parent
        else:
            data = node._changed(random, random.choice(self.nodes))
        while parent := node.parent:
            children = [data if child is node else child.data for child in parent.children]
            data, node = write_node(parent.stage, parent.fields, *children), parent
        return Tree(data, self.decoded).damaged(random) if random.random() < 0.1 else data

    def _resized(self, random):
        """The parent, with this node's bytes damaged and their count corrected if it has one."""
        parent, old = self.parent, self.words.tobytes()
        new = random.choice((damage_bytes, damage_bytes, damage_text))(random, old)
        fields = parent.fields.replace(varints(len(old)), varints(len(new)), 1)
        node = write_node(stored.ID, new)
        children = [node if child is self else child.data for child in parent.children]
        return write_node(parent.stage, fields, *children)

    def _changed(self, random, other):
        choice = random.randrange(20)
        if self.stage is None or choice == 0:
            return damage_bytes(random, self.data)
        if choice == 1:
            return other.data
        if choice > 10 and self.parent and self.words is not None:
            return stored.encode(damage_values(random, self.words))
        stage, fields, children = self.stage, self.fields, [child.data for child in self.children]
        if choice == 2:
            stage = (random.choice((stage, other.stage or 0)) + random.randint(-6, 6)) % 256
        elif choice == 3 and children:
            at = random.randrange(len(children))
            children[at : at + 1] = random.choice(([], [children[at]] * 2, [self.data]))
        else:
            fields = damage_bytes(random, fields)
        return write_node(stage, fields, *children)


def _damage_array(random, text):
    """Inside its base64, and mostly inside its zlib too."""
    found = [match for match in _BASE64.finditer(text) if len(match[1].strip()) >= 8]
    if not found:
        return text
    match, wrap = random.choice(found), bytes
    try:
        data = base64.b64decode(match[1])
    except ValueError:
        return text
    if random.random() < 0.7:
        with contextlib.suppress(zlib.error):
            data, wrap = zlib.decompress(data), zlib.compress
    new = base64.b64encode(wrap(damage_bytes(random, data)))
    return text[: match.start(1)] + new + text[match.end(1) :]


def damage_text(random, text):
    while random.random() < 0.3:
        text = _damage_array(random, text)
    for _ in range(random.choice((1, 1, 2, 3, 8))):
        at = random.randrange(len(text) + 1)
        choice = random.randrange(9)
        if choice < 6 and (token := (_NUMBER if choice < 3 else _TOKEN).search(text, at)):
            other = _TOKEN.search(text, random.randrange(len(text)))[0]
            new = random.choice(_NUMBERS if choice < 3 else (other, b"", random.choice(_MARKS)))
            text = text[: token.start()] + new + text[token.end() :]
        elif choice == 6:
            lines = text.splitlines(keepends=True) or [b""]
            at = random.randrange(len(lines))
            lines[at : at + 1] = random.choice(([], [lines[at]] * 2, [random.choice(lines)]))
            text = b"".join(lines)
        elif choice == 7:
            text = text[:at] + random.choice(_MARKS) + text[at + random.randrange(2) :]
        else:
            text = text[:at] + damage_bytes(random, text[at:])
    return text
