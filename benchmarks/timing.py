"""What the benchmarks share: the corpus, a timer, means and Markdown tables."""

import argparse
import math
import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with `--corpus` and `--cpu-time`."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    folder = os.environ.get("FLOATCOMP_CORPUS")
    parser.add_argument(
        "--corpus", type=Path, default=folder, help="the data (default: $FLOATCOMP_CORPUS)"
    )
    parser.add_argument(
        "--cpu-time",
        dest="clock",
        action="store_const",
        const=time.process_time,
        default=time.perf_counter,
        help="count processor time, which other programs disturb less than elapsed time",
    )
    return parser


def corpus_files(parser: argparse.ArgumentParser, corpus: Path | None, pattern: str) -> list[Path]:
    files = sorted(corpus.glob(pattern)) if corpus else []
    if not files:
        parser.error(f"--corpus or FLOATCOMP_CORPUS must name a folder that holds {pattern}")
    return files


def best_time(
    call: Callable[[], T], clock: Callable[[], float] = time.perf_counter, budget: float = 0.05
) -> tuple[float, T]:
    """The seconds that the fastest run took, and the result.

    There are at least two runs, as the first may compile, and more until `budget` seconds pass.
    """
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < budget:
        start = clock()
        result = call()
        times.append(max(clock() - start, 1e-9))
    return min(times), result


def mean(values: Iterable[float]) -> float:
    """The geometric mean, or NaN of nothing."""
    values = list(values)
    return statistics.geometric_mean(values) if values else math.nan


def figure(value: object) -> str:
    """Whole numbers in full, others to about three digits, and a dash for what is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        size = abs(value)
        return f"{value:,.{0 if size >= 100 else 1 if size >= 10 else 2 if size >= 0.1 else 3}f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] + ["--:"] * (len(header) - 1), *rows):
        print("| " + " | ".join(map(figure, row)) + " |", flush=True)
