"""Says which values of a record are its fields and terms, by the element that holds each.

A record's *shape* is its XML without the values. A run has few shapes, so each is read once.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from floatcomp.frontends.ms import mzml, mzxml, tags, vocabulary
from floatcomp.frontends.ms.tags import Source, Trait
from floatcomp.ms import _arrays, _values
from floatcomp.ms._elements import Element, Group, Term

SlotTexts = dict[Source, str]  # the values of one record, by slot

PROCESSING = "<dataProcessing>"  # as a group: whether each step left centroids. No id has a "<"

_IONS = ("selectedIon", "ionSelection", "precursorMz")
_PRECURSORS, _ARRAYS = ("precursor", *_IONS), ("binaryDataArray", "peaks")
_PARTS = frozenset((*_PRECURSORS, *_ARRAYS, "product"))  # their terms are not the record's own
_FLAGS = {Trait.POLARITY: "polarity", Trait.CENTROIDED: "centroided"}
_BOOKKEEPING = ("id", "index", "defaultArrayLength", "count")  # attributes that are no `params`
_NOTHING = Term("", "", "")


class Formula(NamedTuple):
    """A field: a function of some texts, each of them fixed or a value of the record."""

    function: Callable[..., Any]
    sources: tuple[Source, ...]

    def of(self, texts: SlotTexts) -> Any:
        return self.function(*map(texts.get, self.sources, self.sources))


def apply(formulas: Iterable[Formula], texts: SlotTexts) -> list[Any]:
    """`Formula.of` for each, but twice as fast on those with one source, as most have."""
    get = texts.get
    return [f(get(s[0], s[0])) if len(s) == 1 else f(*map(get, s, s)) for f, s in formulas]


class Part(NamedTuple):
    """What a record, or a precursor or product of it, says of itself."""

    fields: dict[str, Formula]
    params: dict[str, Formula]
    units: dict[str, str | list[str]]


class Shape:
    """`slots` are the values that its parts need."""

    def __init__(self, record: Element, group: Group) -> None:
        self.is_whole = record.closed
        found = list(record.walk(_PARTS))
        terms = list(_terms([record, *(each for each in found if each.tag not in _PARTS)]))
        own = _stated(terms)
        if record.tag == "scan" and "centroided" not in own:
            own["centroided"] = max(group(PROCESSING), default=_NOTHING)  # by any step
        self.precursors = [_precursor(each, own) for each in found if each.tag in _PRECURSORS]
        self.products = [_precursor(each, {}) for each in found if each.tag == "product"]
        usual = (tags.TIME if record.tag == tags.CHROMATOGRAM else tags.MZ, tags.INTENSITY)
        self.arrays = _name_by_order([_array(each) for each in found if each.tag in _ARRAYS], usual)

        absent, time = [_precursor(Element(""), own)], _find(own, "retention_time")
        fields = (self.precursors or absent)[0].fields | {
            "id": _formula(str, own, "id"),
            "scan_number": _formula(_values.scan_number, own, "id"),
            "ms_level": _formula(_values.integer, own, "ms_level"),
            "retention_time": Formula(_values.seconds, (time.value, time.unit, time.unit_name)),
            "polarity": _formula(_values.polarity, own, "polarity"),
            "centroided": _formula(_values.boolean, own, "centroided"),
            "points": _formula(_values.integer, own, "points"),
        }
        if record.tag == tags.CHROMATOGRAM:
            unit = next((each.unit for each in self.arrays if each.name == tags.TIME), "")
            fields["time_unit"] = Formula(_values.optional, (unit,))
            fields["precursor_mz"] = fields["isolation_mz"]
            fields["product_mz"] = (self.products or absent)[0].fields["isolation_mz"]
        self.own = _part(fields, terms)

        parts = self.own, *self.precursors, *self.products
        formulas = (f for each in parts for f in (*each.fields.values(), *each.params.values()))
        sources = [source for each in self.arrays for source in (each.name, each.length)]
        self.slots = slots_of(sources + [s for each in formulas for s in each.sources])


def slots_of(sources: Iterable[Source]) -> list[int]:
    return list({source for source in sources if isinstance(source, int)})


def _terms(elements: list[Element]) -> Iterator[Term]:
    """All that the elements say. An attribute counts as a term, and so does an element's text."""
    for element in elements:
        for key, value in element.attributes.items():
            if element is not elements[0] and key in elements[0].attributes:
                key = f"{element.tag} {key}"
            unit = "second" if key == "retentionTime" else ""
            yield Term(key, key, value, unit, unit, key.endswith(("Ref", "ID")))
        yield from (Term(element.tag, element.tag, text) for text in element.text)
        yield from element.terms


def _stated(terms: Iterable[Term]) -> dict[str, Term]:
    """The first term of each accession that has a value."""
    stated: dict[str, Term] = {}
    for term in terms:
        for trait, value in vocabulary.FLAG_TERMS.get(term.accession, {}).items():
            if trait in _FLAGS:
                stated.setdefault(_FLAGS[trait], Term("", "", str(value)))
        if term.value != "":
            stated.setdefault(term.accession, term)
    return stated


def _find(stated: dict[str, Term], name: str) -> Term:
    return next(filter(None, map(stated.get, vocabulary.FIELDS[name])), _NOTHING)


def _formula(function: Callable[[str], Any], stated: dict[str, Term], name: str) -> Formula:
    return Formula(function, (_find(stated, name).value,))


def _part(fields: dict[str, Formula], terms: list[Term]) -> Part:
    named: dict[str, list[Term]] = {}
    for term in terms:
        if term.name and term.accession not in _BOOKKEEPING:
            named.setdefault(term.name, []).append(term)
    part = Part(fields, {}, {})
    for name, alike in named.items():
        parse: Callable[..., Any] = _values.seconds if name == "retentionTime" else _values.number
        parse = str if alike[0].is_text else parse
        sources, units = tuple(t.value for t in alike), [t.unit_name for t in alike]
        if len(alike) > 1 and set(sources) != {""}:  # to repeat a flag adds nothing
            part.params[name] = Formula(partial(_values.several, parse), sources)
        else:
            part.params[name] = Formula(parse, sources[:1])
        if any(units):
            part.units[name] = units if len(set(units)) > 1 else units[0]
    return part


def _precursor(precursor: Element, record: dict[str, Term]) -> Part:
    """Or a product. In mzXML, the window lies around the ion, and the energy is the scan's."""

    def inside(*tags: str) -> list[Term]:
        element = precursor.first(*tags)
        return list(_terms([element])) if element else []

    terms, outer = list(_terms([precursor, *precursor.walk()])), list(_terms([precursor]))
    ion, window = _stated(inside(*_IONS) or outer), _stated(inside("isolationWindow") + outer)
    anywhere = {"collisionEnergy": record.get("collisionEnergy", _NOTHING)} | _stated(terms)
    share, centre, below, above = 1.0, _find(window, "isolation_mz").value, "below", "above"
    if precursor.tag == "precursorMz":
        share, centre, below, above = 0.5, _find(ion, "mz").value, "width", "width"
    low, high = (
        Formula(partial(_values.bound, factor), (centre, _find(window, offset).value))
        for factor, offset in ((-share, below), (share, above))
    )
    flags = (t for t in inside("activation") if t.accession and t.value == "" and not t.unit)
    methods = ", ".join(term.name for term in flags) or _find(anywhere, "activation").value
    fields = {  # in the order of `Precursor`
        "precursor_mz": _formula(_values.real, ion, "mz"),
        "precursor_charge": _formula(_values.integer, ion, "charge"),
        "precursor_intensity": _formula(_values.real, ion, "intensity"),
        "isolation_mz": _formula(_values.real, window, "isolation_mz"),
        "isolation_low": low,
        "isolation_high": high,
        "collision_energy": _formula(_values.real, anywhere, "collision_energy"),
        "activation": Formula(_values.optional, (methods,)),
        "parent_id": _formula(_values.optional, anywhere, "parent_id"),
    }
    return _part(fields, terms)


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
