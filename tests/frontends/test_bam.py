import gzip
import io
import struct
import sys

import pytest

import floatcomp
from floatcomp.container import Archive, Header
from floatcomp.container.frames import PIECE
from floatcomp.frontends.alignments import bam, sam
from tests import made_alignments as made
from tests.archives import Pipe, keeping_streams, pack, unpack
from tests.damage.catalogue import compress_bytes
from tests.samples.reads import EVERY_TYPE, bam_header, bgzf, record, tag

UNMAPPED = b"u\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII"
LINES = made.paired_lines()
CONTENTS = bam_header() + b"".join(map(record, LINES))


@pytest.fixture
def pysam():
    return pytest.importorskip("pysam")


def returns(contents):
    """Both exactly and unwrapped. Gives the report on the first."""
    original = bgzf(contents, 9000)
    archive, info = pack(original)
    assert (info.kind, unpack(archive)) == ("bam", original)
    assert gzip.decompress(unpack(compress_bytes(original, unwrap=True))) == contents
    return info


def kept(info):
    return sum(int(notice.split()[0]) for notice in info.notices if "do not fit" in notice)


def as_release_1_0_stored(text, monkeypatch):
    """SAM text under the kind "bam", with no field for the wrapper."""
    with monkeypatch.context() as patch:
        patch.setattr("floatcomp.frontends.detect.Header", lambda *_, **__: Header("bam"))
        return compress_bytes(text)


def test_a_bam_is_exact_and_modelled_without_pysam(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysam", None)
    info = returns(CONTENTS)
    assert not info.notices
    assert info.stored_bytes < 1.05 * pack(b"".join(LINES))[1].stored_bytes
    assert unpack(pack(CONTENTS)[0]) == CONTENTS
    assert floatcomp.open_file(pack(bgzf(CONTENTS))[0], unwrap=True).read() == CONTENTS


@pytest.mark.parametrize("style", [{"integers": "cCsSiI"}, {"integers": "i"}, {"stated_bin": 0}])
def test_the_habits_of_other_writers_cost_little(style):
    info = returns(bam_header() + b"".join(record(line, **style) for line in LINES))
    assert not kept(info)
    assert info.stored_bytes < 1.02 * returns(CONTENTS).stored_bytes


def test_every_type_of_tag_is_modelled():
    payload = b"XNf\7\0\xc0\x7f" + b"XSf\1\0\x80\xff" + b"XDd\1\0\0\0\0\0\0\x80"
    assert not kept(returns(bam_header() + record(UNMAPPED, tags=EVERY_TYPE + payload)))


@pytest.mark.parametrize(
    "odd",
    [
        record(UNMAPPED, tags=tag("XX", "Z", "two\nlines")),
        record(UNMAPPED, tags=tag("XX", "Z", "a\tXY:i:5")),
        record(UNMAPPED, tags=b"XX?1"),
        record(UNMAPPED, tags=b"XXZopen"),
        record(UNMAPPED, tags=b"XXBi\xff\xff\xff\xff"),
        record(UNMAPPED.replace(b"ACGT\tIIII", b"A\tI"))[:-1] + b"\x09",  # SAM prints "*"
        record(UNMAPPED)[:-4] + b"\xff\1\2\3",
        struct.pack("<I", 3) + b"abc",
    ],
    ids=range(8),
)
@keeping_streams(False)
def test_a_record_that_does_not_fit_is_kept(odd):
    usual = b"".join(map(record, LINES[:5]))
    assert kept(returns(bam_header() + odd + usual + odd + odd + usual + odd)) == 4


def test_headers_and_records_longer_than_a_piece_return(monkeypatch):
    monkeypatch.setattr(sam, "PIECE_BYTES", 2000)
    long = record(UNMAPPED, tags=tag("XX", "BC", [0] * 7000))
    returns(bam_header([f"c{k}" for k in range(200)]) + record(UNMAPPED) + long + record(UNMAPPED))
    returns(bam_header(()))


@pytest.mark.parametrize("missing", [1, 28, 29, 5000])
def test_a_cut_bam_returns_but_is_not_unwrapped(missing):
    cut = bgzf(CONTENTS)[:-missing]
    assert unpack(pack(cut)[0]) == cut
    with pytest.raises(floatcomp.CorruptDataError, match="BAM file is damaged or cut short"):
        pack(cut, unwrap=True)


@pytest.mark.parametrize("size", [4, 30, len(bam_header()) + 2, 3000])
def test_contents_that_were_cut_return(size):
    assert unpack(pack(bgzf(CONTENTS[:size]))[0]) == bgzf(CONTENTS[:size])


@pytest.mark.parametrize(
    ("limit", "needed"), [("MAX_REFERENCES", 1), ("MAX_ALIGNMENT_BYTES", len(bam_header()))]
)
def test_a_header_past_a_limit_makes_an_unknown_file(limit, needed, monkeypatch):
    monkeypatch.setattr(bam, limit, needed)
    assert pack(bam_header())[1].kind == "bam"
    monkeypatch.setattr(bam, limit, needed - 1)
    archive, info = pack(bam_header())
    assert unpack(archive) == bam_header()
    assert "unknown file: the BAM header" in info.notices[0]


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_unwrapping_reports_the_bytes_on_disk(source):
    original = bgzf(CONTENTS)
    archive, info = pack(original, source, unwrap=True)
    assert info.original_bytes == floatcomp.inspect(archive).original_bytes == len(original)
    assert any("own bytes may differ" in notice for notice in info.notices)
    assert gzip.decompress(floatcomp.open_file(archive).read()) == CONTENTS


@pytest.mark.parametrize("unwrap", [False, True])
def test_a_sam_target_gets_the_text(unwrap, tmp_path):
    archive = pack(bgzf(CONTENTS), unwrap=unwrap)[0]
    floatcomp.decompress_file(io.BytesIO(archive), tmp_path / "x.sam")
    assert (tmp_path / "x.sam").read_bytes() == b"@SQ\tSN:chr1\tLN:1000000\n" + b"".join(LINES)


def test_an_unwrapped_bam_can_be_indexed(pysam, tmp_path):
    (tmp_path / "x.bam").write_bytes(unpack(pack(bgzf(CONTENTS), unwrap=True)[0]))
    pysam.index(str(tmp_path / "x.bam"))
    with pysam.AlignmentFile(tmp_path / "x.bam") as file:
        assert file.count("chr1") == 600


@pytest.mark.parametrize("unwrap", [False, True])
@pytest.mark.parametrize("lost", [0, 2])
def test_recovery_saves_the_other_records(tmp_path, monkeypatch, unwrap, lost):
    monkeypatch.setattr(sam, "PIECE_BYTES", 30_000)
    archive, saved = pack(bgzf(CONTENTS), unwrap=unwrap)[0], tmp_path / "saved.bam"
    pieces = [f for f in Archive(archive) if f.type == PIECE]
    damaged, (start,) = bytearray(archive), pieces[lost].place
    damaged[archive.index(pieces[lost].payload) + 9] ^= 1
    assert floatcomp.recover(bytes(damaged), saved)[0].span.start == start
    if lost:
        expected = CONTENTS[:start] + CONTENTS[start + pieces[lost].size :]
        assert gzip.decompress(saved.read_bytes()) == expected
    else:
        assert saved.read_bytes() == b"".join(LINES).replace(b"\tchr1\t", b"\t0\t")


def test_the_text_that_release_1_0_stored_becomes_the_bam_of_htslib(pysam, tmp_path, monkeypatch):
    tags = b"\tXF:f:0.123456791\tXB:B:f,1.5,3.40282347e+38\tXE:B:f\tXD:d:0.1234567890123\tXN:f:-nan"
    long = b"long\t0\tchr1\t5\t0\t%s\t*\t0\t0\t%s\t*\n" % (b"1M1I" * 33_000, b"A" * 66_000)
    text = made.header() + b"".join(LINES[:20]) + long + UNMAPPED + tags + b"\n"
    (tmp_path / "x.sam").write_bytes(text)
    expected = pysam.view("-b", "--no-PG", str(tmp_path / "x.sam"))
    archive = as_release_1_0_stored(text, monkeypatch)
    assert gzip.decompress(unpack(archive)) == gzip.decompress(expected)
    for each in archive, pack(expected)[0]:
        assert list(floatcomp.alignments.open(each).fetch("chr1", 20_000)) == [long.decode()[:-1]]


def test_real_and_corner_case_files_are_modelled_whole(corpus, pysam):
    folder = corpus / "alignments"
    made_here = (pysam.view("-b", "--no-PG", str(file)) for file in folder.glob("sam_valid/*.sam"))
    for original in (folder / "rna_paired_spliced.bam").read_bytes(), *made_here:
        archive, info = pack(original)
        assert (info.kind, kept(info), unpack(archive)) == ("bam", 0, original)
