import gzip
import math
import struct
import sys

import pytest

import floatcomp
from floatcomp.frontends.alignments import bam, sam
from tests import made_alignments as made

pysam = pytest.importorskip("pysam")

UNMAPPED = b"u\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII"


def make_bam(folder, text):
    (folder / "in.sam").write_bytes(text)
    with (
        pysam.AlignmentFile(folder / "in.sam", check_sq=False) as source,
        pysam.AlignmentFile(folder / "in.bam", "wb", template=source) as target,
    ):
        for record in source.fetch(until_eof=True):
            target.write(record)
    return folder / "in.bam"


def printed(path):
    return pysam.view("-h", "--no-PG", str(path))


def round_trip(path, folder):
    info = floatcomp.compress_file(path, folder / "x.fcz", unwrap=True, overwrite=True)
    floatcomp.decompress_file(folder / "x.fcz", folder / "back.bam", overwrite=True)
    assert info.kind == "bam"
    assert printed(folder / "back.bam") == printed(path)
    return info


@pytest.fixture
def pairs(tmp_path):
    return make_bam(tmp_path, made.header() + b"".join(made.paired_lines()))


def test_a_bam_returns_as_one_that_can_be_indexed(pairs, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(bam, "_BATCH_BYTES", 20_000)
    monkeypatch.setattr(sam, "PIECE_BYTES", 30_000)
    info = round_trip(pairs, tmp_path)
    assert any("own bytes may differ" in notice for notice in info.notices)
    assert capfd.readouterr().err == ""
    floatcomp.verify(tmp_path / "x.fcz")
    pysam.index(str(tmp_path / "back.bam"))
    with pysam.AlignmentFile(tmp_path / "back.bam") as file:
        assert file.count("chr1") == 600


@pytest.mark.parametrize(
    "text", [made.header(), b"@HD\tVN:1.6\n" + UNMAPPED + b"\n"], ids=["no records", "unaligned"]
)
def test_sparse_files_return(text, tmp_path):
    round_trip(make_bam(tmp_path, text), tmp_path)


def test_a_header_longer_than_a_piece_returns(tmp_path, monkeypatch):
    monkeypatch.setattr(sam, "PIECE_BYTES", 2000)
    references = b"".join(b"@SQ\tSN:c%d\tLN:9\n" % number for number in range(500))
    round_trip(make_bam(tmp_path, references + UNMAPPED + b"\n"), tmp_path)


def test_floats_keep_the_digits_that_samtools_does_not_print(tmp_path):
    tags = b"\tXF:f:0.123456791\tXB:B:f,1.5,3.40282347e38,16777215\tXE:B:f\n"
    path = make_bam(tmp_path, made.header() + UNMAPPED + tags)
    round_trip(path, tmp_path)
    assert gzip.decompress((tmp_path / "back.bam").read_bytes()) == gzip.decompress(
        path.read_bytes()
    )


@pytest.mark.parametrize("missing", [1, 28, 29, 5000])
def test_a_cut_bam_gives_an_error_and_no_output(pairs, tmp_path, missing):
    pairs.write_bytes(pairs.read_bytes()[:-missing])
    with pytest.raises(floatcomp.CorruptDataError, match="BAM file is damaged or cut short"):
        floatcomp.compress_file(pairs, unwrap=True)
    assert {file.name for file in tmp_path.iterdir()} == {"in.sam", "in.bam"}


@pytest.mark.parametrize("place", [0.1, 0.6])
def test_recovery_saves_the_other_records(pairs, tmp_path, monkeypatch, place):
    monkeypatch.setattr(sam, "PIECE_BYTES", 30_000)
    floatcomp.compress_file(pairs, tmp_path / "x.fcz", unwrap=True)
    damaged, saved = bytearray((tmp_path / "x.fcz").read_bytes()), tmp_path / "saved.bam"
    damaged[int(place * len(damaged))] ^= 1
    assert len(floatcomp.recover(bytes(damaged), saved)) == 1
    lines = (saved.read_text() if place < 0.2 else printed(saved)).splitlines()
    assert len(lines) > 400
    assert set(lines) < set(printed(pairs).splitlines())


def odd_bam(folder, tag=None, **fields):
    header = pysam.AlignmentHeader.from_text(made.header().decode())
    record = pysam.AlignedSegment.fromstring(UNMAPPED.decode(), header)
    for name, value in fields.items():
        setattr(record, name, value)
    record.set_tag("XX", *(tag or [1]))
    with pysam.AlignmentFile(folder / "odd.bam", "wb", header=header) as file:
        file.write(record)
    return folder / "odd.bam"


@pytest.mark.parametrize(
    "oddity",
    [
        {"tag": ["two\nlines"]},
        {"tag": ["a\ttab"]},
        {"tag": [struct.unpack("<f", b"\7\0\xc0\x7f")[0], "f"]},  # a NaN with a payload
        {"query_sequence": "A", "query_qualities": [9]},  # prints as "*", which means none
        {"query_qualities": [1, 200, 3, 4]},
        {"reference_id": 0},
        {"flag": 0},
    ],
    ids=str,
)
def test_a_record_that_sam_cannot_hold_is_refused(tmp_path, oddity):
    with pytest.raises(floatcomp.UnsupportedFormatError, match="record 'u'"):
        floatcomp.compress_file(odd_bam(tmp_path, **oddity), unwrap=True)


@pytest.mark.parametrize("tag", [(0.123456789012345, "d"), (-math.nan, "f"), (-0.0, "d"), (7, "I")])
def test_tags_keep_their_values(tmp_path, tag):
    floatcomp.compress_file(odd_bam(tmp_path, tag), tmp_path / "x.fcz", unwrap=True)
    floatcomp.decompress_file(tmp_path / "x.fcz", tmp_path / "back.bam")
    with pysam.AlignmentFile(tmp_path / "back.bam") as file:
        assert struct.pack("d", next(file).get_tag("XX")) == struct.pack("d", tag[0])


def test_without_unwrap_the_bytes_return(pairs, tmp_path):
    floatcomp.compress_file(pairs, tmp_path / "x.fcz")
    floatcomp.decompress_file(tmp_path / "x.fcz", tmp_path / "back.bam")
    assert (tmp_path / "back.bam").read_bytes() == pairs.read_bytes()


def test_a_missing_pysam_names_the_extra(pairs, monkeypatch):
    monkeypatch.setitem(sys.modules, "pysam", None)
    with pytest.raises(ImportError, match=r"floatcomp\[bam\]"):
        floatcomp.compress_file(pairs, unwrap=True)


def test_real_and_corner_case_files_return(corpus, tmp_path):
    round_trip(corpus / "alignments" / "rna_paired_spliced.bam", tmp_path)
    for file in sorted((corpus / "alignments" / "sam_valid").glob("*.sam")):
        round_trip(make_bam(tmp_path, file.read_bytes()), tmp_path)
