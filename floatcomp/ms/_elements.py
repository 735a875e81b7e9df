"""Parses the XML of a record into elements, each with the terms that it holds.

What is parsed is a skeleton: the record's templates, with a mark in place of each value. So one
parse serves all records that differ in their values alone.
"""

import contextlib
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


class Term(NamedTuple):
    """A term of the vocabulary, or, with no accession, a user parameter."""

    accession: str
    name: str
    value: Source
    unit: str = ""  # its accession, if it has one
    unit_name: str = ""
    is_text: bool = False  # even if it looks like a number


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


def parse(skeleton: str, encoding: str, group: Callable[[str], list[Term]]) -> Element:
    """The first element, as far as it is well-formed. `group` gives a parameter group's terms."""
    top = Element("")
    stack = [top]

    def source(text: str) -> Source:
        mark = _MARK.fullmatch(text)
        return int(mark[1]) if mark else _values.decode(text, encoding)

    def start(tag: str, attributes: dict[str, str]) -> None:
        holder, tag = stack[-1], tag.rpartition(":")[2]
        stack.append(element := Element(tag, {k: source(v) for k, v in attributes.items()}))
        if tag in _PARAMS:
            holder.terms.append(_term(element.attributes))
        elif tag == "referenceableParamGroupRef":
            terms = group(str(element.attributes.get("ref")))
            _budget.keep(_budget.OBJECT_BYTES * len(terms))
            holder.terms += terms
        else:
            holder.children.append(element)

    def end(tag: str) -> None:
        stack.pop().closed = True

    def characters(text: str) -> None:
        if not text.isspace():
            parts = enumerate(_MARK.split(text.strip()))
            stack[-1].text += (int(part) if k % 2 else source(part) for k, part in parts if part)

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    with contextlib.suppress(expat.ExpatError):
        parser.Parse(skeleton.replace("&", "&amp;"))  # so the parser sees no entity
        if len(stack) == 2 and stack[1].first("peaks"):
            stack[1].closed = True  # a scan of mzXML, which ends after those that nest in it
    return top.children[0] if top.children else top


def _term(attributes: dict[str, Source]) -> Term:
    accession, name, value, unit = mzml.read_term(attributes)
    accession, unit_name = str(accession), str(attributes.get("unitName") or unit)
    is_text = accession in TEXT_TERMS or str(attributes.get("type")).endswith("string")
    return Term(accession, str(name) or accession, value, str(unit), unit_name, is_text)
