"""Tables against Parquet and pcodec, what each technique adds, and how planning scales with width.

Speeds are on one thread, as multiples of writing and reading Parquet with zstd level 9 in memory.
"""

import csv
import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from timing import argument_parser, best_time, corpus_files, mean, print_table

from floatcomp import tables
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.tables import _archive

TECHNIQUES = {
    "dictionaries": "+ string dictionaries",
    "patterns": "+ numbers out of text",
    "templates": "+ templates",
    "sums": "+ copies, sums and regressions",
    "keys": "+ look-ups and the last record with the same key (level 5)",
}


def write_parquet(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    parquet.write_table(table, sink, compression="zstd", compression_level=9)
    return sink.getvalue()


def read_parquet(data: pa.Buffer) -> pa.Table:
    return parquet.read_table(pa.BufferReader(data), use_threads=False)


def require_equal(table: pa.Table, restored: pa.Table) -> None:
    assert table.schema == restored.schema
    for old, new in zip(table.columns, restored.columns, strict=True):
        np.testing.assert_array_equal(old.to_numpy(), new.to_numpy())


def compare(
    corpus: dict[str, pa.Table], pcodec: dict[str, int], level: int, timer: Callable
) -> None:
    rows = []
    for name, table in corpus.items():
        peer_write, peer = timer(partial(write_parquet, table))
        write, packed = timer(partial(tables.compress, table, level=level, threads=1))
        peer_read, _ = timer(partial(read_parquet, peer))
        read, restored = timer(partial(tables.decompress, packed, threads=1))
        require_equal(table, restored)
        size = len(packed)
        gains = pcodec[name] / size, len(peer) / size
        rows.append([name, size, *gains, peer_write / write, peer_read / read])
    rows.append(["mean", None, *(mean(row[k] for row in rows) for k in range(2, 6))])
    header = ["table", "bytes", "pcodec / ours", "Parquet / ours", "compress", "decompress"]
    print_table(f"Tables at level {level}", header, rows)


def techniques(corpus: dict[str, pa.Table], pcodec: dict[str, int]) -> None:
    settings = RecordSettings(5, mixing=False, **dict.fromkeys(TECHNIQUES, False))
    steps = {"separate fields": settings}
    for switch, title in TECHNIQUES.items():
        steps[title] = settings = dataclasses.replace(settings, **{switch: True})
    steps["+ wider search"] = RecordSettings(9, mixing=False)
    steps["+ adaptive mixing (level 9)"] = RecordSettings(9)
    rows = []
    for title, settings in steps.items():
        sizes = {name: len(_archive.write(table, settings, 1)) for name, table in corpus.items()}
        rows.append([title, *sizes.values(), mean(pcodec[name] / sizes[name] for name in pcodec)])
    print_table("What each technique adds, in bytes", ["", *corpus, "pcodec / ours"], rows)


def log_table(rows: int = 50_000) -> pa.Table:
    """Made-up instrument log: the real tables have few numbers in text and few slow fields."""
    rng = np.random.default_rng(0)
    method = np.repeat(rng.integers(0, 30, rows), rng.integers(5, 60, rows))[:rows]
    seconds = np.cumsum(rng.integers(20, 60, rows)) / 100
    columns = {f"setting {k}": rng.integers(0, 5, 30)[method] for k in range(10)}
    columns["id"] = [f"controller=1 scan={k}" for k in range(rows)]
    columns["time"] = [f"PT{value:g}S" for value in seconds]
    return pa.table(columns)


def widths(timer: Callable) -> None:
    rng, rows = np.random.default_rng(0), []
    for width in (100, 1000):
        data = rng.integers(0, 1000, (width, 5000))
        data[2::3] = data[0:-2:3] + data[1:-1:3]
        table = pa.table({str(k): column for k, column in enumerate(data)})
        seconds, packed = timer(partial(tables.compress, table, threads=1))
        rows.append([width, len(packed), seconds, seconds / rows[0][2] if rows else 1.0])
    print_table("Wide tables of 5,000 rows", ["columns", "bytes", "seconds", "times"], rows)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--levels", type=int, nargs="+", default=[1, 5, 9])
    arguments = parser.parse_args()
    files = corpus_files(parser, arguments.corpus, "tables/*.parquet")
    pa.set_cpu_count(1)
    corpus = {path.stem: parquet.read_table(path) for path in files}
    with (files[0].parent / "peer_sizes.csv").open() as file:
        pcodec = {
            row["name"].removesuffix(".parquet"): int(row["pcodec_columns"])
            for row in csv.DictReader(file)
        }
    timer = partial(best_time, clock=arguments.clock, budget=0.6)
    for level in arguments.levels:
        compare(corpus, pcodec, level, timer)
    techniques(corpus | {"made-up log": log_table()}, pcodec)
    widths(timer)


if __name__ == "__main__":
    main()
