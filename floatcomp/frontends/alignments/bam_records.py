"""Converts between BAM records and SAM lines, many at a time."""

import math
import re
from collections.abc import Sequence

import numpy as np

from floatcomp import kernels
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.strings import Strings, frozen

_WORDS: list[np.dtype] = [np.dtype("<u4"), np.dtype("<u8")]  # of floats and of doubles
_BITS = b"#"  # in exact lines, before the bits of a float that six digits do not give
_OPERATIONS, _MOST_OPERATIONS = b"MIDNSHP=XB", 0xFFFF
_LONG_CIGAR = b"\tCG:B:I,"


def find(data: bytes) -> Strings:
    """The whole records at the start of `data`."""
    lengths = np.empty(len(data) // 4, np.int64)
    lengths = lengths[: kernels.alignments.bam_text.find_records(frozen(data), lengths)].copy()
    return Strings(frozen(data)[: lengths.sum()], lengths)


def print_lines(records: Strings, exact: bool = False) -> Strings:
    """A line for each record, as `kernels.alignments.bam_text` describes it."""
    model, size = kernels.alignments.bam_text, int(records.lengths.sum())
    out, lengths = np.empty(5 * size + 64, np.uint8), np.empty_like(records.lengths)
    found, texts = np.empty(size // 4 + 1, np.int64), list[bytes]()
    while True:
        printed = Strings.from_list(texts)
        floats = model.Floats(found, printed.heap, printed.offsets())
        size = model.print_records(*records.spans, exact, floats, out, lengths)
        if found[0] == len(texts):
            return Strings(out[:size].copy(), lengths)
        places, is_double = np.divmod(found[1 : found[0] + 1], 2)
        column = np.empty(places.size, object)
        for chosen, word in zip((is_double == 0, is_double == 1), _WORDS, strict=True):
            widths = np.full(chosen.sum(), word.itemsize)
            bits = Strings.gather(records.heap, places[chosen], widths).data.view(word)
            column[chosen] = _print_floats(bits, exact)
        texts = column.tolist()


def _print_floats(bits: np.ndarray, exact: bool) -> np.ndarray:
    distinct, codes = np.unique(bits, return_inverse=True)
    with np.errstate(all="ignore"):
        values = distinct.view(f"<f{bits.itemsize}")
        texts = np.array([b"%g" % value for value in values.tolist()], object)
        texts[np.isnan(values) & np.signbit(values)] = b"-nan"
        if exact:  # a subnormal would not survive a reader that flushes to zero
            is_subnormal = (abs(values) < np.finfo(values.dtype).tiny) & (distinct << 1 != 0)
            odd = is_subnormal | np.isnan(values) | (_float_bits(texts, bits.dtype) != distinct)
            texts[odd] = np.array([b"%s%d" % (_BITS, word) for word in distinct[odd]], object)
    return texts[codes]


def _float(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _float_bits(texts: Sequence[bytes] | np.ndarray, word: np.dtype) -> np.ndarray:
    with np.errstate(all="ignore"):
        bits = np.array([_float(text) for text in texts], f"<f{word.itemsize}").view(word)
    for index, text in enumerate(texts):
        if text.startswith(_BITS) and text[1:].isdigit():
            bits[index] = int(text[1:21]) & np.iinfo(word).max
    return bits


def parse_lines(lines: Strings) -> Strings:
    """Undo `print_lines`. A line that is no record gives an empty one."""
    size = int(lines.lengths.sum())
    out, lengths = np.empty(3 * size + 64, np.uint8), np.empty_like(lines.lengths)
    floats = np.empty(size // 2 * 3 + 1, np.int32)
    size = kernels.alignments.sam_text.parse_records(*lines.spans, floats, out, lengths)
    starts, ends, places = floats[1 : 3 * floats[0] + 1].reshape(-1, 3).T.astype(np.int64)
    for chosen, word in zip((places % 2 == 0, places % 2 == 1), _WORDS, strict=True):
        codes, texts = Strings.within(lines.heap, starts[chosen], ends[chosen]).factorise()
        bits = frozen(_float_bits(texts.to_list(), word)[codes])
        Strings(bits, np.full(codes.size, word.itemsize)).scatter(out, places[chosen] // 2)
    return Strings(out[:size].copy(), lengths)


def named(line: bytes, references: Sequence[bytes]) -> bytes:
    """A printed line as samtools shows it: with names of references, and a long CIGAR in place."""
    if not line.endswith(b"\n"):
        raise CorruptDataError("the BAM file held an invalid record before it was compressed")
    fields = line[:-1].split(b"\t", 7)
    for index in 2, 6:
        if fields[index] == b"-1":
            fields[index] = b"*"
        elif fields[index].isdigit() and int(fields[index]) < len(references):
            fields[index] = references[int(fields[index])]
    if _LONG_CIGAR in fields[7] and re.match(rb"%dS" % len(fields[7].split(b"\t")[2]), fields[5]):
        before, _, rest = fields[7].partition(_LONG_CIGAR)
        words, tab, after = rest.partition(b"\t")
        pairs = (divmod(int(word), 16) for word in re.findall(rb"\d{1,10}", words))
        fields[5] = b"".join(b"%d%s" % (n, _OPERATIONS[k : k + 1]) for n, k in pairs)
        fields[7] = before + tab + after
    return b"\t".join(fields)


def numbered(line: bytes, references: dict[bytes, int]) -> bytes:
    """Undo `named`. A new name is added to the references."""
    fields = line.split(b"\t", 7)
    if len(fields) < 8:
        return b""
    for index in 2, 6:
        if (name := fields[index]) != b"=":
            fields[index] = b"%d" % (
                -1 if name == b"*" else references.setdefault(name, len(references))
            )
    is_long = len(fields[5]) > 2 * _MOST_OPERATIONS and fields[7].count(b"\t") > 2
    pairs = re.findall(rb"(\d{1,9})([MIDNSHP=XB])", fields[5]) if is_long else []
    if len(pairs) > _MOST_OPERATIONS:
        span = sum(int(n) for n, k in pairs if k in b"MDN=X")
        fields[5] = b"%dS%dN" % (len(fields[7].split(b"\t")[2].strip(b"*")), span)
        words = (b"%d" % (int(n) << 4 | _OPERATIONS.index(k)) for n, k in pairs)
        fields[7] += _LONG_CIGAR + b",".join(words)
    return b"\t".join(fields) + b"\n"


def normalised(lines: list[bytes]) -> list[bytes]:
    """SAM text as samtools shows it, by way of BAM records. What it would refuse stays as it is."""
    lines, numbers = [line.rstrip(b"\r\n") for line in lines], dict[bytes, int]()
    records = parse_lines(Strings.from_list([numbered(_mended(line), numbers) for line in lines]))
    pairs, names = zip(print_lines(records).to_list(), lines, strict=True), list(numbers)
    return [named(new, names) if new.endswith(b"\n") else line for new, line in pairs]


def _mended(line: bytes) -> bytes:
    """htslib takes a read without a reference or CIGAR, and a mate at 0, as unmapped."""
    fields = line.split(b"\t", 8)
    if b"*" in (fields[2], fields[5]) and fields[1].isdigit() and len(fields[1]) <= 5:
        fields[1] = b"%d" % (int(fields[1]) | 4)
    if fields[7:8] == [b"0"]:
        fields[6] = b"*"
    return b"\t".join(fields)
