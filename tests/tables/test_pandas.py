import datetime
import http
import zoneinfo
from decimal import Decimal

import numpy as np
import pytest

from floatcomp import tables

pa = pytest.importorskip("pyarrow")
pd = pytest.importorskip("pandas")


def objects(*items):
    return pd.Series(np.fromiter(items, object), dtype=object)


TIMES = pd.date_range("2013-03-30", periods=4, freq="D")
COLUMNS = {
    "float": [1.5, np.nan, -0.0, np.inf],
    "half": np.arange(4, dtype="f2"),
    "long": np.arange(4, dtype=np.longdouble) / 3,
    "complex": np.arange(4) * (1 + 2j),
    "bool": [True, False, True, True],
    "Int": pd.array([1, None, 2**62 + 1, 4], "Int64"),
    "Float": pd.array([1.5, None, 3, 4], "Float32"),
    "boolean": pd.array([True, None, False, True]),
    "text": ["", "Zürich", None, "日本"],
    "string": pd.array(["", "é", None, "x"], "string[python]"),
    "arrow string": pd.array(["", "é", None, "x"], "string[pyarrow]"),
    "arrow": pd.array([[1], None, [], [2, 3]], pd.ArrowDtype(pa.list_(pa.int8()))),
    "category": pd.Categorical(["b", None, "a", "b"], ["b", "unused", "a"], ordered=True),
    "mixed category": pd.Categorical([1, "a", 1, None]),
    "bins": pd.cut([1, 5, 9, 20], [0, 4, 10]),
    "time": TIMES.insert(1, pd.NaT)[:4].as_unit("s"),
    "zoned": TIMES.tz_localize("Europe/Oslo").insert(1, pd.NaT)[:4],
    "dateutil": TIMES.tz_localize("dateutil/Asia/Tokyo"),
    "offset": TIMES.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    "span": TIMES - TIMES[0],
    "period": TIMES.to_period("M"),
    "interval": pd.interval_range(0, 4, closed="left"),
    "sparse": pd.arrays.SparseArray([0, 0, 3, 0]),
    "object text": objects("é", None, np.nan, pd.NA),
    "surrogates": objects("\udc80", "", None, "a"),
    "bytes": objects(b"\xff", b"", None, b"a"),
    "nothing": objects(None, None, None, None),
    "dates": objects(datetime.date(2020, 1, 1), None, pd.NaT, datetime.date(1, 1, 1)),
    "decimals": objects(Decimal("1.50"), None, Decimal("-2.25"), Decimal("0.00")),
    "object numbers": objects(1, None, 2**60 + 1, 3),
    "lists": objects([1, 2], [], None, [3, None]),
    "arrays": objects(np.arange(2.0), np.arange(0.0), None, np.arange(3.0)),
    "dicts": objects({"a": 1}, {"a": 2}, None, {"a": 3}),
}
INDEXES = {
    "range": pd.RangeIndex(10, 2, -2, name="n"),
    "integers": pd.Index([3, 1, 1, 2], name=("a", 1)),
    "text": pd.Index(["a", "b", "", "é"], name="x"),
    "objects": pd.Index(["a", "b", "", "é"], object),
    "mixed": pd.Index([1, 2.5, ("a", 1), "Total"], object, tupleize_cols=False),
    "frequency": TIMES.tz_localize("UTC"),
    "periods": TIMES.to_period("D"),
    "categories": pd.CategoricalIndex(["a", "b", "a", "c"]),
    "intervals": pd.interval_range(TIMES[0], periods=4),
    "levels": pd.MultiIndex.from_arrays([["a", "a", None, "b"], TIMES], names=["k", None]),
}


def round_trip(frame):
    back = tables.decompress(tables.compress(frame))
    strict = {"check_index_type": True, "check_column_type": True, "check_exact": True}
    pd.testing.assert_frame_equal(back, frame, **strict)
    return back


@pytest.mark.parametrize("name", COLUMNS)
def test_dtypes(name):
    frame = pd.DataFrame({name: COLUMNS[name]})
    back = round_trip(frame)
    assert list(map(repr, back[name])) == list(map(repr, frame[name]))
    round_trip(frame.iloc[:0])
    round_trip(frame.iloc[[3, 1, 0, 2] * 20].iloc[::-2])


@pytest.mark.parametrize("name", INDEXES)
def test_indexes_and_column_labels(name):
    frame = pd.DataFrame(np.arange(16).reshape(4, 4), INDEXES[name])
    for variant in (frame, frame.T, frame.iloc[:0], frame.iloc[:, :0]):
        round_trip(variant)


def test_mixed_labels_attrs_and_an_empty_frame():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=[0, "0", ("a", 1), 0])
    frame.attrs = {"unit": "m"}
    assert round_trip(frame).attrs == frame.attrs
    round_trip(pd.DataFrame())


def test_the_result_can_be_written_to():
    names = ["float", "Int", "category", "zoned", "period", "object text", "bool", "long"]
    back = round_trip(pd.DataFrame({name: COLUMNS[name] for name in names}))
    for position in range(len(names)):
        back.iloc[0, position] = back.iloc[2, position]
    assert back.iloc[0].tolist()[:5] == back.iloc[2].tolist()[:5]


def test_columns_keep_the_index():
    frame = pd.DataFrame({"a": range(4), 7: COLUMNS["category"], "c": 1.5}, INDEXES["levels"])
    packed = tables.compress(frame)
    pd.testing.assert_frame_equal(tables.decompress(packed, columns=["c", 7]), frame[["c", 7]])
    with pytest.raises(ValueError, match="no column '7'; it has 'a', 7, 'c'"):
        tables.decompress(packed, columns=["7"])


@pytest.mark.parametrize(
    "items",
    [(object(), None), (1, "a"), (1, 2.5), ({1, 2}, {3}), ((1,), (2,)), (2**80, 1), ("a", b"a")],
)
def test_arbitrary_objects_are_refused_by_name(items):
    with pytest.raises(TypeError, match="column 'odd' holds Python objects"):
        tables.compress(pd.DataFrame({"fine": [1, 2], "odd": objects(*items)}))


@pytest.mark.parametrize(
    "items",
    [
        [Decimal("1.0"), None, Decimal("2.50"), Decimal("-0"), Decimal("1E+3")],
        [datetime.datetime.fromisoformat(f"2020-01-01T00:00+0{hours}:00") for hours in (1, 2)],
    ],
)
def test_objects_keep_their_own_scale_and_offset(items):
    back = tables.decompress(tables.compress(pd.DataFrame({"a": objects(*items)})))
    assert list(map(repr, back["a"])) == list(map(repr, items))


@pytest.mark.parametrize(
    "column",
    [
        objects(http.HTTPStatus.OK),
        objects(http.HTTPMethod.GET),
        objects(datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 1, 9)),
        objects(np.ma.array([1.0, 2.0], mask=[False, True])),
        objects(type("Tagged", (str,), {})("a")),
        objects(datetime.datetime(2020, 10, 25, 2, 30, fold=1)),
        pd.arrays.SparseArray([1, np.nan], dtype=pd.SparseDtype("i8", np.nan)),
    ],
)
def test_a_column_that_would_change_is_refused(column):
    with pytest.raises(TypeError, match="column 'odd'"):
        tables.compress(pd.DataFrame({"odd": column}))


def noon(zone):
    return datetime.datetime(2020, 6, 1, 12, tzinfo=zoneinfo.ZoneInfo(zone))


@pytest.mark.parametrize(
    "items",
    [
        [np.float32(0.1), None, np.float32(2), np.float32("nan")],
        [np.int8(1), 2, np.int64(3)],
        [np.str_("a"), np.str_("")],
        ["a", np.str_("b"), np.nan],
        [np.datetime64(1, "ns"), np.datetime64(2, "ns")],
        [{"a": 1, "b": 2}, {"b": 3, "a": 4}],
        [noon("Europe/Oslo"), noon("Europe/Paris"), noon("Asia/Tokyo")],
        [pd.Timestamp("2020-01-01", tz="Asia/Tokyo"), pd.NaT],
        [np.array(["a", "b"], object), np.array(["c"], object)],
    ],
    ids=str,
)
def test_objects_keep_their_exact_types(items):
    back = tables.decompress(tables.compress(pd.DataFrame({"a": objects(*items)})))
    assert list(map(repr, back["a"])) == list(map(repr, items))


def daily_means(zone, first, last):
    hours = pd.date_range(first, last, freq="h", tz="UTC").tz_convert(zone)
    return pd.Series(1.0, hours).resample("D").mean().index


@pytest.mark.parametrize(
    "index",
    [
        daily_means("America/Santiago", "2024-09-01", "2024-09-15"),
        daily_means("Europe/Berlin", "2024-03-20", "2024-04-10").tz_convert("UTC"),
        pd.date_range("2024", periods=6, freq="500ms").as_unit("s"),
        pd.bdate_range("2024", periods=6, freq="C", holidays=["2024-01-03"]),
        pd.date_range("2024", periods=6, freq=pd.DateOffset(months=1, days=2)),
        pd.date_range("2024", periods=6, freq=pd.offsets.BusinessHour(start="08:00")),
    ],
    ids=lambda index: index.freqstr,
)
def test_any_frequency_returns(index):
    back = tables.decompress(tables.compress(pd.DataFrame({"x": 1}, index))).index
    assert back.equals(index)
    assert (back.dtype, back.freq) == (index.dtype, index.freq)


def test_levels_that_pandas_would_not_verify():
    index = pd.MultiIndex([[1, 1], [np.nan, 2]], [[0, 1], [0, 1]], verify_integrity=False)
    back = tables.decompress(tables.compress(pd.DataFrame({"x": 1}, index))).index
    assert repr((back.levels, back.codes)) == repr((index.levels, index.codes))


def test_attrs_flags_labels_and_dtype_metadata_return():
    surface = np.dtype("i1", metadata={"enum": {"land": 0}})
    frame = pd.DataFrame({"x": np.zeros(1, surface), pd.Timestamp(noon("Asia/Tokyo")): 1.5})
    frame.attrs = {"unit": "K", "day": datetime.date(2020, 1, 1), 3: np.int64(3), "box": (1, pd.NA)}
    frame.flags.allows_duplicate_labels = False
    back = round_trip(frame)
    assert repr((back.attrs, list(back))) == repr((frame.attrs, list(frame)))
    assert back["x"].dtype.metadata == frame["x"].dtype.metadata
    frame.attrs["reader"] = print
    with pytest.raises(TypeError, match=r"attrs\['reader'\]"):
        tables.compress(frame)


def test_an_arrow_table_of_pandas_intervals():
    table = pa.table(pd.DataFrame({"bins": pd.cut([1, 2, 9], 2), "all": pd.interval_range(0, 3)}))
    assert tables.decompress(tables.compress(table)).equals(table)
