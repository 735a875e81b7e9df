import csv
import io

import numpy as np
import pytest

import floatcomp
from floatcomp.codecs import describe
from floatcomp.frontends.alignments import sam
from floatcomp.frontends.contract import Options
from floatcomp.io.inputs import Input
from tests import made_alignments as made
from tests.samples.adaptive import FILE_SAMPLES

PAIRS = made.paired_lines()
TEXT = made.header() + b"".join(PAIRS[:60])
RECORD = b"r\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII"


def round_trip(text, level=5):
    """The payloads, after a check that they give the text back."""
    payloads, restored = [], b""
    for piece in sam.split(Input(io.BytesIO(text)), Options(level)):
        payloads.append(piece.pack().payload)
        restored += bytes(sam.unpack(memoryview(payloads[-1]), len(piece.original)))
    assert restored == text
    return payloads


def sizes(lines, level=5):
    """The bytes of each tier, and of the streams in the alignment tier."""
    tiers = describe(round_trip(b"".join(lines), level)[0]).children
    inner = next(tier for tier in tiers if tier.role == "alignments").children
    return {stream.role: stream.size for stream in tiers + inner}


def through_a_file(text, **options):
    archive, restored = io.BytesIO(), io.BytesIO()
    info = floatcomp.compress_file(io.BytesIO(text), archive, **options)
    floatcomp.decompress_file(io.BytesIO(archive.getvalue()), restored)
    assert restored.getvalue() == text
    return info


@pytest.mark.parametrize("level", [1, 5, 9])
@pytest.mark.parametrize("name", FILE_SAMPLES)
def test_each_kind_of_run_returns(name, level):
    assert through_a_file(FILE_SAMPLES[name](), level=level).kind == "sam"


SPELLINGS = {
    "crlf": TEXT.replace(b"\n", b"\r\n"),
    "mixed line ends": TEXT.replace(b"\n", b"\r\n", 20),
    "no header": b"".join(PAIRS[:60]),
    "header alone": made.header(),
    "no last newline": TEXT[:-1],
    "last line ends in cr": TEXT[:-1] + b"\r",
    "cut in a record": TEXT[:-150],
    "byte-order mark": b"\xef\xbb\xbf" + TEXT,
    "blank lines": b"\n" + TEXT.replace(b"\n", b"\n\n"),
    "trailing tabs": TEXT.replace(b"\n", b"\t\n"),
    "a title": b"run 7\n" + b"".join(PAIRS[:60]),
    "two files joined": TEXT + TEXT,
    "latin-1": TEXT.replace(b"lane", b"l\xe4ne"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=list(SPELLINGS))
def test_other_spellings_of_a_file_return(text):
    assert through_a_file(text).kind == "sam"


ODD_FIELDS = [
    *(b"", b"*", b"=", b"0", b"-0", b"+5", b"007", b"-12", b"999999999999", b"9" * 20, b"1e3"),
    *(b"@", b"\r", b"\xff\x00", b"acgtn", b"5S", b"999999999999M", b"3M268435456D3M", b"M", b"4Q9"),
    *(b"MD:Z:", b"MD:Z:0", b"MD:Z:^^A9", b"MD:Z:60", b"MD:i:3", b"NM:i:+1", b"NM:i:-4", b"XX:B:c"),
    b"OQ:Z:" + bytes(range(33, 93)),
]


@pytest.mark.parametrize("seed", range(12))
def test_odd_fields_anywhere_return(seed):
    rng, lines = np.random.default_rng(seed), []
    for line in PAIRS[:80] + made.long_lines(2) + made.bisulfite_lines(40):
        fields = line[:-1].split(b"\t")
        for place in rng.integers(len(fields), size=rng.poisson(0.1 * 1.4**seed)):
            fields[place] = ODD_FIELDS[rng.integers(len(ODD_FIELDS))]
        lines.append(b"\t".join(fields) + b"\n")
    round_trip(b"".join(lines), 9 if seed % 4 == 0 else 5)


@pytest.mark.parametrize(
    "text",
    [b"\n", b"\t" * 30, b"\r", RECORD, RECORD + b"\t", np.random.default_rng(0).bytes(9000)],
    ids=range(6),
)
def test_any_bytes_return(text):
    round_trip(text)


def test_more_kinds_of_tag_than_columns_return():
    tags = [b"\t%c%c:i:%d" % (65 + n // 26, 97 + n % 26, n) for n in range(300)]
    round_trip(b"".join(RECORD + b"".join(tags[n::7]) + b"\n" for n in range(20)))


def test_pieces_are_bounded_and_a_longer_line_is_cut(monkeypatch):
    monkeypatch.setattr(sam, "PIECE_BYTES", 1000)
    text = TEXT + b"".join(made.long_lines(2))
    pieces = [bytes(piece.original) for piece in sam.split(Input(io.BytesIO(text)), Options())]
    assert max(map(len, pieces)) == 500  # half, as the file is sorted
    assert all(piece.endswith(b"\n") or b"\n" not in piece for piece in pieces)
    round_trip(text)


def test_malformed_lines_are_counted():
    info = through_a_file(TEXT + b"oops\n" + RECORD.replace(b"\t5\t", b"\t05\t"))
    assert any(notice.startswith("2 lines are not plain SAM") for notice in info.notices)


def test_the_tiers_are_reported_apart():
    names = {stream.name for stream in through_a_file(TEXT).streams}
    assert {"alignments", "names", "bases", "qualities"} <= names


@pytest.mark.parametrize(
    "head", [b"", b"@read1\nACGT\n+\nIIII\n", b"1\t2\t3\t4\t5\t6\t7\t8\t9\t0\t1\n"]
)
def test_other_text_is_not_taken_for_sam(head):
    assert not sam.matches(head)


def test_overlapping_reads_share_their_bases_sorted_or_not():
    shuffled = [PAIRS[row] for row in np.random.default_rng(1).permutation(len(PAIRS))]
    for lines in (PAIRS, shuffled):
        assert sizes(lines)["bases"] < 1.6 * 3000 / 4


def test_a_link_replaces_the_name_and_the_mate_fields():
    apart = [b"%d" % (line.split(b"\t")[1] in (b"99", b"163")) + line for line in PAIRS]
    linked, unlinked = sizes(PAIRS), sizes(apart)
    firsts = [line for line in PAIRS if line.split(b"\t")[1] in (b"99", b"163")]
    assert linked["names"] == sizes(firsts)["names"] < unlinked["names"]
    assert linked["alignments"] < unlinked["alignments"]


def test_md_and_nm_cost_little_where_reads_overlap():
    deep = made.paired_lines(1000, 600)
    bare = [line.rsplit(b"\t", 3)[0] + b"\n" for line in deep]
    assert sizes(deep)["alignments"] - sizes(bare)["alignments"] < 0.1 * len(deep)


def test_tags_along_the_read_are_explained_by_the_bases():
    found = sizes(made.bisulfite_lines(1000))
    assert found["XM:Z"] < 1000 * 50 * 0.6 / 8
    assert found["XG:Z"] < 1000 * 50 * 0.4 / 8


def test_the_corner_cases_of_the_specification_return(corpus):
    files = sorted((corpus / "alignments" / "sam_valid").glob("*.sam"))
    assert {through_a_file(file.read_bytes()).kind for file in files} == {"sam"}


def test_real_runs_are_smaller_than_cram(corpus):
    pysam = pytest.importorskip("pysam")
    with (corpus / "alignments" / "peer_sizes.csv").open() as file:
        for row in csv.DictReader(file):
            text = pysam.view("-h", "--no-PG", str(corpus / "alignments" / row["name"])).encode()
            assert through_a_file(text).stored_bytes < int(row["cram31_noref"])
