import gzip
import random
import re
import struct
from pathlib import Path

import numpy as np
import pytest

import floatcomp
from floatcomp import alignments
from floatcomp.codecs.alignments import chunk
from floatcomp.container import Archive
from floatcomp.container.frames import PIECE
from floatcomp.frontends.alignments import bam, sam
from tests.archives import keeping_streams, pack
from tests.samples.reads import EVERY_TYPE, bam_header, bgzf, record, tag

NAMES = "chr2", "chr10", "empty", "chr1"
HEADER = "".join(f"@SQ\tSN:{name}\tLN:1000000\n" for name in NAMES)
UNPLACED = "u\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII"


def _lines():
    rng = random.Random(0)
    for name in "chr2", "chr10", "chr1":
        for at in sorted(rng.sample(range(1, 9000), 150)):
            flag, cigar = rng.choice([(0, "4M"), (16, "1S2M9D1M"), (0, "2M300N2M"), (4, "*")])
            yield f"r{at}\t{flag}\t{name}\t{at}\t9\t{cigar}\t*\t0\t0\tACGT\tIIII\tXF:f:0.25"
    yield from [UNPLACED] * 3


LINES = list(_lines())


def overlapping(lines, name, start, stop):
    for line in lines:
        _, _, reference, at, _, cigar, *_ = line.split("\t")
        span = max(sum(map(int, re.findall(r"(\d+)[MDN]", cigar))), 1)
        if reference == name and start < int(at) - 1 + span and int(at) - 1 < stop:
            yield line


def as_sam(lines, header=HEADER):
    return (header + "".join(f"{line}\n" for line in lines)).encode()


def as_bam(lines):
    return bgzf(bam_header(NAMES) + b"".join(record(line.encode(), NAMES) for line in lines))


FORMS = {
    "sam": lambda lines: pack(as_sam(lines)),
    "no header": lambda lines: pack(as_sam(lines, "")),
    "windows": lambda lines: pack(b"\xef\xbb\xbf" + as_sam(lines).replace(b"\n", b"\r\n")[:-2]),
    "gzip": lambda lines: pack(gzip.compress(as_sam(lines))),
    "bam": lambda lines: pack(as_bam(lines)),
    "unwrapped": lambda lines: pack(as_bam(lines), unwrap=True),
}


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(sam, "PIECE_BYTES", 2500)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_sorted", [True, False])
def test_a_region_gives_the_records_that_overlap(form, is_sorted):
    rng = random.Random(1)
    lines = LINES if is_sorted else rng.sample(LINES, 150)
    with alignments.open(FORMS[form](lines)[0]) as file:
        assert set(file.references) | {"empty"} == set(NAMES)
        assert list(file.fetch("*")) == [line for line in lines if line == UNPLACED]
        for name in file.references:
            assert list(file.fetch(name)) == list(overlapping(lines, name, 0, 10**6))
        for line in rng.sample([line for line in lines if line != UNPLACED], 12):
            name, at = line.split("\t")[2], int(line.split("\t")[3]) - 1
            for start, stop in (0, at), (at, at + 1), (at + 3, at + 4), (at + 4, at + 9):
                assert list(file.fetch(name, start, stop)) == [
                    *overlapping(lines, name, start, stop)
                ]
            assert list(file.fetch(name, at + 1, at + 1)) == []


@pytest.mark.parametrize("form", ["sam", "gzip", "bam"])
@keeping_streams(False)
def test_only_the_chunks_that_overlap_are_decoded(form, monkeypatch):
    file, decoded, decode = alignments.open(FORMS[form](LINES)[0]), [], chunk.decode
    monkeypatch.setattr(chunk, "decode", lambda *given: decoded.append(given) or decode(*given))
    assert list(file.fetch("chr10", 4000, 4300))
    assert 1 <= len(decoded) <= 2


@pytest.mark.parametrize("form", ["sam", "bam"])
def test_a_record_longer_than_a_piece_is_found_up_to_the_limit(form, monkeypatch):
    lines = [*LINES[:70], LINES[70] + "\tXX:Z:" + "x" * 9000, *LINES[71:160]]
    file = alignments.open(FORMS[form](lines)[0])
    monkeypatch.setattr(bam, "MAX_ALIGNMENT_BYTES", 9100)
    assert list(file.fetch("chr2")) == lines[:150]
    monkeypatch.setattr(bam, "MAX_ALIGNMENT_BYTES", 9000)
    with pytest.raises(floatcomp.CorruptDataError, match="over 9,000 bytes"):
        list(file.fetch("chr2"))


@pytest.mark.parametrize("form", ["sam", "no header", "bam"])
def test_bad_requests_are_refused_at_once(form):
    file = alignments.open(FORMS[form](LINES[::9])[0])
    with pytest.raises(ValueError, match=r"no reference '1'; the file has chr2, chr10, .*chr1"):
        file.fetch("1")
    for region in (-1, 5), (6, 5):
        with pytest.raises(ValueError, match="0 <= start <= stop"):
            file.fetch("chr1", *region)
    for request in (0,), ("chr1", 1.5):
        with pytest.raises(TypeError):
            file.fetch(*request)


def test_other_archives_are_refused():
    for archive in floatcomp.compress(np.zeros(3)), pack(b"some text")[0]:
        with pytest.raises(floatcomp.FloatcompError, match="does not hold a SAM or BAM file"):
            alignments.open(archive)


def test_invalid_and_lost_records_are_never_passed_over(tmp_path):
    good = bam_header(NAMES) + record(LINES[0].encode(), NAMES)
    for rest in record(LINES[1].encode(), NAMES, b"XX?1"), struct.pack("<I", 0), b"\x40\0\0\0cut":
        with pytest.raises(floatcomp.CorruptDataError, match="before it was compressed"):
            list(alignments.open(pack(bgzf(good + rest))[0]).fetch("chr2"))
    damaged = bytearray(FORMS["sam"](LINES)[0])
    damaged[len(damaged) // 2] ^= 1
    floatcomp.recover(bytes(damaged), tmp_path / "x.fcz")
    with pytest.raises(floatcomp.CorruptDataError, match="recovered"):
        list(alignments.open((tmp_path / "x.fcz").read_bytes()).fetch("chr10"))


@pytest.mark.parametrize("form", ["sam", "no header", "bam", "unwrapped"])
@keeping_streams(False)
def test_partial_gives_the_whole_records_that_are_left(form, tmp_path):
    lines = [
        *LINES[:200],
        LINES[200] + "\tXX:Z:" + random.Random(0).randbytes(4000).hex(),
        *LINES[201:],
    ]
    archive = FORMS[form](lines)[0]

    def left(source):
        with alignments.open(source, partial=True) as file:
            return [line for name in (*file.references, "*") for line in file.fetch(name)]

    assert left(archive) == lines
    for at in range(len(archive) // 6, len(archive) * 5 // 6, len(archive) // 9):
        damaged = archive[:at] + bytes([archive[at] ^ 1]) + archive[at + 1 :]
        floatcomp.recover(damaged, tmp_path / "x.fcz", overwrite=True)
        for source, least in (archive[:at], 40), (tmp_path / "x.fcz", 330):
            kept = set(found := left(source))
            assert len(found) > least and found == [line for line in lines if line in kept]


@pytest.mark.parametrize("form", ["sam", "bam"])
@keeping_streams(False)
def test_regions_need_the_header(form, tmp_path):
    archive = bytearray(FORMS[form](LINES)[0])
    first = next(entry for entry in Archive(bytes(archive)).entries if entry.type == PIECE)
    archive[first.offset + 20] ^= 1
    floatcomp.recover(bytes(archive), tmp_path / "x.fcz")
    with pytest.raises(floatcomp.CorruptDataError, match="header was lost"):
        alignments.open(tmp_path / "x.fcz", partial=True)


def test_archives_of_release_1_0_are_scanned():
    folder = Path(__file__).parent / "golden" / "1.0" / "files"
    for name, count in ("reads.bam.fcz", 18), ("frames.sam.fcz", 40):
        with alignments.open(folder / name) as file:
            lines = list(file.fetch("chr1"))
            assert len(lines) == count
            assert list(file.fetch("chr1", 100, 120)) == list(overlapping(lines, "chr1", 100, 120))


def test_values_are_printed_as_by_samtools(tmp_path):
    pysam = pytest.importorskip("pysam")
    rng = np.random.default_rng(0)
    values = [*rng.lognormal(0, 9, 300), *(rng.integers(10**6, size=300) / 8), -np.nan, -0.0]
    tags = [EVERY_TYPE, tag("XB", "Bf", values), *(tag("XF", "f", value) for value in values)]
    data = bgzf(bam_header() + b"".join(record(UNPLACED.encode(), tags=each) for each in tags))
    (tmp_path / "x.bam").write_bytes(data)
    expected = pysam.view(str(tmp_path / "x.bam")).splitlines()
    assert list(alignments.open(pack(data)[0]).fetch("*")) == expected


def test_real_and_corner_case_files_agree_with_samtools(corpus, tmp_path, monkeypatch):
    pysam = pytest.importorskip("pysam")
    monkeypatch.setattr(sam, "PIECE_BYTES", 1 << 20)
    path = tmp_path / "x.bam"
    path.write_bytes((corpus / "alignments" / "rna_paired_spliced.bam").read_bytes())
    pysam.index(str(path))
    file = alignments.open(pack(path.read_bytes())[0])
    for line in pysam.view(str(path)).splitlines()[::2500]:
        name, at = line.split("\t")[2], int(line.split("\t")[3])
        expected = pysam.view(str(path), f"{name}:{at + 31}-{at + 40}").splitlines()
        assert list(file.fetch(name, at + 30, at + 40)) == expected
    for path in corpus.glob("alignments/sam_valid/*.sam"):
        file = alignments.open(pack(path.read_bytes())[0])
        found = [line for name in (*file.references, "*") for line in file.fetch(name)]
        assert sorted(found) == sorted(pysam.view(str(path)).splitlines())
