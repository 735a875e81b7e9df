import csv
import datetime
import math
from decimal import Decimal

import numpy as np
import pytest

import floatcomp
from floatcomp import tables
from floatcomp.codecs.records import batch as batch_codec

pa = pytest.importorskip("pyarrow")

CASES = [
    (pa.null(), [None]),
    (pa.bool_(), [True, False]),
    (pa.uint64(), [0, 2**64 - 1]),
    (pa.int8(), [-128, 3]),
    (pa.float16(), [np.float16(1.5), np.float16(-0.0)]),
    (pa.float32(), [0.1, math.inf]),
    (pa.timestamp("ns", "Europe/Oslo"), [0, -(2**63), 10**18]),
    (pa.date32(), [datetime.date(2013, 1, 6)]),
    (pa.time64("us"), [1, 2]),
    (pa.duration("s"), [-4]),
    (pa.month_day_nano_interval(), [(1, 2, 3)]),
    (pa.decimal128(30, 3), [Decimal("-1.250"), Decimal(10**26)]),
    (pa.decimal256(50, 0), [Decimal(10**45)]),
    (pa.string(), ["", "Zürich", "日本", "a\0b"]),
    (pa.large_binary(), [b"\xff", b""]),
    (pa.string_view(), ["short", "rather longer than twelve bytes"]),
    (pa.binary(3), [b"abc", b"\0\0\0"]),
    (pa.list_(pa.list_(pa.float64())), [[], [[1.5, None], None, []]]),
    (pa.large_list(pa.string()), [["a", None], []]),
    (pa.list_(pa.int16(), 2), [[1, None], [3, 4]]),
    (pa.list_view(pa.int32()), [[1], [2, 3]]),
    (pa.map_(pa.string(), pa.int32()), [[("k", 1), ("l", None)], []]),
    (
        pa.struct([pa.field("a", pa.int32(), False), ("b", pa.list_(pa.null()))]),
        [{"a": 1, "b": [None]}],
    ),
    (pa.struct([]), [{}]),
    (pa.dictionary(pa.int8(), pa.string()), ["x", "y"]),
    (pa.list_(pa.dictionary(pa.int32(), pa.string())), [["x", "y"], ["z"]]),
    (pa.run_end_encoded(pa.int32(), pa.string()), ["a", "b"]),
    (pa.uuid(), [bytes(range(16))]),
]


def round_trip(table, **options):
    packed = tables.compress(table, **options)
    back = tables.decompress(packed)
    back.validate(full=True)
    assert type(back) is type(table)
    assert back.equals(table, check_metadata=True)
    return packed


@pytest.mark.parametrize(("kind", "values"), CASES, ids=[str(kind) for kind, _ in CASES])
def test_types(kind, values):
    rng = np.random.default_rng(5)
    full, gappy = (
        [pool[k] for k in rng.integers(0, len(pool), 90)] for pool in (values, [*values, None])
    )
    chunks = pa.array(full, kind), pa.array(gappy, kind)
    table = pa.table({"a": pa.chunked_array(chunks), "b": pa.chunked_array(chunks[::-1])})
    for part in (table, table.slice(3, 70), table.slice(0, 0), table.schema.empty_table()):
        round_trip(part)


def test_a_union_goes_to_the_leftover():
    tags = pa.array([0, 1, 0], pa.int8())
    union = pa.UnionArray.from_sparse(tags, [pa.array([1, 2, 3]), pa.array(["a", "b", "c"])])
    round_trip(pa.table({"u": union, "n": [1, 2, 3]}).slice(1))


def test_schema_names_and_unused_categories():
    labels = pa.DictionaryArray.from_arrays([2, None], ["b", "unused", "a"], ordered=True)
    fields = [pa.field("x", labels.type, metadata={"unit": "m"}), pa.field("x", pa.int64(), False)]
    schema = pa.schema([*fields, ("(checksums)", pa.int64()), ("", pa.int64())], {"made": "today"})
    table = pa.table([labels, [1, 2], [3, 4], [5, 6]], schema=schema)
    for part in (table, table.slice(0, 0), table.to_batches()[0], table.select([]), pa.table({})):
        round_trip(part)


def test_nan_payloads_stay_apart_from_nulls():
    bits = np.array([0x7FF0000000000001, 0xFFF8000000000123, 1 << 63, 7] * 20, np.uint64)
    table = pa.table({"x": pa.array(bits.view(float), mask=bits == 7)})
    back = tables.decompress(tables.compress(table))["x"]
    assert back.is_null().to_pylist() == (bits == 7).tolist()
    assert back.drop_null().to_numpy().tobytes() == bits[bits != 7].tobytes()


@pytest.fixture
def table():
    a, b = np.random.default_rng(6).integers(0, 1000, (2, 3000))
    return pa.table({"a": a, "b": b, "sum": a + b, "name": [f"row {k}" for k in a]})


def test_columns(table):
    packed = tables.compress(table)
    for names in (["sum"], ["name", "a"], []):
        assert tables.decompress(packed, columns=names).equals(table.select(names))
    with pytest.raises(ValueError, match="no column 'c'; it has 'a', 'b', 'sum', 'name'"):
        tables.decompress(packed, columns=["a", "c"])
    with pytest.raises(TypeError, match="list of names"):
        tables.decompress(packed, columns="a")


def test_row_groups_and_threads(table, monkeypatch):
    monkeypatch.setattr("floatcomp.tables._archive._MOST_GROUP_ROWS", 700)
    packed = round_trip(table, threads=1)
    assert packed == tables.compress(table, threads=3)
    assert tables.decompress(packed, columns=["sum"], threads=2).equals(table.select(["sum"]))


def test_it_is_an_archive_like_any_other(table, tmp_path):
    packed, path = tables.compress(table), tmp_path / "t.fcz"
    path.write_bytes(packed)
    assert tables.decompress(path).equals(table)
    assert floatcomp.inspect(packed).kind == "table"
    floatcomp.verify(packed)
    with pytest.raises(ValueError, match=r"tables\.decompress"):
        floatcomp.decompress(packed)
    with pytest.raises(ValueError, match="does not hold a table"):
        tables.decompress(floatcomp.compress(np.arange(3)))
    with pytest.raises(ValueError, match="max_bytes"):
        tables.decompress(packed, max_bytes=10_000)
    with pytest.raises(TypeError, match="ndarray"):
        tables.compress(np.arange(3))


def test_damage_is_an_error(table):
    packed = tables.compress(table.slice(0, 50))
    for position in range(0, len(packed), 3):
        flipped = bytearray(packed)
        flipped[position] ^= 1 << position % 8
        for damaged in (flipped, packed[:position]):
            with pytest.raises(floatcomp.FloatcompError):
                tables.decompress(damaged)


def test_real_tables_beat_pcodec_by_columns(corpus):
    from pyarrow import parquet

    gains = []
    with (corpus / "tables" / "peer_sizes.csv").open() as file:
        for row in csv.DictReader(file):
            table = parquet.read_table(corpus / "tables" / row["name"])
            packed = tables.compress(table)
            for old, new in zip(table.columns, tables.decompress(packed).columns, strict=True):
                assert old.type == new.type
                np.testing.assert_array_equal(old.to_numpy(), new.to_numpy())
            gains.append(int(row["pcodec_columns"]) / len(packed))
    assert min(gains) > 1
    assert math.prod(gains) ** (1 / len(gains)) > 1.25


class Tagged(pa.ExtensionType):
    def __init__(self, storage):
        super().__init__(storage, "tests.tagged")

    def __arrow_ext_serialize__(self):
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls(storage)


@pytest.mark.parametrize("storage", [pa.string(), pa.string_view()])
def test_an_extension_type_defined_in_python(storage):
    array = pa.ExtensionArray.from_storage(Tagged(storage), pa.array(["a", None], storage))
    table = pa.table({"flat": array, "nested": pa.ListArray.from_arrays([0, 2, 2], array)})
    data = tables.compress(table)
    assert tables.decompress(data).to_pydict() == table.to_pydict()
    pa.register_extension_type(array.type)
    try:
        assert tables.decompress(data).equals(table)
    finally:
        pa.unregister_extension_type("tests.tagged")


def test_dictionaries_that_differ_in_the_sign_of_zero():
    chunks = [pa.DictionaryArray.from_arrays([0], [zero]) for zero in (0.0, -0.0)]
    back = tables.decompress(tables.compress(pa.table({"a": pa.chunked_array(chunks)})))
    assert np.signbit(back["a"].to_pylist()).tolist() == [False, True]


def test_a_nested_dictionary_of_an_extension_type_is_refused():
    array = pa.DictionaryArray.from_arrays([0], pa.array([bytes(16)], pa.uuid()))
    with pytest.raises(TypeError, match="column 'odd'"):
        tables.compress(pa.table({"odd": pa.ListArray.from_arrays([0, 1], array)}))


def dictionary(indices, values, **options):
    return pa.DictionaryArray.from_arrays(indices, values, **options)


def in_lists(array, depth=1):
    for _ in range(depth):
        ends = [0, len(array), len(array)]
        array = pa.ListArray.from_arrays(ends, array, mask=pa.array([False, True]))
    return array


def beside_a_view(array):
    return pa.StructArray.from_arrays([array, pa.array(["x"], pa.string_view())], ["a", "b"])


TWICE = dictionary([0, None, 1], dictionary(pa.array([1, 0], "i1"), ["a", "b"]))


@pytest.mark.parametrize(
    "array",
    [
        pa.RunEndEncodedArray.from_arrays([50_000, 400_000], [1.5, None]),
        pa.repeat(pa.scalar({}, pa.struct([])), 400_000),
        beside_a_view(pa.array([1_700_000_000_123], pa.date64())),
        beside_a_view(pa.array([999_999], "i4").view(pa.time32("s"))),
        beside_a_view(pa.array([b"\xff"]).view(pa.string())),
        dictionary([0, 1], dictionary([1, 0], ["a", "b"], ordered=True)),
        in_lists(pa.array([1, None]), 100),
    ],
    ids=["runs", "no fields", "date", "time", "text", "dictionaries", "deep"],
)
def test_whatever_arrow_lets_users_build_returns(array):
    batch = pa.record_batch({"a": array})
    assert tables.decompress(tables.compress(batch)).equals(batch)


@pytest.mark.parametrize("wrap", [lambda array: array, in_lists])
def test_row_groups_of_a_batch_share_a_dictionary_with_nan_and_null(wrap, monkeypatch):
    monkeypatch.setattr("floatcomp.tables._archive._MOST_GROUP_ROWS", 2)
    batch = pa.record_batch({"a": wrap(dictionary([0, 1, 2, 3], [0.0, -0.0, np.nan, None]))})
    assert tables.decompress(tables.compress(batch)).to_string(preview_cols=1) == batch.to_string(
        preview_cols=1
    )


@pytest.mark.parametrize("array", [TWICE, dictionary([2, 0], TWICE), in_lists(TWICE)])
def test_dictionaries_of_dictionaries_in_schemas_of_the_first_release(array, monkeypatch):
    monkeypatch.setattr("floatcomp.tables._arrow_types.write_schema", lambda schema: (schema, []))
    round_trip(pa.table({"a": array}))


@pytest.mark.parametrize(
    "array", [in_lists(TWICE), in_lists(pa.array([1]), 101), dictionary([9], ["a"], safe=False)]
)
def test_what_could_not_be_read_is_refused(array):
    with pytest.raises((TypeError, ValueError), match="column 'odd'"):
        tables.compress(pa.table({"odd": array}))


def test_the_codec_never_sees_memory_that_others_can_change(monkeypatch):
    values = np.arange(100.0)
    table, pack = pa.table({"x": values}), batch_codec.encode

    def encode_while_it_changes(columns, level):
        values[:] += "x" in columns
        return pack(columns, level)

    monkeypatch.setattr("floatcomp.codecs.records.batch.encode", encode_while_it_changes)
    assert tables.decompress(tables.compress(table))["x"].to_pylist() == list(range(100))
