import csv
import gzip
import lzma
import math

import pytest

from floatcomp.frontends.alignments import sam
from tests.archives import pack, unpack
from tests.samples.reads import bgzf, fastq, fastq_reads

READS = [*fastq_reads(300), (b"empty @read", b"", b""), (b"", b"AC", b"@+")]
PLAIN = fastq(READS)


def returns(data, **options):
    archive, info = pack(data, **options)
    assert unpack(archive) == data
    return info


def kept(info):
    return [notice for notice in info.notices if "kept as text" in notice]


@pytest.mark.parametrize(
    "data",
    [
        fastq(READS, 30),
        fastq(READS, 1),
        fastq(READS, repeat=True),
        fastq(READS, end=b"\r\n"),
        fastq(READS, 32, True, b"\r\n")[:-2],
        fastq(
            (name, bases.lower(), bytes(q + 31 for q in scores)) for name, bases, scores in READS
        ),
        PLAIN[:-1],
        gzip.compress(PLAIN),
        bgzf(PLAIN),
    ],
    ids=range(9),
)
def test_the_form_of_a_file_costs_little(data):
    info = returns(data)
    assert (info.kind, kept(info)) == ("fastq", [])
    assert info.stored_bytes < returns(PLAIN).stored_bytes + 400


@pytest.mark.parametrize("before", [b"\xef\xbb\xbf", b"\n\n", b"# run 7\n"])
def test_other_lines_are_kept_and_the_reads_still_modelled(before):
    info = returns(before + PLAIN.replace(b"\n@run", b"\n\n@run") + b"@cut\nACGT\n+\nII")
    assert (info.kind, len(kept(info))) == ("fastq", 1)
    assert info.stored_bytes < returns(PLAIN).stored_bytes + 400


def test_a_file_cut_anywhere_returns():
    data = fastq(READS[:1]) + fastq([(b"r", b"ACGTA", b"@+III")], 2, True, b"\r\n")
    for size in range(len(data) - 34, len(data)):
        returns(data[:size])


@pytest.mark.parametrize("size", [1000, 150])
def test_pieces_end_with_a_record_if_one_fits(size, monkeypatch):
    monkeypatch.setattr(sam, "PIECE_BYTES", size)
    assert bool(kept(returns(fastq(READS[:20], 40)))) == (size == 150)


def test_a_read_longer_than_the_head_is_recognised():
    assert returns(fastq(fastq_reads(2, 70_000))).kind == "fastq"


@pytest.mark.parametrize("level", [1, 5, 9])
def test_reads_that_overlap_take_far_less_than_two_bits_a_base(level):
    bases = next(s for s in returns(PLAIN, level=level).streams if s.name == "bases")
    assert 8 * bases.stored_bytes < 0.8 * sum(len(read[1]) for read in READS)


def test_real_files_beat_cram_and_xz(corpus):
    shares = []
    with (corpus / "reads" / "peer_sizes.csv").open() as table:
        for row in (row for row in csv.DictReader(table) if "nanopore" not in row["name"]):
            (path,) = (corpus / "reads").glob(row["name"] + "*")
            data = path.read_bytes()
            size = returns(lzma.decompress(data) if path.suffix == ".xz" else data).stored_bytes
            assert size < int(row["xz"])
            shares.append(size / int(row["cram31"]))
    assert math.prod(shares) < 1
    for path in corpus.glob("containers_odd/fastq_*"):
        assert not kept(returns(path.read_bytes()))
