"""Files: guessed layouts, regions, memory and time against size, slicing, tiles and threads.

    python benchmarks/files.py                         everything; needs 10 GB of scratch space
    python benchmarks/files.py memory --sizes 0.3 0.6  one part, on smaller data

Large inputs are smooth fields with a little noise, made on the spot.
"""

import argparse
import io
import lzma
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from timeit import timeit

import binary_files
import numpy as np
import zstandard
from timing import argument_parser, corpus_files, mean, print_table

import floatcomp

THREAD_ROUNDS = 12
JOINED_FILES = 8
PLANE = 512

# Linux keeps a parent's peak in a child's rusage, but not in VmHWM.
MEASURED_COMMAND = """
import pathlib, resource, sys
from floatcomp.cli import main
assert main(sys.argv[1:]) == 0
if sys.platform == "linux":
    print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class CountingFile(io.FileIO):
    count = 0

    def read(self, size: int = -1) -> bytes:
        data = super().read(size)
        self.count += len(data)
        return data


def planes(count: int, side: int, dtype: str = "f4") -> Iterator[np.ndarray]:
    random = np.random.default_rng(0)
    y, x = np.ogrid[0 : 6 : side * 1j, 0 : 6 : side * 1j]
    still, moving = np.sin(1.3 * x + np.cos(y)), np.cos(2.1 * y) * np.sin(0.7 * x + 1)
    for z in np.arange(count) * 6 / side:
        wave = np.sin(x + 1.7 * z) * np.cos(y - z)
        noise = 1e-5 * random.random((side, side), np.float32)
        yield (10 + still * np.cos(z) + moving * np.sin(1.9 * z) + wave + noise).astype(dtype)


def cube(count: int, side: int, dtype: str = "f4") -> np.ndarray:
    return np.fromiter(planes(count, side, dtype), (dtype, (side, side)), count)


def dump(path: Path, count: int, side: int) -> Path:
    with path.open("wb") as file:
        file.writelines(plane.data for plane in planes(count, side))
    return path


def raw_ratio(data: bytes, **hints: object) -> float:
    archive, restored = io.BytesIO(), io.BytesIO()
    info = floatcomp.compress_file(io.BytesIO(data), archive, **hints)
    floatcomp.decompress_file(io.BytesIO(archive.getvalue()), restored)
    assert restored.getvalue() == data
    return info.ratio


def guessing(args: argparse.Namespace, folder: Path) -> None:
    rows = []
    for path in corpus_files(args.parser, args.corpus, "arrays/*.npy"):
        array = np.load(path)
        hinted = raw_ratio(array.tobytes(), dtype=array.dtype, shape=array.shape)
        swapped = b"\x07header" + array.byteswap().tobytes()
        rows.append([path.stem, hinted, raw_ratio(array.tobytes()), raw_ratio(swapped)])
    means = [mean(row[column] for row in rows) for column in (1, 2, 3)]
    rows += ["mean", *means], ["share of the hinted mean", *(m / means[0] for m in means)]
    print_table("Raw dumps", ["ratio", "with hints", "no hints", "big-endian, 7-byte header"], rows)


def regions(args: argparse.Namespace, folder: Path) -> None:
    paths = corpus_files(args.parser, args.corpus, "arrays/*.npy")
    arrays = [np.load(path) for path in paths]

    def load(name: str) -> np.ndarray:
        return next(a for a, path in zip(arrays, paths, strict=True) if path.name.startswith(name))

    def row(name: str, data: bytes, apart: Sequence[np.ndarray] = ()) -> list[object]:
        size = len(data) / raw_ratio(data)
        calls = (
            lambda: floatcomp.compress_file(io.BytesIO(data), io.BytesIO(), threads=1),
            lambda: zstandard.compress(data, 3),
        )
        ours, peer = (timeit(call, timer=time.process_time, number=1) for call in calls)
        share = size / sum(len(floatcomp.compress(array)) for array in apart) if apart else ""
        return [name, round(size), size / len(calls[1]()), share, peer / ours]

    rows = [row(make.__name__, *make(load)) for make in binary_files.MAKERS]
    rows.append(row("all arrays, joined", binary_files.joined(arrays), arrays))
    for seed in range(JOINED_FILES):
        some = [arrays[k] for k in np.random.default_rng(seed).permutation(len(arrays))[:3]]
        rows.append(row(f"three arrays, seed {seed}", binary_files.joined(some, seed), some))
    for pattern in "containers/other_*", "containers/*.ibd*":
        rows += [
            row(path.name, unpacked(path))
            for path in corpus_files(args.parser, args.corpus, pattern)
        ]
    names = ["file", "bytes", "of zstd -3", "of its arrays apart", "speed, x zstd -3"]
    print_table("Binary files with no parser", names, rows)


def floor(args: argparse.Namespace, folder: Path) -> None:
    rows, paths = [], corpus_files(args.parser, args.corpus, "**/*.*")
    for path in paths:
        if len(data := unpacked(path)) <= args.largest * 1e6:
            info = floatcomp.compress_file(io.BytesIO(data), io.BytesIO())
            peer = min(len(zstandard.compress(data, 3)), len(data))
            if info.stored_bytes > 1.01 * peer + 200:
                rows.append([path.name, info.kind, info.stored_bytes, peer])
    names = ["file", "kind", "bytes", "zstd -3"]
    print_table("Over 1% and 200 bytes larger than zstd -3", names, rows or [["none", "", "", ""]])


def unpacked(path: Path) -> bytes:
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def measure(*words: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one run of the command, on two threads."""
    command = [sys.executable, "-c", MEASURED_COMMAND, *map(str, words), "-T2", "-q", "-f"]
    start = time.perf_counter()
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return time.perf_counter() - start, peak / 1e6


def memory(args: argparse.Namespace, folder: Path) -> None:
    rows = []
    for size in (0.1, *args.sizes):  # the first run fills the kernel cache
        source = dump(folder / "dump.bin", round(size * 1e9 / (4 * PLANE**2)), PLANE)
        packing = measure("compress", source)
        source.unlink()
        rows.append([size, *packing, *measure("decompress", f"{source}.fcz")])
    print_table(
        "Memory and time, two threads",
        ["GB", "compress, s", "peak MB", "decompress, s", "peak MB"],
        rows[1:],
    )


def slicing(args: argparse.Namespace, folder: Path) -> None:
    side, target = args.cube, folder / "cube.fcz"
    source = dump(folder / "cube.bin", side, side)
    info = floatcomp.compress_file(source, target, dtype="f4", shape=(side,) * 3)
    original = np.memmap(source, "f4", "r", shape=(side,) * 3)
    keys = {f"plane across axis {k}": (*[slice(None)] * k, side // 3) for k in range(3)}
    keys["16 x 16 x 16, in one chunk"] = (slice(0, 16),) * 3
    keys["16 x 16 x 16, on a corner of eight"] = tuple(slice(n - 8, n + 8) for n in info.chunks)
    rows = []
    for name, key in keys.items():
        with CountingFile(target) as file, floatcomp.open(file) as array:
            assert np.array_equal(array[key], original[key])
            rows.append([name, 100 * file.count / info.stored_bytes])
    print_table("Slicing", [f"from {side} x {side} x {side} float32", "% of the file read"], rows)


def tiles(args: argparse.Namespace, folder: Path) -> None:
    rows = []
    for dtype in "float32", "float64":
        field = cube(args.field, args.field, dtype)
        tiled = floatcomp.inspect(floatcomp.compress(field))
        whole = floatcomp.inspect(floatcomp.compress(field, chunks=field.shape))
        rows.append([dtype, tiled.chunks, tiled.ratio, whole.ratio, tiled.ratio / whole.ratio])
    print_table(
        "The price of tiles", [f"side {args.field}", "tile", "ratio", "as one chunk", "share"], rows
    )


def threads(args: argparse.Namespace, folder: Path) -> None:
    field = cube(args.megabytes, PLANE)
    data, source = floatcomp.compress(field), folder / "field.npy"
    np.save(source, field)
    calls = {
        "compress": partial(floatcomp.compress, field),
        "decompress": partial(floatcomp.decompress, data),
        "compress_file": partial(floatcomp.compress_file, source, overwrite=True),
        "decompress_file": partial(floatcomp.decompress_file, f"{source}.fcz", overwrite=True),
    }
    rows = []
    for name, call in calls.items():
        # In turns, so that a slow spell of the machine hits both alike.
        turns = [partial(call, threads=n) for n in (1, 2)] * THREAD_ROUNDS
        times = np.reshape([timeit(turn, number=1) for turn in turns], (-1, 2))
        one, two = field.nbytes / times.min(0) / 1e6
        rows.append([name, one, two, two / one, np.median(times[:, 0] / times[:, 1])])
    names = [f"{args.megabytes} MiB", "one thread, MB/s", "two threads", "gain", "median gain"]
    print_table("Threads", names, rows)


PARTS = {
    part.__name__: part for part in (guessing, regions, floor, memory, slicing, tiles, threads)
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.5, 5.0], help="GB, for memory")
    parser.add_argument("--cube", type=int, default=640, help="side of the cube, for slicing")
    parser.add_argument("--field", type=int, default=512, help="side of the field, for tiles")
    parser.add_argument("--megabytes", type=int, default=256, help="for threads")
    parser.add_argument("--largest", type=float, default=1000, help="MB of a file, for floor")
    parser.add_argument("--scratch", type=Path, help="a folder for the large files")
    args = parser.parse_args(namespace=argparse.Namespace(parser=parser))
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for name in args.parts or PARTS:
        with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
            PARTS[name](args, Path(folder))


if __name__ == "__main__":
    main()
