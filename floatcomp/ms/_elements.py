"""Parses the XML of a record into elements, each with the terms that it holds.

What is parsed is a skeleton: the record's templates, with a mark in place of each value. So one
parse serves all records that differ in their values alone.
"""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from floatcomp import _budget
from floatcomp.frontends.ms import mzml
from floatcomp.frontends.ms.tags import Source
from floatcomp.frontends.ms.vocabulary import TEXT_TERMS
from floatcomp.ms import _values

# A skeleton has one character for each byte of the file, so no file can hold these.
MARK = "\u0100{}\u0101"
_MARK = re.compile(MARK.format("([0-9]+)"))
_PARAMS = ("cvParam", "userParam", "nameValue")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.S)
_TAG_START = re.compile(r"<(/?[A-Za-z_][\w:.-]*+)(?=[\s/>])")
_ATTRIBUTE_START = re.compile(r"""(?:^|["'])\s*+([^\s="']++)\s*+=\s*+["']""")


class Term(NamedTuple):
    """A term of the vocabulary, or, with no accession, a user parameter."""

    accession: str
    name: str
    value: Source
    unit: str = ""  # its accession, if it has one
    unit_name: str = ""
    is_text: bool = False  # even if it looks like a number


Group = Callable[[str], list[Term]]  # the terms of a parameter group, by its id


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, Source] = field(default_factory=dict)
    terms: list[Term] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)
    text: list[Source] = field(default_factory=list)  # comments and CDATA cut it into parts
    closed: bool = False

    def walk(self, leaves: Container[str] = ()) -> Iterator["Element"]:
        """The descendants in file order, but none inside an element that is one of `leaves`."""
        waiting = self.children[::-1]
        while waiting:
            yield (element := waiting.pop())
            if element.tag not in leaves:
                waiting += element.children[::-1]

    def first(self, *tags: str) -> "Element | None":
        return next((element for element in self.walk() if element.tag in tags), None)


class Tree:
    """Reads one element, which may be cut short."""

    def __init__(self, encoding: str, group: Group) -> None:
        self._encoding, self._group, self._stack = encoding, group, [Element("")]

    def parse(self, skeleton: str) -> Element | None:
        """None if it is not well-formed."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        try:
            parser.Parse(skeleton.replace("&", "&amp;"))  # so the parser sees no entity
        except expat.ExpatError:
            return None
        return self._root()

    def salvage(self, text: str) -> Element:
        """Forgives what writers get wrong, such as quotes or "<" in a spectrum's title."""
        parts = _TAG_START.split(_COMMENT.sub("", text))
        for tag, rest in zip(parts[1::2], parts[2::2], strict=True):
            inside, is_complete, after = rest.rpartition(">")
            if not is_complete or "\0" in inside:  # past a hole, another record may go on
                break
            if not tag.startswith("/"):
                pairs = _ATTRIBUTE_START.split(inside.rstrip("/ \t\r\n")[:-1])
                self._start(tag, dict(zip(pairs[1::2], pairs[2::2], strict=True)))
            if tag.startswith("/") or inside.endswith("/"):
                self._end(tag.lstrip("/"))
            self._characters(after)
        return self._root()

    def _root(self) -> Element:
        top, *opened = self._stack
        if len(opened) == 1 and opened[0].first("peaks"):
            opened[0].closed = True  # a scan of mzXML, which ends after those that nest in it
        return (top.children or [top])[0]

    def _source(self, text: str) -> Source:
        mark = _MARK.fullmatch(text)
        return int(mark[1]) if mark else _values.decode(text, self._encoding)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        holder, tag = self._stack[-1], tag.rpartition(":")[2]
        sources = {key: self._source(value) for key, value in attributes.items()}
        if tag in _PARAMS:
            holder.terms.append(_term(sources))
        elif tag == "referenceableParamGroupRef":
            terms = self._group(str(sources.get("ref")))
            _budget.keep(_budget.OBJECT_BYTES * len(terms))
            holder.terms += terms
        else:
            self._stack.append(element := Element(tag, sources))
            holder.children.append(element)

    def _end(self, tag: str) -> None:
        if len(self._stack) > 1 and self._stack[-1].tag == tag.rpartition(":")[2]:
            self._stack.pop().closed = True

    def _characters(self, text: str) -> None:
        parts = enumerate(_MARK.split(text.strip()))
        self._stack[-1].text += (int(p) if k % 2 else self._source(p) for k, p in parts if p)


def _term(attributes: dict[str, Source]) -> Term:
    accession, name, value, unit = mzml.read_term(attributes)
    accession, unit_name = str(accession), str(attributes.get("unitName") or unit)
    is_text = accession in TEXT_TERMS or str(attributes.get("type")).endswith("string")
    return Term(accession, str(name) or accession, value, str(unit), unit_name, is_text)
