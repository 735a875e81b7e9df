"""Lines of text, as a batch with the columns of the tables that they form."""

import numpy as np

from floatcomp import _budget, _scratch, kernels
from floatcomp._binary import Bytes, Reader, signed_varints, varints
from floatcomp._limits import MAX_TEXT_BYTES, MAX_TEXT_COLUMNS, MAX_TEXT_TABLES
from floatcomp.codecs.node import Context, Node, as_words, write_node
from floatcomp.codecs.records import batch
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.records.text import cells, tables
from floatcomp.codecs.strings import Strings, frozen, offsets_of

ID = 87
CHILDREN = ("columns",)

_NO_WORDS = Strings.from_list([])


def encode(data: Bytes, level: int) -> bytes | None:
    """None if the text holds too few numbers."""
    if (cut := tables.cut_text(frozen(data))) is None:
        return None
    owners, found = tables.arrange(cut)
    lasts = cut.cells.take(cut.firsts + cut.counts - 1, axis=0).astype(np.int64)
    columns: dict[str, Column] = {
        "lines": cut.counts * MAX_TEXT_TABLES + owners,
        "words 0": Strings.within(cut.text, lasts[:, 1] + lasts[:, 3], cut.ends),
    }
    twins, forms = tables.Twins(cut), varints(len(found), *map(len, found))
    changes, done = [np.zeros((1, 2), np.int64)], len(lasts)
    for number, (places, row) in enumerate((c for table in found for c in table), 1):
        codes, entries = twins.factorise(places)
        if twins.has_blanks and (blanks := cut.cells.take(places, axis=0)[:, 2:]).any():
            alignment, columns[f"blanks {number}"] = _align(cut, places, blanks)
            forms += varints(alignment)
        if places.size and (numbers := cells.parse(codes, entries)):
            values, codes = numbers.values, codes[numbers.is_word]
            columns[f"numbers {number}"] = values.reshape(-1, row) if row else values
            forms += varints(*numbers.form[:3]) + signed_varints(numbers.form.finest)
            changes.append(numbers.changes + np.array([done, 0]))
        if codes.size:
            columns[f"words {number}"] = entries.take(codes)
        done += places.size
    places, styles = np.concatenate(changes).T
    columns |= {"forms": Strings.from_list([forms]), "gaps": np.diff(places), "styles": styles[1:]}
    return write_node(ID, varints(cut.separator), batch.encode(columns, level))


def _align(cut: tables.Cut, places: np.ndarray, blanks: np.ndarray) -> tuple[int, np.ndarray]:
    """Add to the blanks whichever lengths make them change least, and number that choice."""

    def steadiest(*options: np.ndarray) -> tuple[int, np.ndarray]:
        return min(enumerate(options), key=lambda pair: np.count_nonzero(np.diff(pair[1])))

    leads, trails = blanks.T.astype(np.int64, order="C")
    lengths, first = cut.strings(places).lengths, np.isin(places, cut.firsts, kind="table")
    before = leads + cut.strings(places - ~first).lengths * ~first
    left, leads = steadiest(leads, leads + lengths, before, before + lengths, leads + first)
    right, trails = steadiest(trails, trails + lengths)
    return left + 8 * right, leads + (trails << 32)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 1)
    if out.size > MAX_TEXT_BYTES:
        raise node.error(f"it cannot hold {out.size:,} bytes of text")
    separator, stored = node.fields.varint(255), batch.Batch(node.child(0), 8 * out.size + 4096)
    forms = Reader(stored.strings("forms", 1)[0], "the forms of columns of text")
    widths = [forms.varint(MAX_TEXT_COLUMNS, 1) for _ in range(forms.varint(MAX_TEXT_TABLES, 1))]
    firsts = offsets_of(np.array(widths)) + 1
    counts, owners = np.divmod(stored.array("lines", np.int64), MAX_TEXT_TABLES)
    if not counts.size or counts.min() < 1 or counts.max() > out.size + 1:
        raise node.error("a line has an impossible number of cells")
    total = counts.size + int(counts.sum())
    if total > 2 * out.size + 2 or owners.max() >= len(widths) or firsts[-1] > MAX_TEXT_COLUMNS:
        raise node.error("its lines do not fit its tables")
    places = stored.array("gaps", np.int64).cumsum()
    changes = np.stack([places, stored.array("styles", np.int64, places.size)], axis=1)
    _budget.keep(12 * total + out.size)
    lengths, blanks = _scratch.empty(total, np.int32), _scratch.empty(total, np.int64)
    heap = _scratch.empty(out.size + kernels.text.numerals.SPARE_BYTES, np.uint8)
    columns, size, done = np.empty((firsts[-1], 4), np.int64), 0, 0
    for number in range(firsts[-1]):
        names = [f"{part} {number}" for part in ("blanks", "numbers", "words")]
        rule = forms.varint(15) if names[0] in stored else -1
        words = stored.strings(names[2]) if names[2] in stored else _NO_WORDS
        numbers = _read_numbers(stored, names[1], forms) if names[1] in stored else None
        end, written = done + (numbers.bits.size if numbers else len(words)), words.data.size
        if end > total or size + written > out.size:
            raise node.error("its columns are longer than its lines")
        if numbers:
            own = changes[slice(*places.searchsorted([done, end]))] - [done, 0]
            written = numbers._replace(changes=own).print(words, heap[size:], lengths[done:end])
            if not 0 <= written <= out.size - size:
                raise node.error(f"its column {number} cannot be printed")
        else:
            heap[size : size + written], lengths[done:end] = words.data, words.lengths
        if rule >= 0:
            blanks[done:end] = stored.array(names[0], np.int64, end - done)
        columns[number], size, done = (size, done, end, rule), size + written, end
    given = counts, owners, firsts, columns, heap, lengths, blanks, separator
    if kernels.text.lines.join(*given, out.reshape(-1)) != out.size:
        raise node.error(f"its lines do not make {out.size:,} bytes")


def _read_numbers(stored: batch.Batch, name: str, forms: Reader) -> cells.Numbers:
    precision, fewest = forms.varint(), forms.varint(cells.MAX_DIGITS, 1)
    form = cells.Form(precision, fewest, forms.varint(cells.MAX_DIGITS, 1), forms.signed_varint())
    values = stored.column(name)
    if abs(form.finest) > cells.MAX_POWER or precision not in cells.TYPES:
        raise forms.error("a form is unknown")
    if not isinstance(values, np.ndarray) or values.dtype != cells.TYPES[precision]:
        raise forms.error(f"{name!r} does not have the type of its form")
    bits = values.view(np.int64) if values.itemsize == 8 else as_words(values).astype(np.int64)
    return cells.Numbers(form, bits.reshape(-1), bits[:0])


def describe(node: Node) -> str:
    return "as columns of text"
