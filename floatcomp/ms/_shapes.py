"""Says which values of a record are its fields, by the element that holds each term.

A record's *shape* is its XML without the values. A run has few shapes, so each is read once.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from floatcomp.frontends.ms import mzml, mzxml, tags, vocabulary
from floatcomp.frontends.ms.tags import Source, Trait
from floatcomp.ms import _arrays, _values
from floatcomp.ms._elements import Element, Term

SlotTexts = dict[Source, str]  # the values of one record, by slot

SEPARATOR = "<"  # which no value holds

_IONS = ("selectedIon", "ionSelection", "precursorMz")
_PRECURSORS, _ARRAYS = ("precursor", *_IONS), ("binaryDataArray", "peaks")
_PARTS = frozenset((*_PRECURSORS, *_ARRAYS, "product"))  # their terms are not the record's own
_FLAGS = {Trait.POLARITY: "polarity", Trait.CENTROIDED: "centroided"}
_NOTHING = Term("", "", "")


class Formula(NamedTuple):
    """A field: a function of some texts, each of them fixed or a value of the record."""

    function: Callable[..., Any]
    sources: tuple[Source, ...]

    def of(self, texts: SlotTexts) -> Any:
        return self.function(*map(texts.get, self.sources, self.sources))


class Shape:
    """`slots` are the values that the fields need. `centroided` gives what the run says of it."""

    def __init__(self, record: Element, centroided: Callable[[], set[str]]) -> None:
        self.is_whole = record.closed
        found = list(record.walk(_PARTS))
        own = _stated([record, *(each for each in found if each.tag not in _PARTS)])
        if record.tag == "scan" and "centroided" not in own:
            own["centroided"] = Term("", "", max(centroided(), default=""))  # by any step
        self.precursors = [_precursor(each) for each in found if each.tag in _PRECURSORS]
        product = next((each for each in found if each.tag == "product"), Element(""))
        first = self.precursors[0] if self.precursors else _precursor(Element(""))
        time = _find(own, "retention_time")
        self.fields = {
            "id": _formula(str, own, "id"),
            "scan_number": _formula(_values.scan_number, own, "id"),
            "ms_level": _formula(_values.integer, own, "ms_level"),
            "retention_time": Formula(_values.seconds, (time.value, time.unit, time.unit_name)),
            "polarity": _formula(_values.polarity, own, "polarity"),
            "centroided": _formula(_values.boolean, own, "centroided"),
            "precursor_mz": first["mz"],
            "precursor_charge": first["charge"],
            "precursor_intensity": first["intensity"],
            "isolation_mz": first["isolation_mz"],
            "product_mz": _precursor(product)["isolation_mz"],
            "points": _formula(_values.integer, own, "points"),
        }
        usual = (tags.TIME if record.tag == tags.CHROMATOGRAM else tags.MZ, tags.INTENSITY)
        self.arrays = _name_by_order([_array(each) for each in found if each.tag in _ARRAYS], usual)
        sources = (source for each in self.arrays for source in (each.name, each.length))
        self.array_slots = slots_of((*sources, *self.fields["points"].sources))
        self.slots = slots_of(s for each in self.fields.values() for s in each.sources)


def split(joined: str, slots: list[int], encoding: str) -> SlotTexts:
    texts = joined.split(SEPARATOR)
    if "&" in joined or not joined.isascii():
        texts = [_values.decode(text, encoding) for text in texts]
    return dict(zip(slots, texts, strict=False))


def slots_of(sources: Iterable[Source]) -> list[int]:
    return list({source for source in sources if isinstance(source, int)})


def _stated(elements: list[Element]) -> dict[str, Term]:
    """The first element's attributes by name, and the first term of each accession."""
    stated = {key: Term("", key, v) for key, v in elements[0].attributes.items() if v != ""}
    for term in (term for element in elements for term in element.terms):
        for trait, value in vocabulary.FLAG_TERMS.get(term.accession, {}).items():
            if trait in _FLAGS:
                stated.setdefault(_FLAGS[trait], Term("", "", str(value)))
        if term.value != "":
            stated.setdefault(term.accession, term)
    return stated


def _find(stated: dict[str, Term], name: str) -> Term:
    return next((stated[key] for key in vocabulary.FIELDS[name] if key in stated), _NOTHING)


def _formula(function: Callable[[str], Any], stated: dict[str, Term], name: str) -> Formula:
    return Formula(function, (_find(stated, name).value,))


def _precursor(precursor: Element) -> dict[str, Formula]:
    """The fields of a precursor, or of a product. Those of an ion are its first ion's."""
    ion = _stated([precursor.first(*_IONS) or precursor])
    if precursor.tag == "precursorMz" and precursor.text:
        ion[tags.TEXT] = Term("", "", precursor.text[0])
    window = _stated([precursor.first("isolationWindow") or Element(""), precursor])
    return {
        "mz": _formula(_values.real, ion, "mz"),
        "charge": _formula(_values.integer, ion, "charge"),
        "intensity": _formula(_values.real, ion, "intensity"),
        "isolation_mz": _formula(_values.real, window, "isolation_mz"),
    }


def _array(element: Element) -> _arrays.Stated:
    if element.tag == "peaks":
        found, data = list(mzxml.peak_traits(element.attributes)), element.text
        name, unit = dict(found)[Trait.ROLE] or "", ""
    else:
        terms = [t for t in element.terms if (t.accession, t.value) != vocabulary.NOT_EXTERNAL]
        found = [each for term in terms for each in mzml.term_traits(*term[:4])]
        data, (name, unit) = (element.first("binary") or element).text, _array_name(terms)
    dtypes, wrappers, numpress = (
        list(dict.fromkeys(str(value) for trait, value in found if trait == each and value))
        for each in (Trait.DTYPE, Trait.WRAPPER, Trait.NUMPRESS)
    )
    # A term for "shuffled zstd" says all that one for "zstd" does. Others contradict each other.
    wrappers = [each for each in wrappers if sum(each in other for other in wrappers) == 1]
    encoding = vocabulary.Encoding(
        dtypes[0] if dtypes and not numpress else None,
        " and ".join(wrappers + numpress[1:]) or None,
        numpress[0] if numpress else None,
        name == tags.PAIRS,
    )
    return _arrays.Stated(name, unit, encoding, element.attributes.get("arrayLength", ""), data)


def _array_name(terms: list[Term]) -> tuple[Source, str]:
    """The name and unit of an array, from the term that says most surely what it holds."""

    def rank(term: Term) -> int:
        if term.accession == vocabulary.NON_STANDARD_ARRAY:
            return 4 if term.value == "" else 0
        if term.accession in vocabulary.ARRAY_NAMES or term.name.endswith(" array"):
            return 1 if term.accession else 2
        return 5 if term.accession else 3

    names = [t for t in terms if t.accession not in vocabulary.FLAG_TERMS and t.name]
    if not any(term.accession == vocabulary.NON_STANDARD_ARRAY for term in terms):
        names = [t for t in names if t.name.endswith(" array") or (t.accession and t.value == "")]
    term = min(names, key=rank, default=_NOTHING)
    name = term.value if rank(term) == 0 else vocabulary.ARRAY_NAMES.get(term.accession, term.name)
    return name, vocabulary.TIME_UNITS.get(term.unit, term.unit_name)


def _name_by_order(arrays: list[_arrays.Stated], usual: tuple[str, str]) -> list[_arrays.Stated]:
    """Some writers name no array, and rely on the usual order."""
    free = iter([name for name in usual if all(each.name != name for each in arrays)])
    return [each._replace(name=next(free, "array")) if each.name == "" else each for each in arrays]
