"""Records whose fields are related in each way that the record codec looks for."""

import importlib.util
from typing import Any

import numpy as np

from floatcomp import tables
from floatcomp.cli.warmup import trips

_ROWS = 5000


def run() -> None:
    rng = np.random.default_rng(0)
    key, first, second = rng.integers(0, (30, 1000, 1000), (_ROWS, 3)).T
    walks = rng.integers(0, 10**6, 30) + rng.integers(-3, 4, (_ROWS, 30)).cumsum(0)
    names = np.array([rng.bytes(6).hex() for _ in range(_ROWS // 2)])
    x, y = rng.normal(size=(2, _ROWS))
    columns: dict[str, Any] = {
        "key": key.astype("u1"),
        "first": first.astype("i2"),
        "second": second.astype("i4"),
        "sum": first - second,
        "lookup": key**3 % 97,
        "walk": walks[np.arange(_ROWS), key],
        "spread": np.rint(x * 1.008**first),
        "runs": np.repeat(first[:100], _ROWS // 100),
        "wide": rng.integers(0, 1 << 50, 300)[first % 300],
        "decimals": np.where(key, y.round(2), np.nan),
        "short decimals": x.round(3).astype("f4"),
        "x": x,
        "y": y,
        "x + y": x + y,
        "id": np.array([f"scan={k} t={k * 0.37:.2f}" for k in range(_ROWS)], "S"),
        "label": rng.choice(["alpha", "beta", ""], _ROWS),
        "name": np.repeat(names, 2)[np.argsort(np.arange(_ROWS) + key)],
    }
    fields = [(name, values.dtype) for name, values in columns.items()]
    trips.array(np.rec.fromarrays(columns.values(), fields))
    rows = zip(columns["label"], first, x, y.round(2), strict=True)
    trips.file("".join("{},{:5},{},{}\n".format(*row) for row in rows).encode())
    trips.file(
        b"".join(
            b"spectrum" + x[:k].tobytes() + y[:k].astype(">f4").tobytes() for k in range(200, 240)
        )
    )
    if importlib.util.find_spec("pyarrow"):
        import pyarrow

        table = pyarrow.table(columns | {"nulls": pyarrow.array(first, mask=key < 3)})
        tables.decompress(tables.compress(table))
