"""FASTQ and BAM files. The BAM writer is a plain one, made from the SAM specification."""

import re
import struct
import zlib

import numpy as np

from floatcomp.codecs.alignments import repeats
from tests import made_alignments as made

_FORMATS = dict(zip("cCsSiIfd", "bBhHiIfd", strict=True))


def fastq_reads(count=40, length=90, seed=0):
    """The name, bases and qualities of reads that overlap."""
    rng = np.random.default_rng(seed)
    genome = rng.choice(np.frombuffer(b"ACGT", np.uint8), 3 * length).tobytes()
    for number in range(count):
        start, size = rng.integers(2 * length), length - rng.integers(30) * (number % 3 == 0)
        qualities = (74 - rng.geometric(0.4, size).clip(0, 40)).astype(np.uint8).tobytes()
        yield b"run:7:%d 1:N" % (number * 13), genome[start : start + size], qualities


def fastq(reads, width=10**9, repeat=False, end=b"\n"):
    def wrapped(text):
        return [text[at : at + width] for at in range(0, len(text) or 1, width)]

    records = (
        [b"@" + name, *wrapped(bases), b"+" + name * repeat, *wrapped(qualities)]
        for name, bases, qualities in reads
    )
    return b"".join(line + end for record in records for line in record)


def tag(name, kind, value):
    if kind in "AZH":
        return (name + kind + value).encode() + b"\0" * (kind != "A")
    if kind[0] == "B":
        items = struct.pack(f"<I{len(value)}{_FORMATS[kind[1]]}", len(value), *value)
        return (name + kind).encode() + items
    return (name + kind).encode() + struct.pack(f"<{_FORMATS[kind]}", value)


def _bin(start, stop):
    for shift, first in (14, 4681), (17, 585), (20, 73), (23, 9), (26, 1):
        if start >> shift == (stop - 1) >> shift:
            return first + (start >> shift)
    return 0


def record(line, references=("chr1",), tags=b"", integers="CSIcsi", stated_bin=None):
    """Integer tags get the first type of `integers` that holds them."""
    name, flag, here, at, quality, cigar, there, mate_at, span, bases, scores, *rest = (
        line.decode().rstrip("\n").split("\t")
    )
    numbers = {name: number for number, name in enumerate(references)} | {"*": -1}
    numbers["="] = numbers[here]
    operations = [(int(n), kind) for n, kind in re.findall(r"(\d+)(\D)", cigar)]
    start, bases = int(at) - 1, bases.strip("*")
    stop = start + max(sum(n for n, kind in operations if kind in "MDN=X"), 1)
    fields = numbers[here], start, len(name) + 1, int(quality)
    fields += _bin(start, stop) if stated_bin is None else stated_bin, len(operations), int(flag)
    fields += len(bases), numbers[there], int(mate_at) - 1, int(span)
    data = struct.pack("<iiBBHHHIiii", *fields) + name.encode() + b"\0"
    data += b"".join(struct.pack("<I", n << 4 | "MIDNSHP=X".index(k)) for n, k in operations)
    digits = "".join(f"{'=ACMGRSVTWYHKDBN'.index(base):x}" for base in bases)
    data += bytes.fromhex(digits + "0" * (len(bases) % 2))
    data += b"\xff" * len(bases) if scores == "*" else bytes(ord(score) - 33 for score in scores)
    for key, kind, value in (field.split(":", 2) for field in rest):
        if kind == "i":
            limits = {each: np.iinfo(_FORMATS[each]) for each in integers}
            kind = next(k for k, info in limits.items() if info.min <= int(value) <= info.max)
        data += tag(key, kind, value if kind in "AZH" else (float if kind == "f" else int)(value))
    return struct.pack("<I", len(data + tags)) + data + tags


def bam_header(references=("chr1",), length=10**6):
    text = "".join(f"@SQ\tSN:{name}\tLN:{length}\n" for name in references).encode()
    listed = (
        struct.pack(f"<I{len(name) + 1}sI", len(name) + 1, name.encode(), length)
        for name in references
    )
    counts = struct.pack("<I", len(text)), struct.pack("<I", len(references))
    return b"BAM\1" + counts[0] + text + counts[1] + b"".join(listed)


def bgzf(data, step=0xFF00):
    blocks = []
    for part in [*(data[at : at + step] for at in range(0, len(data), step)), b""]:
        stream = zlib.compress(part, wbits=-15)
        blocks += (
            b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0",
            struct.pack("<H", len(stream) + 25),
        )
        blocks += stream, struct.pack("<II", zlib.crc32(part), len(part))
    return b"".join(blocks)


EVERY_TYPE = b"".join(
    tag(f"X{number:x}", kind, value)
    for number, (kind, value) in enumerate(
        [
            *zip("cCsSiI", (5, 200, -200, 7, 9, 2**32 - 1), strict=True),
            *[("f", 0.0625), ("f", 1 / 3), ("f", 1e-42), ("d", 1 / 3), ("A", "+"), ("H", "1AE3")],
            *[("Z", ""), ("Bc", [-128, 127]), ("Bf", [1.5, -0.0, np.inf]), ("BI", [])],
        ]
    )
)


def bam_contents():
    lines = made.paired_lines(6, 500)
    odd = [
        record(lines[0], tags=EVERY_TYPE),
        record(lines[1], integers="i", stated_bin=0),
        record(lines[2], tags=tag("XX", "Z", "two\nlines")),
    ]
    return bam_header() + b"".join([*odd, *map(record, lines[3:])])


def _repeats():
    bases = np.frombuffer(b"N".join(read[1] for read in fastq_reads(12)), np.uint8)
    return repeats.encode(bases), bases


def _odd_fastq():
    reads = [*fastq_reads(9), (b"empty", b"", b"")]
    parts = fastq(reads[:3], 40), fastq(reads[3:6], repeat=True), fastq(reads[6:], 25, end=b"\r\n")
    return b"\n".join(parts) + b"@cut\nAC"


STAGE_SAMPLES = {"repeats": _repeats}
FILE_SAMPLES = {
    "plain.fastq": lambda: fastq(fastq_reads(20))[:-1],
    "odd.fastq": _odd_fastq,
    "exact.bam": lambda: bgzf(bam_contents(), 1500),
    "inflated bam": bam_contents,
}
