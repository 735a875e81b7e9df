"""`sizes.csv` makes any change of ratio show in a diff. To rewrite it, run this file."""

import csv
from pathlib import Path

import pytest

from floatcomp import codecs
from tests.made_arrays import KINDS, make

TABLE = Path(__file__).with_name("sizes.csv")
LEVELS = (1, 5, 9)
SHAPES = {"table": (4000, 6), "audio": (24_000,), "timestamps": (24_000,), "repeats": (24_000,)}


def measure(kind):
    values = make(kind, SHAPES.get(kind, (6, 50, 80)))
    return [values.nbytes, *(len(codecs.encode(values, level)) for level in LEVELS)]


@pytest.mark.parametrize("kind", KINDS)
def test_sizes_are_those_on_record(kind):
    with TABLE.open() as file:
        recorded = {row[0]: row[1:] for row in csv.reader(file)}
    # The data comes from libm and the plans from fits, so machines may differ a little.
    assert measure(kind) == pytest.approx(list(map(int, recorded[kind])), rel=0.03, abs=16)


if __name__ == "__main__":
    with TABLE.open("w", newline="") as file:
        rows = [["kind", "raw", *(f"level {level}" for level in LEVELS)]]
        csv.writer(file, lineterminator="\n").writerows(rows + [[k, *measure(k)] for k in KINDS])
