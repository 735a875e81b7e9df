"""One word, repeated. Fields: its bytes, lowest first, without the zeros at the top."""

from floatcomp.codecs.node import Node, write_node

ID = 2
KERNEL = "tree.words.decode_constant"


def encode(word: int) -> bytes:
    return write_node(ID, word.to_bytes(8, "little").rstrip(b"\0"))


def describe(node: Node) -> str:
    return "constant"
