import csv
import gzip
import io
import lzma
from random import Random

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp import CorruptDataError
from floatcomp._limits import MAX_TEXT_BYTES, MAX_TEXT_COLUMNS, MAX_TEXT_TABLES
from floatcomp.codecs.node import Node
from floatcomp.codecs.records.batch import Batch
from floatcomp.codecs.records.text import cells, lines
from floatcomp.codecs.strings import Strings
from floatcomp.frontends import text as front_end
from tests.archives import Pipe
from tests.damage.catalogue import compress_bytes, restore_bytes
from tests.samples import text as made

ROWS = list(made.station(3000))
TABLE = made.text(ROWS)


def stored(data, **options):
    archive = compress_bytes(data, **options)
    assert restore_bytes(archive) == data
    return archive


def kind(data, **options):
    return floatcomp.inspect(stored(data, **options)).kind


def columns(data, level=5):
    """What the stage makes of the text, after a check that it returns."""
    node, out = Node(lines.encode(data, level)), np.empty(len(data), np.uint8)
    node.decode(out)
    assert out.tobytes() == data
    batch = Batch(node.child(0))
    return {name: batch.column(name) for name in batch.names}


def numbers(data):
    return [column for name, column in columns(data).items() if name.startswith("numbers")]


def parsed(texts):
    found = cells.parse(*Strings.from_list([text.encode() for text in texts]).factorise())
    assert not found.is_word.any()
    return found


@pytest.mark.parametrize("level", [1, 5, 9])
def test_a_table_beats_xz(level):
    assert len(stored(TABLE, level=level)) < 0.6 * len(lzma.compress(TABLE))


SPELLINGS = {
    **{f"separator {mark!r}": made.text(ROWS, mark) for mark in (";", "\t", "|", " ", ", ")},
    **{f"line end {end!r}": made.text(ROWS, end=end) for end in ("\r\n", "\r", ",\n", "\n\n")},
    "title": b"Station 7, 2024\n# exported\n\n" + TABLE,
    "byte-order mark": b"\xef\xbb\xbf" + TABLE,
    "stray zero byte": b"\0\n" + TABLE,
    "Latin-1": b"\xb0C\n" + TABLE,
    "no last line end": TABLE[:-1],
    "decimal commas": made.text(ROWS, ";").replace(b".", b","),
    "quotes": made.text([f'"{cell}"' for cell in row] for row in ROWS),
    "quoted commas": made.text([f'"{cell}"'.replace(".", ",") for cell in row] for row in ROWS),
    "right-aligned": made.text([cell.rjust(20) for cell in row] for row in ROWS),
    "left-aligned": made.text([cell.ljust(20) for cell in row] for row in ROWS),
    "fixed width with blank gaps": made.text(([c.rjust(20) for c in row] for row in ROWS), ""),
    "fixed width": made.text(([(cell or "NA").ljust(20) for cell in row] for row in ROWS), ""),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_spelling_of_a_table_costs_little(name):
    assert len(stored(SPELLINGS[name])) < 1.03 * len(stored(TABLE))


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.17g}", "{:+.16E}"])
def test_doubles_are_found_behind_their_digits(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-300, 300, 3000)
    values[:4] = 0, 1e22, 0.5, 1 - 2**-53
    assert parsed(map(form.format, values.tolist())).values.tobytes() == values.tobytes()


@pytest.mark.parametrize("form", ["{!s}", "{:.18e}", "{:.9g}", "{:.15g}", "{:.12f}"])
def test_singles_are_found_behind_their_digits(form):
    values = (made.wave(3000) + 11).astype(np.float32)
    assert parsed(map(form.format, values)).values.tobytes() == values.tobytes()


STYLES = {
    **{
        form: form.format
        for form in ("{:.3f}", "{:g}", "{:#.4g}", "{:+.3E}", "{:#.0f}", "{:+08.2f}")
    },
    "Fortran": lambda x: made.fortran(x).strip(),
    "Fortran, double": lambda x: made.fortran(x, "D").strip(),
    "no leading zero": lambda x: made.fortran(x).strip().replace("0.", ".", 1),
}


@pytest.mark.parametrize("name", STYLES)
def test_a_style_is_learned_once_for_a_decade(name):
    values = made.wave(3000) * 1e4
    found = parsed(map(STYLES[name], values))
    assert len(found.changes) < 20
    assert (np.diff(found.values[np.argsort(values)]) >= 0).all()


def test_odd_cells_stay_in_their_place():
    odd = [
        *(
            "-0",
            "-0.00",
            "+0",
            "00",
            "1e400",
            "1e-400",
            "5e-324",
            "1e-0",
            "0e5",
            "1e",
            "1.2.3",
            ".",
        ),
        *("-", "--1", "9" * 19, "9" * 70, "0." + "0" * 70, str(-(2**63)), '"1', '1"', '""', '"'),
        *("nan", "-inf", "1 000", "12.5e3", "0x1F", "\0", "1e9999", "3.5e38", "1" + "0" * 25),
    ]
    for form in "{:.2f}", "{:g}", "{!r}", "{:.18e}":
        for dtype in "f4", "f8":
            column = [form.format(x) for x in made.wave(3000).astype(dtype).tolist()]
            column[1 : 2 * len(odd) : 2] = odd
            assert [len(each) for each in numbers(made.text(["7", x] for x in column))] == [
                3000
            ] * 2


def test_any_jumble_returns():
    random = Random(0)
    parts = [*'0123456789.,-+eD" \t;\n\r', "  ", "\r\n", "nan", "1.5", "00"]
    for _ in range(40):
        row = random.choices(parts, k=8)
        rows = ([random.choice((part, part, *parts[:12])) for part in row] for _ in range(99))
        columns(b"123456789\n" * 9 + made.text(rows, "")[: -random.randint(1, 3)])


def test_a_matrix_keeps_its_shape_beside_its_labels():
    (values,) = numbers(made.matrix(30, 40))
    assert values.shape == (30, 40)


def test_a_wrapped_series_is_one_column():
    (values,) = numbers(made.cube(400))
    assert values.size == 400


def test_blocks_between_other_lines_form_one_table():
    data = made.mgf(40)
    peaks = np.array([line.split() for line in data.splitlines() if line[:1].isdigit()], float)
    assert np.array_equal(np.transpose(numbers(data)[:2]), np.rint(peaks * [1e4, 10]))


def test_numbers_that_touch_are_told_apart():
    data = made.pdb(60)
    depths = [round(float(line[38:46]) * 1000) for line in data.splitlines()[1:-1]]
    assert min(depths) < -100_000 and depths in [column.tolist() for column in numbers(data)]


def test_gzip_and_pipes_get_the_same_model():
    size, archive = len(stored(TABLE)), io.BytesIO()
    assert len(stored(gzip.compress(TABLE))) < size + 200
    assert floatcomp.compress_file(Pipe(TABLE), archive).kind == "text"
    assert restore_bytes(archive.getvalue(), Pipe) == TABLE


def test_what_is_claimed():
    prose = b"Pressure was measured hourly, at 3 stations.\n" * 1000
    assert kind(prose + TABLE) == "text"
    assert kind(prose) == kind(TABLE[:4000]) == "file"
    assert kind(TABLE, dtype="u1") == "raw"
    assert kind(b"@read 1 2345\nACGT\n+\n0123\n" * 999) == "fastq"


@pytest.mark.parametrize("level", [1, 5, 9])
def test_zstd_is_the_floor(level):
    rng = np.random.default_rng(0)
    rows = [[f"{x:.{rng.integers(9)}f}" for x in rng.normal(size=12)] for _ in range(50)]
    data = made.text(rows[k] for k in rng.integers(0, 50, 20)) * 40
    assert len(stored(data, level=level)) <= 1.01 * len(zstandard.compress(data, 3)) + 200


def test_repeats_that_no_sample_shows_are_left_to_zstd():
    """The second column follows the first, and what that leaves is not searched for copies."""
    first, noise = np.random.default_rng(0).integers(0, [[10**6], [1000]], (2, 5000))
    data = made.text(zip(map(str, first), map(str, first + noise), strict=True)) * 20
    assert len(stored(data)) < 1.01 * len(zstandard.compress(data, 3)) + 200


def test_a_cell_may_equal_the_start_of_a_line_that_is_kept_whole():
    rows = [[f"{k % 3}.000000000", str(k)] for k in range(500)]
    assert len(numbers(b"1.000000000,a,b\n" + made.text(rows))) == 2


def test_a_line_longer_than_a_piece_is_still_modelled(monkeypatch):
    monkeypatch.setattr(front_end, "PIECE_BYTES", 30_000)
    data = made.text([[f"{x:.4f}" for x in made.wave(20_000)]])
    assert len(stored(data)) < 0.8 * len(lzma.compress(data))


def test_columns_and_tables_beyond_the_limits_are_kept():
    wide = made.text([f"{k}" if c % 2 else "a" for c in range(1500)] for k in range(16))
    ragged = made.text(
        [str(k * 7919 % 97 + c) for c in range(count)] for count in range(20, 60) for k in range(64)
    )
    for data in wide, ragged, wide + ragged:
        found = columns(data, level=1)
        assert max(int(name.split()[1]) for name in found if " " in name) < MAX_TEXT_COLUMNS
    assert np.unique(columns(ragged, 1)["lines"] % MAX_TEXT_TABLES).size == MAX_TEXT_TABLES


def test_a_piece_over_the_limit_is_refused():
    with pytest.raises(CorruptDataError, match="cannot hold"):
        Node(lines.encode(TABLE, 1)).decode(np.empty(MAX_TEXT_BYTES + 1, np.uint8))


def test_real_files_beat_xz_and_match_their_tables(corpus):
    with (corpus / "containers" / "peer_sizes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"].startswith("text_")]
    assert rows
    for row in rows:
        data = lzma.decompress((corpus / "containers" / f"{row['name']}.xz").read_bytes())
        assert len(stored(data)) < min(int(row["xz"]), 1.03 * int(row["arrays"]))
