import datetime
import http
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
        objects(datetime.datetime(2020, 10, 25, 2, 30, fold=1)),
        pd.arrays.SparseArray([1, np.nan], dtype=pd.SparseDtype("i8", np.nan)),
    ],
)
def test_a_column_that_would_change_is_refused(column):
    with pytest.raises(TypeError, match="column 'odd'"):
        tables.compress(pd.DataFrame({"odd": column}))


def test_an_arrow_table_of_pandas_intervals():
    table = pa.table(pd.DataFrame({"bins": pd.cut([1, 2, 9], 2), "all": pd.interval_range(0, 3)}))
    assert tables.decompress(tables.compress(table)).equals(table)
