"""Files of many arrays: sizes against xz and against their arrays alone, speed, and large files.

    python benchmarks/containers.py                   sizes and speeds on the corpus
    python benchmarks/containers.py large --size 5    made netCDF-4 files; needs 3 times that in GB

Speeds are on one thread. With --cpu-time they leave out the process that runs h5py or tifffile.
"""

import argparse
import csv
import io
import lzma
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from files import MEASURED_COMMAND, cube
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp
from floatcomp.codecs.filters import DEFLATE
from floatcomp.engine.mapped.blocks import Tile
from floatcomp.engine.mapped.writing import read_parts
from floatcomp.frontends.contract import Hints, Options
from floatcomp.frontends.detect import Detected, detect
from floatcomp.io.inputs import Input

FORMATS = "fits_", "h5_", "mat_", "nc3_", "nc4_", "nifti_", "tiff_"
SYMMETRIC = "h5_shear_contiguous.h5", "mat_schrodinger_v7.mat"
CHUNK = 1, 112, 112  # 50 kB, so that 5 GB are 100,000


def convert(call: Callable[..., object], data: bytes) -> bytes:
    call(io.BytesIO(data), target := io.BytesIO(), threads=1)
    return target.getvalue()


def convert_each(call: Callable[..., Any], items: list) -> None:
    """The results go to a file in memory too, as in `convert`."""
    io.BytesIO().writelines(np.frombuffer(call(item, threads=1), np.uint8) for item in items)


def tiles_of(found: Detected) -> Iterator[np.ndarray]:
    arrays = found.plan.array_map
    for part in range(arrays.other_parts, arrays.parts):
        data = read_parts(arrays, found.stream.fill_at, range(part, part + 1))
        yield Tile(arrays, part).gather(data)[0].copy()


def deflate_streams(found: Detected, data: bytes) -> Iterator[tuple[bytes, int]]:
    """The content of each, and the level that its header suggests. That of gzip often lies."""
    arrays = found.plan.array_map
    if found.plan.streams:
        content = found.stream.read_at(0, arrays.size)
        levels = (1, 6, 9) if found.plan.streams.is_gzip else (6,)
        yield content, min(levels, key=lambda k: abs(len(zlib.compress(content, k)) - len(data)))
    for array, form in enumerate(arrays.forms):
        if any(each.id == DEFLATE for each in form.filters):
            blocks = arrays.blocks(range(*arrays.first_parts[array : array + 2]))
            for start, size in zip(arrays.starts[blocks], arrays.sizes[blocks], strict=True):
                if stream := found.stream.read_at(start, size):
                    yield zlib.decompressobj().decompress(stream), (1, 4, 6, 9)[stream[1] >> 6]


def measure(data: bytes, peers: dict[str, str] | None, clock: Callable[[], float]) -> list:
    packing, archive = best_time(lambda: convert(floatcomp.compress_file, data), clock, 0.1)
    assert convert(floatcomp.decompress_file, archive) == data
    restoring = best_time(lambda: len(convert(floatcomp.decompress_file, archive)), clock, 0.1)[0]
    speeds: list[float | None] = [None] * 3
    with detect(Input(io.BytesIO(data)), Options(), Hints(), unwrap=False) as found:
        if streams := list(deflate_streams(found, data)):
            speeds[2] = (
                best_time(lambda: [zlib.compress(*each) for each in streams], clock)[0] / restoring
            )
        elif not any(form.filters for form in found.plan.array_map.forms):
            tiles = list(tiles_of(found))
            packed = [floatcomp.compress(tile, threads=1) for tile in tiles]
            alone = best_time(lambda: convert_each(floatcomp.compress, tiles), clock, 0.1)[0]
            back = best_time(lambda: convert_each(floatcomp.decompress, packed), clock, 0.1)[0]
            speeds[:2] = alone / packing, back / restoring
    if peers is None:
        return speeds
    xz, arrays, size = int(peers["xz"]), int(peers["arrays"]), len(archive)
    return [len(data) / size, xz / size, arrays / size, min(xz, arrays) / size, *speeds]


def corpus(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    (table,) = corpus_files(parser, args.corpus, "containers/peer_sizes.csv")
    rows = []
    for peers in csv.DictReader(table.read_text().splitlines()):
        if (name := peers["name"]).startswith(FORMATS) and args.only in name:
            (path,) = table.parent.glob(f"{name}*")
            data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            rows.append([name, *measure(data, peers, args.clock)])
    groups = {"mean": rows, "without symmetric fields": [r for r in rows if r[0] not in SYMMETRIC]}
    means = [
        [title, *(mean(filter(None, column)) for column in list(zip(*group, strict=True))[1:])]
        for title, group in groups.items()
    ]
    sizes = "ratio", "xz / ours", "arrays / ours", "the smaller / ours"
    speeds = "compress, x arrays", "restore, x arrays", "restore, x zlib's deflate"
    print_table("Files of many arrays", ("file", *sizes, *speeds), rows + means)
    print_table("Made HDF5 files of 48 MB", ("layout", *speeds), made_files(args.clock))


def made_files(clock: Callable[[], float]) -> Iterator[list]:
    """Large enough that the fixed cost of a call does not count."""
    import h5py

    values = cube(60, 448)
    deflated = {"chunks": CHUNK, "compression": "gzip", "shuffle": True}
    layouts = {"contiguous": {}, "big-endian": {"dtype": ">f4"}, "chunked": {"chunks": CHUNK}}
    for name, options in (layouts | {"deflated": deflated}).items():
        with h5py.File(buffer := io.BytesIO(), "w") as file:
            file.create_dataset("u", data=values, **options)
        yield [name, *measure(buffer.getvalue(), None, clock)]


def write_netcdf(path: Path, size: float, variables: int, level: int) -> tuple[str, int]:
    """Returns the name of a variable in the middle, and its length."""
    import h5py

    side = 4 * CHUNK[1] if variables == 1 else CHUNK[1]
    count, options = round(size * 1e9 / variables / 4 / side**2), {"chunks": CHUNK}
    if level:
        options |= {"compression": "gzip", "compression_opts": level, "shuffle": True}
    with h5py.File(path, "w", track_order=True) as file:  # as netCDF-4 lays a file out
        fields = cube(min(count, 16), side)
        for number in range(variables):
            variable = file.create_dataset(f"v{number}", (count, side, side), "f4", **options)
            variable.attrs["units"] = np.bytes_("K")
            for step in range(0, count, len(fields)):
                fields += np.float32(1e-3)  # so that no tile repeats another
                variable[step : step + len(fields)] = fields[: count - step]
    return f"v{variables // 2}", count


def run_command(*arguments: object) -> tuple[float, int]:
    """Its seconds, and its peak of memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", MEASURED_COMMAND, *map(str, arguments), "-q", "-f"]
    peak = subprocess.run(command, check=True, capture_output=True).stdout.split()[-1]
    return time.perf_counter() - start, int(peak) // 10**6


def read_chunk(archive: Path, name: str, step: int) -> None:
    import h5py

    with floatcomp.open_file(archive) as original, h5py.File(original) as file:
        file[name][step, : CHUNK[1], : CHUNK[2]]


def large(args: argparse.Namespace) -> Iterator[list]:
    for variables in 1, round(2000 * args.size):
        with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
            path, archive = Path(folder, "made.nc"), Path(folder, "made.nc.fcz")
            name, count = write_netcdf(path, args.size, variables, args.deflate)
            packing, restoring = run_command("compress", path), run_command("decompress", archive)
            one = best_time(lambda: read_chunk(archive, name, count // 2))[0]  # noqa: B023
            ratio = path.stat().st_size / archive.stat().st_size
            yield [variables, ratio, *packing, *restoring, 100 * one / restoring[0]]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("part", nargs="?", choices=("corpus", "large"), default="corpus")
    parser.add_argument("--only", default="", help="the files whose names hold this")
    parser.add_argument("--size", type=float, default=0.5, help="of the made values, in GB")
    parser.add_argument("--deflate", type=int, default=1, help="their level, or 0 for none")
    parser.add_argument("--scratch", type=Path, help="where to put them")
    args = parser.parse_args()
    if args.part == "corpus":
        corpus(parser, args)
    else:
        header = (
            "variables",
            "ratio",
            "compress, s",
            "MB",
            "restore, s",
            "MB",
            "one chunk, % of that",
        )
        print_table(f"netCDF-4 files of {args.size:g} GB of values", header, large(args))


if __name__ == "__main__":
    main()
