"""Ratios through Zarr, and the gain from a second thread or Dask worker. Round trips are checked.

python benchmarks/storage.py
python benchmarks/storage.py --only zarr
"""

import math
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from distributed import LocalCluster
from files import cube
from timing import argument_parser, best_time, corpus_files, mean, print_table
from zarr.codecs.numcodecs import PCodec

import floatcomp
from floatcomp.cli import main as command
from floatcomp.explore._peers import same
from floatcomp.numcodecs import Floatcomp
from floatcomp.zarr import FloatcompCodec

CHUNK_BYTES = 1_000_000
FILES = 8


def chunk_shape(array: np.ndarray) -> tuple[int, ...]:
    """As many whole rows as fit."""
    rows = max(CHUNK_BYTES // array[0].nbytes, 1)
    return (min(rows, len(array)), *array.shape[1:])


def stored_bytes(array: np.ndarray, **options: Any) -> int:
    """Of the chunks, without Zarr's metadata."""
    store: dict[str, Any] = {}
    stored = zarr.create_array(
        store, shape=array.shape, dtype=array.dtype, chunks=chunk_shape(array), **options
    )
    stored[...] = array
    if np.asarray(stored[...]).tobytes() != array.tobytes():
        raise SystemExit(f"{options} did not restore an array")
    return sum(len(data) for key, data in store.items() if key[-1].isdigit())


def zarr_ratios(files: list[Path]) -> None:
    warnings.filterwarnings("ignore", "Numcodecs codecs are not in the Zarr version 3")
    settings = {
        "format 3": {"serializer": FloatcompCodec(), "compressors": None},
        "format 2": {"zarr_format": 2, "compressors": [Floatcomp()]},
        "Zarr's pcodec": {"serializer": PCodec(), "compressors": None},
        "Zarr's default": {},
    }
    ratios = {}
    for file in files:
        if (array := np.load(file)).ndim > 1:
            sizes = [stored_bytes(array, **options) for options in settings.values()]
            sizes.insert(0, len(floatcomp.compress(array)))
            ratios[file.stem] = [array.nbytes / size for size in sizes]
    ratios["mean"] = [mean(column) for column in zip(*ratios.values(), strict=True)]
    print_table(
        "Ratio of the N-d arrays in Zarr, with chunks of 1 MB",
        ["array", "direct call", *settings, "format 3 / direct", "format 3 / pcodec"],
        [[name, *row, row[1] / row[0], row[1] / row[3]] for name, row in ratios.items()],
    )


def direct_seconds(array: np.ndarray, threads: int, level: int) -> tuple[float, float]:
    packing, data = best_time(lambda: floatcomp.compress(array, level=level, threads=threads))
    unpacking, restored = best_time(lambda: floatcomp.decompress(data, threads=threads))
    assert same(array, restored)
    return packing, unpacking


def zarr_seconds(array: np.ndarray, threads: int, level: int | None) -> tuple[float, float]:
    """In memory, with chunks of 256 kB. Without a level, through Zarr's default codecs."""
    options = {"serializer": FloatcompCodec(level), "compressors": None} if level else {}
    stored = zarr.create_array({}, shape=array.shape, dtype="f4", chunks=(1, 256, 256), **options)
    with ThreadPoolExecutor(threads) as pool:
        zarr.core.sync._get_loop().set_default_executor(pool)
        packing, _ = best_time(lambda: stored.__setitem__(..., array))
        unpacking, restored = best_time(lambda: np.asarray(stored[...]))
    assert same(array, restored)
    return packing, unpacking


def thread_speedup() -> None:
    field, rows = cube(256, 512), []
    cases = [("256 MB", direct_seconds, field, level) for level in (1, 5)]
    cases += [("Zarr, 64 MB", zarr_seconds, field[:64], level) for level in (1, 5, None)]
    for name, seconds, array, level in cases:
        one, two = np.array(seconds(array, 1, level)), np.array(seconds(array, 2, level))
        rows.append([name, level, *(array.nbytes / 1e6 / one).tolist(), *(one / two).tolist()])
    names = ["compress MB/s", "decompress MB/s", "compress speed-up", "decompress speed-up"]
    print_table("One thread, and two", ["array", "level", *names], rows)


def job_seconds(folder: Path, workers: int) -> dict[str, float]:
    """The faster of two runs of each job, as the first loads the kernels."""
    jobs = {
        "compress": ["data", "-f", "-o", "packed"],
        "verify": ["packed"],
        "decompress": ["packed", "-f", "-o", "restored"],
    }
    seconds = dict.fromkeys(jobs, math.inf)
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        for name, words in [*jobs.items()] * 2:
            words = [word if word[0] == "-" else str(folder / word) for word in words]
            start = time.perf_counter()
            if command([name, "-qr", *words, "--scheduler", cluster.scheduler_address]):
                raise SystemExit(f"{name} failed")
            seconds[name] = min(seconds[name], time.perf_counter() - start)
    for file in (folder / "data").iterdir():
        if file.read_bytes() != (folder / "restored" / file.name).read_bytes():
            raise SystemExit(f"{file.name} was not restored")
    return seconds


def worker_speedup(megabytes: int) -> None:
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").mkdir()
        for number in range(FILES):
            steps = random.standard_normal((megabytes * 4, 250, 250), np.float32)
            np.save(folder / "data" / f"{number}.npy", steps.cumsum(1).cumsum(2))
        one, two = job_seconds(folder, 1), job_seconds(folder, 2)
    print_table(
        f"Seconds for {FILES} files of {megabytes} MB on Dask workers of one thread",
        ["job", "one worker", "two workers", "speed-up"],
        [[job, one[job], two[job], one[job] / two[job]] for job in one],
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=["zarr", "threads", "workers"])
    parser.add_argument("--megabytes", type=int, default=100, help="of each file for the workers")
    args = parser.parse_args()
    if args.only in (None, "zarr"):
        zarr_ratios(corpus_files(parser, args.corpus, "arrays/*.npy"))
    if args.only in (None, "threads"):
        thread_speedup()
    if args.only in (None, "workers"):
        worker_speedup(args.megabytes)


if __name__ == "__main__":
    main()
