"""Groups a piece's arrays into scans, and the scans into kinds, which are modelled apart.

A scan is a run of arrays of one record and one length. Each kind is a nested bundle.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import codecs
from floatcomp._binary import varints
from floatcomp.codecs import spectra
from floatcomp.codecs.bundle import BundleWriter
from floatcomp.frontends.contract import Options
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.limits import MOST_ARRAYS
from floatcomp.frontends.ms.members import MEASURES, NUMPRESS_KINDS, Member, measure
from floatcomp.frontends.ms.outline import ABSENT, Outline
from floatcomp.frontends.ms.tags import Trait
from floatcomp.frontends.ms.unwrap import KEPT, Form, Unwrapped

_MOST_KINDS = 24
_KIND_TRAITS = (Trait.LEVEL, Trait.CENTROIDED, Trait.POLARITY, Trait.ANALYSER, Trait.FILTER)
_FILTER_PREFIX = len("FTMS + c")
_ORDER: dict[str | None, int] = {tags.PAIRS: 0, tags.MZ: 0, tags.TIME: 1, tags.INTENSITY: 2}
_NAMES = {tags.MZ: "m/z", tags.INTENSITY: "intensity"}


class PackedKinds(NamedTuple):
    plan: bytes
    kind_of: np.ndarray  # for each scan
    measures: np.ndarray  # for each array, those of its scan


def pack(
    arrays: Unwrapped, outline: Outline, writer: BundleWriter, options: Options, measured: bool
) -> PackedKinds:
    firsts, forms = _find_scans(arrays)
    examples, kind_of = _find_kinds(forms, outline, arrays.owners[firsts], options)
    plan, measures = [varints(examples.size)], np.zeros((arrays.counts.size, MEASURES))
    for kind, example in enumerate(examples):
        scans, lengths = firsts[kind_of == kind], arrays.counts[firsts[kind_of == kind]]
        kind_forms = [arrays.forms[number] for number in forms[example] if number != ABSENT]
        members, columns = _gather(arrays, scans, kind_forms)
        modelled = options.codec == "auto" and kind_forms != [KEPT]
        if modelled:
            payload = spectra.encode_columns(lengths, columns, options.level)
        else:
            payload = _encode_apart(lengths, columns, options)
        writer.add_bundle(f"#{kind}", payload)
        plan += varints(modelled, len(members)), *(varints(*member) for member in members)
        if measured:
            measures[scans] = measure(lengths, list(columns.values()))
    return PackedKinds(b"".join(plan), kind_of, measures)


def _find_scans(arrays: Unwrapped) -> tuple[np.ndarray, np.ndarray]:
    """The first array of each scan, and a row of the forms of its arrays."""
    alone = np.array([form.role in (None, tags.PAIRS) for form in arrays.forms])[arrays.form_of]
    opens = np.ones(alone.size, np.bool_)
    opens[1:] = (
        alone[1:] | alone[:-1] | (np.diff(arrays.owners) != 0) | (np.diff(arrays.counts) != 0)
    )
    numbers = np.arange(opens.size)
    places = (numbers - np.maximum.accumulate(numbers * opens)) % MOST_ARRAYS
    firsts = np.flatnonzero(places == 0)
    forms = np.full((firsts.size, MOST_ARRAYS), ABSENT, np.int8)
    forms[np.cumsum(places == 0) - 1, places] = arrays.form_of
    return firsts, forms


def _find_kinds(
    forms: np.ndarray, outline: Outline, owners: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """An example of each kind, and the kind of each scan. Forms always tell kinds apart."""
    _, examples, by_form = np.unique(forms.view(np.int64).ravel(), True, True)
    if options.codec == "auto" and outline.records.size:
        for traits in (_KIND_TRAITS, _KIND_TRAITS[:2]):
            keys = outline.keys(outline.records[owners], (Trait.SORT, *traits), _FILTER_PREFIX)
            classes = np.unique(keys, return_inverse=True)[1] * (forms[:, 0] != 0)
            _, finer, kind_of = np.unique(classes * examples.size + by_form, True, True)
            if finer.size <= _MOST_KINDS:
                return finer, kind_of
    return examples, by_form


def _gather(
    arrays: Unwrapped, scans: np.ndarray, forms: list[Form]
) -> tuple[list[Member], dict[str, np.ndarray]]:
    """The columns of a kind, positions first and heights second, in native byte order."""
    members, columns = dict[int, Member](), dict[str, np.ndarray]()
    spectral = any(form.role in (tags.MZ, tags.PAIRS) for form in forms)
    ranks = [_ORDER.get(form.role, 3) for form in forms]
    if spectral:
        ranks = [3 if rank == 1 else rank for rank in ranks]
    elif 1 not in ranks and 3 in ranks:
        ranks[ranks.index(3)] = 1  # such as wavelengths
    for place in np.argsort(ranks, kind="stable").tolist():
        form = forms[place]
        pairs, big = form.role == tags.PAIRS, form.dtype.byteorder == ">"
        numpress = NUMPRESS_KINDS.index(form.numpress) + 1 if form.numpress else 0
        members[place] = Member(len(columns), pairs, big, form.zlib, numpress)
        data = arrays.source(form).take(scans + place).joined()
        words = data.view(f"{'>' if big else '<'}u{form.dtype.itemsize}")
        parts = {tags.MZ: words[::2], tags.INTENSITY: words[1::2]} if pairs else {form.role: words}
        for role, part in parts.items():
            name = _NAMES.get(str(role)) if spectral else None
            if name is None or name in columns:
                name = f"other arrays#{len(columns)}"
            native = np.ascontiguousarray(part, part.dtype.newbyteorder("="))
            columns[name] = native.view(form.dtype.newbyteorder("="))
    return [members[place] for place in range(len(forms))], columns


def _encode_apart(lengths: np.ndarray, columns: dict[str, np.ndarray], options: Options) -> bytes:
    """Each column on its own: floats through the named codec, and other values as usual."""
    writer = BundleWriter(options.level)
    writer.add(spectra.LENGTHS, lengths)
    for place, (name, values) in enumerate(columns.items()):
        if values.dtype in (np.float32, np.float64):
            codec = options.codec
            if codec == "masscomp":
                codec = "match" if place else "hexdelta"
            node = codecs.encode(values, options.level, codec, lengths)
            writer.add_node(name, node, values.dtype, values.shape)
        elif values.dtype == np.uint8:
            writer.add_bytes(name, values.data)
        else:
            writer.add(name, values)
    return writer.finish()
