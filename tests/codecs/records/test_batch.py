from dataclasses import replace

import numpy as np
import pytest

from floatcomp import codecs
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.records import batch, draft, field_codec, fields
from floatcomp.codecs.records.columns import Lists, Nullable, Record, buffers
from floatcomp.codecs.records.layouts import patterns
from floatcomp.codecs.records.layouts import strings as layout
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.codecs.strings import Strings
from tests.samples.records import STAGE_SAMPLES

N = 4000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def contents(column):
    return type(column), len(column), [part.tobytes() for part in buffers(column)]


def size(columns, level=5):
    """The coded size, once the columns are known to come back."""
    payload = batch.encode(columns, level)
    reader = batch.Batch(payload)
    assert reader.names == list(columns)
    for name in reversed(columns):
        assert contents(reader.column(name)) == contents(columns[name]), name
    return len(payload)


def strings(items):
    return Strings.from_list([item.encode() for item in items])


def stages(report):
    return {report.stage.replace(" ", "_")}.union(*map(stages, report.children))


@pytest.mark.parametrize("name", STAGE_SAMPLES)
def test_each_sample_uses_its_stage(name):
    payload, values = STAGE_SAMPLES[name]()
    out = np.empty_like(values)
    codecs.decode(payload, out)
    assert out.tobytes() == values.tobytes()
    assert name in stages(codecs.describe(payload))


@pytest.mark.parametrize("level", [1, 3, 5, 9])
@pytest.mark.parametrize("rows", [0, 1, 3, 33, 700])
def test_every_kind_of_column(rng, level, rows):
    present, lengths = rng.random(rows) < 0.7, rng.integers(0, 4, rows)
    odd = np.array([np.nan, -0.0, np.inf, 5e-324, 1.5, 1e300])
    columns = {
        code: np.frombuffer(rng.bytes(rows * np.dtype(code).itemsize), code)
        for code in ("u1", "i2", "u8", "i8", "f2", "f4", "f8")
    }
    columns |= {
        "flag": present,
        "odd": rng.choice(odd, rows),
        "extremes": rng.choice([-(2**63), 2**63 - 1, 0], rows),
        "decimals": np.round(rng.normal(size=rows), 1),
        "block": rng.normal(size=(rows, 2, 3)),
        "gaps": Nullable(present, strings(f"n{k}" for k in range(present.sum()))),
        "none": Nullable(np.zeros(rows, bool), np.empty(0)),
        "lists": Lists(lengths, Record(lengths.sum(), [np.arange(lengths.sum()), np.ones(5)])),
        "bytes": Strings.from_list([rng.bytes(k) for k in lengths * 20]),
    }
    size(columns, level)


@pytest.mark.parametrize("kind", ["integers", "decimals", "float64", "float32", "times"])
@pytest.mark.parametrize("sign", [0, 1, -1])
def test_copies_sums_and_differences_are_nearly_free(rng, kind, sign):
    a, b = rng.integers(0, 10**5, (2, N))
    if kind == "times":
        a, b = a * 10**12 + 10**18 + rng.integers(0, 10**12, N), b * 7001
    if kind.startswith("float"):
        a, b = rng.normal(size=(2, N)).astype(kind)
    c = a + sign * b
    if kind == "decimals":
        a, b, c = a / 100, b / 100, c / 100
    other = rng.integers(0, 9, N)
    assert size({"c": c, "a": a, "x": other, "b": b}) < size({"a": a, "x": other, "b": b}) + 700


def test_a_short_field_keeps_the_gain_of_a_common_step_or_a_period():
    steps = np.random.default_rng(0).integers(0, 1000, 2500)
    plain, scaled, periodic = (
        len(batch.encode({"x": x}, 5))
        for x in (steps, 1000 * steps, np.resize(steps[:7] % 8, 2500))
    )
    assert scaled < plain + 16
    assert periodic < 100


def test_a_sum_survives_gaps_and_outliers(rng):
    a, b = rng.integers(0, 10**5, (2, N)).astype(float)
    c = np.where(rng.random(N) < 0.02, 1e7, a + b)
    a[::50] = c[::50] = np.nan
    assert size({"a": a, "b": b, "c": c}) < size({"a": a, "b": b}) + 700


def test_times_of_day_add_up_in_minutes(rng):
    start, delay = rng.integers(300, 1200, N), rng.integers(0, 200, N)
    due, left = (minutes // 60 * 100 + minutes % 60 for minutes in (start, start + delay))
    assert size({"due": due, "left": left, "by": delay}) < size({"due": due, "by": delay}) + 100


def test_a_function_of_two_fields_is_looked_up(rng):
    a, b = rng.integers(0, 10, (2, N))
    c = rng.integers(0, 16, (10, 10))[a, b] * 1001
    assert size({"a": a, "c": c, "b": b}) < size({"a": a, "b": b}) + 300


def test_a_wide_table_finds_a_sum_of_distant_fields(rng):
    columns = {str(k): rng.integers(0, 10**6, 1000) for k in range(80)}
    assert size(columns | {"sum": columns["3"] + columns["40"]}) < size(columns) + 400


def test_a_long_chain_of_fields_decodes(rng):
    walk = rng.integers(0, 10**9, 64) + np.cumsum(rng.integers(0, 2, (1100, 64)), axis=0)
    assert size({str(k): column for k, column in enumerate(walk)}, 3) < walk.size * 1.5


def test_templates_store_a_change_once(rng):
    runs = np.repeat(rng.integers(0, 50, 400), rng.integers(5, 60, 400))
    columns = {str(k): rng.integers(0, 3, 50)[runs] for k in range(12)}
    assert size(columns) < 0.6 * size(columns, replace(RecordSettings.of(5), templates=False))


def test_a_column_decodes_only_what_it_needs(rng, monkeypatch):
    a, b, c = rng.integers(0, 10**6, (3, N))
    reader = batch.Batch(batch.encode({"a": a, "b": b, "c": c, "copy": a}, 5))
    decoded, decode = [], field_codec.FieldReader._decode
    monkeypatch.setattr(
        field_codec.FieldReader,
        "_decode",
        lambda self, field, entry: (decoded.append(field.index), decode(self, field, entry)),
    )
    assert (reader.array("copy", np.int64, N) == a).all()
    assert set(decoded) <= {0, 3}


def test_numbers_in_text_come_back_exactly(rng):
    cases = """0 00 007 -0 -0.0 -5 +5 --5 a-5 1-2 1. .5 1.50 1.2.3 0.000 00.10 1e5 1E+05 1.0e-007
        0e0 0.00e+00 0e5 1e-0 1e1234 12e3 0.5e3 1e 1e+ 9e999 -1.5e-300 PT12.34S 1..2 1.2e3.4
        999999999999999999 9999999999999999999 0.1234567890123456789012 1000000000000000000.5"""
    cases = [*cases.split(), "0" * 200, "0." + "0" * 90 + "1", " ".join(map(str, range(50))), ""]
    letters = rng.choice(list("0001259.-+eE x"), (3000, 9))
    cases += ["".join(row[: rng.integers(1, 10)]) for row in letters]
    filler = [f"{k}" for k in range(300)]
    column = strings(filler + cases)
    assert patterns.write(
        draft.Draft(RecordSettings(5)), column, fields.Rows(len(column)), layout.write_text
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_write_best", lambda draft, forks: draft.adopt(forks[0]))
        size({"all": column}, RecordSettings(5, dictionaries=False))
        for case in cases[:45]:
            size(
                {"one": strings([case, "1", case, "22.5"] * 3)},
                RecordSettings(5, dictionaries=False),
            )


@pytest.mark.parametrize("form", ["scan={}", "{:07d}", "SRR1234.{}", "PT{:.3f}S", "{:.6e}", "{:g}"])
def test_a_counter_in_text_costs_next_to_nothing(form):
    scale = 1 if "f" not in form and "g" not in form else 0.125
    assert size({"text": strings(form.format(k * scale) for k in range(1, N))}) < 300


def test_text_follows_a_column_of_numbers(rng):
    values = rng.integers(0, 10**6, N)
    text = strings(f"id_{value}" for value in values)
    assert size({"values": values, "text": text}) < size({"values": values}) + 100


def test_the_reader_checks_what_it_is_asked_for():
    reader = batch.Batch(batch.encode({"a": np.arange(5)}, 5))
    for call in (
        lambda: reader.column("b"),
        lambda: reader.column("a", 4),
        lambda: reader.strings("a"),
        lambda: reader.array("a", np.uint8),
        lambda: batch.Batch(batch.encode({"a": np.zeros(10**5)}, 5), 1000),
    ):
        with pytest.raises(CorruptDataError):
            call()
