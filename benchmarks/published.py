"""The published codecs beside their references. One thread throughout.

`masscomp` prints Tables 1 to 4 of the MassComp paper for the corpus's uncompressed mzXML runs. As
in the paper, C.R. is the percentage of bytes saved, and a gain is the percentage by which
MassComp's output is smaller. Sizes under "gzip" are zlib's at level 6; Table 3 times both the gzip
program, as the paper does, and zlib's deflate and inflate.
"""

import base64
import csv
import gzip
import io
import lzma
import math
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import zstandard
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp
from floatcomp import fpc, numpress

PEAKS = re.compile(rb"<peaks[^>]*>([^<]*)</peaks>")
ARRAY_TEXT = re.compile(rb"<(?:peaks[^>]*|binary)>([^<]+)<")

Timer = Callable[[Callable[[], object]], tuple]


def check(restored: bytes, original: bytes, what: str) -> None:
    if restored != original:
        sys.exit(f"{what} gave other bytes")


def saved(size: int, other: int) -> float:
    return 100 - 100 * size / other


def read_runs(corpus: Path, pattern: str) -> dict[str, bytes]:
    return {path.stem: lzma.decompress(path.read_bytes()) for path in sorted(corpus.glob(pattern))}


def plain_runs(corpus: Path) -> dict[str, bytes]:
    runs = read_runs(corpus, "ms/*.mzXML.xz")
    return {name: text for name, text in runs.items() if b'compressionType="zlib"' not in text}


def read_scans(text: bytes) -> list[np.ndarray]:
    """Big-endian pairs, as the file holds them."""
    dtype = ">f8" if b'precision="64"' in text else ">f4"
    peaks = map(base64.b64decode, PEAKS.findall(text))
    return [np.frombuffer(scan, dtype).reshape(-1, 2) for scan in peaks]


def pairs_row(text: bytes) -> list[float]:
    scans = read_scans(text)
    raw = b"".join(scan.tobytes() for scan in scans)
    pairs = np.frombuffer(raw, scans[0].dtype).astype(f"f{scans[0].itemsize}").reshape(-1, 2)
    # Level 1 leaves MassComp's raw blocks as they are, so it measures the paper's method alone.
    packed = floatcomp.compress(pairs, level=1, codec="masscomp", segments=list(map(len, scans)))
    check(floatcomp.decompress(packed).tobytes(), pairs.tobytes(), "masscomp")
    # The paper gives FPC the little-endian pairs, so it reads two float32 as one double.
    sizes = len(fpc.encode(pairs.view(np.float64))), len(zlib.compress(raw)), len(packed)
    columns = [column for size in sizes for column in (size, saved(size, len(raw)))]
    return [len(raw), *columns, saved(sizes[2], sizes[1]), saved(sizes[2], sizes[0])]


def numpress_file_size(text: bytes) -> int:
    """The file with each peak list as linear and pic streams, deflated and in base64."""
    size = len(text) - sum(map(len, PEAKS.findall(text)))
    for mz, intensity in (scan.T for scan in read_scans(text)):
        counts = np.minimum(intensity.astype(np.float64), 2**31 - 2)  # pic holds no more
        streams = numpress.encode_linear(mz), numpress.encode_pic(counts)
        size += sum(len(base64.b64encode(zlib.compress(stream))) for stream in streams)
    return size


def convert(call: Callable[..., object], data: bytes, **options: object) -> bytes:
    target = io.BytesIO()
    call(io.BytesIO(data), target, threads=1, **options)
    return target.getvalue()


def time_gzip_program(text: bytes) -> tuple[float, float]:
    """Elapsed seconds of `gzip -6` and `gzip -d` with their output discarded, or NaN."""
    if not shutil.which("gzip"):
        return math.nan, math.nan
    with tempfile.TemporaryDirectory() as folder:
        plain, packed = Path(folder, "run"), Path(folder, "run.gz")
        plain.write_bytes(text)
        packed.write_bytes(gzip.compress(text, 6))
        run = partial(subprocess.run, stdout=subprocess.DEVNULL, check=True)
        commands = ["gzip", "-6c", plain], ["gzip", "-dc", packed]
        return tuple(best_time(partial(run, command))[0] for command in commands)


def masscomp_tables(corpus: Path, timer: Timer) -> None:
    with (corpus / "ms" / "peer_sizes.csv").open() as file:
        authors = {row["name"]: row["masscomp"] for row in csv.DictReader(file)}
    pairs, files, times, lossy = [], [], [], []
    for name, text in plain_runs(corpus).items():
        deflate_time, gzipped = timer(partial(zlib.compress, text))
        inflate_time, _ = timer(partial(zlib.decompress, gzipped))
        pack_time, packed = timer(partial(convert, floatcomp.compress_file, text, codec="masscomp"))
        unpack_time, restored = timer(partial(convert, floatcomp.decompress_file, packed))
        check(restored, text, "masscomp")

        size, ours, numpressed = len(text), len(packed), numpress_file_size(text)
        gzip_columns = len(gzipped), saved(len(gzipped), size)
        our_columns = ours, saved(ours, size)
        program = int(authors[name]) if authors.get(name) else "crashes"
        seconds = pack_time, unpack_time
        others = *time_gzip_program(text), deflate_time, inflate_time
        pairs.append([name, *pairs_row(text)])
        files.append([name, size, *gzip_columns, *our_columns, saved(ours, len(gzipped)), program])
        speedups = [other / time for other, time in zip(others, seconds * 2, strict=True)]
        times.append([name, *(1000 * time for time in (*others, *seconds)), *speedups])
        lossy.append([name, size, *our_columns, numpressed, saved(numpressed, size)])

    header = "file|pairs|FPC|C.R.|gzip|C.R.|MassComp|C.R.|gain over gzip|gain over FPC"
    print_with_average("Table 1: the pairs alone at level 1, in bytes", header, pairs)
    header = "file|mzXML|gzip|C.R.|MassComp|C.R.|gain over gzip|the authors' program"
    print_with_average("Table 2: whole files, in bytes", header, files)
    header = "file|gzip|gunzip|deflate|inflate|compress|decompress"
    header += "|speed / gzip|speed / gunzip|speed / deflate|speed / inflate"
    print_table("Table 3: milliseconds for whole files", header.split("|"), times)
    header = "file|mzXML|MassComp|C.R.|Numpress and zlib (lossy)|C.R."
    print_with_average("Table 4: MassComp and MS-Numpress, in bytes", header, lossy)


def print_with_average(title: str, header: str, rows: list[list]) -> None:
    """The paper averages its percentages arithmetically."""
    columns = list(zip(*rows, strict=True))[1:]
    average = [statistics.mean(c) if isinstance(c[0], float) else "" for c in columns]
    print_table(title, header.split("|"), [*rows, ["average", *average]])


def fpc_tables(corpus: Path, timer: Timer) -> None:
    plasma = fpc.decode((corpus / "fpc_vectors" / "num_plasma.fpc").read_bytes())
    ratios = [
        [bits, f"{plasma.nbytes / len(fpc.encode(plasma, bits)):.2f}"] for bits in (10, 20, 25)
    ]
    print_table("FPC on num_plasma (the paper's best is 15.05)", ["table bits", "ratio"], ratios)

    rows, zstd = [], zstandard.ZstdCompressor(3)
    for path in sorted(corpus.glob("arrays/*_f64.npy")):
        array = np.ascontiguousarray(np.load(path))
        encode_time, stream = timer(partial(fpc.encode, array, 10))
        decode_time, restored = timer(partial(fpc.decode, stream))
        zstd_time, _ = timer(partial(zstd.compress, array.data))
        check(restored.tobytes(), array.tobytes(), "fpc")
        speeds = [array.nbytes / time / 1e6 for time in (encode_time, decode_time, zstd_time)]
        rows.append([array.nbytes / len(stream), *speeds, zstd_time / encode_time])
    header = ["arrays", "ratio", "encode MB/s", "decode MB/s", "zstd -3 MB/s", "encode / zstd -3"]
    means = [mean(column) for column in zip(*rows, strict=True)]
    print_table("FPC with 10 table bits, means over float64 arrays", header, [[len(rows), *means]])


def numpress_table(corpus: Path, timer: Timer) -> None:
    try:
        import pynumpress
    except ImportError:
        print("\npynumpress is not installed: pip install 'floatcomp[peers]'", file=sys.stderr)
        return
    # pynumpress aborts the process on overflow, and cannot decode a single value.
    scans = [scan for text in plain_runs(corpus).values() for scan in read_scans(text)]
    scans = [scan.astype(np.float64) for scan in scans if len(scan) > 1 and scan.max() < 2**31 - 1]
    rows = []
    for kind in ("linear", "pic", "slof"):
        arrays = [scan[:, int(kind != "linear")].copy() for scan in scans]
        ours, theirs = (
            time_numpress(module, kind, arrays, timer) for module in (numpress, pynumpress)
        )
        check(ours[2], theirs[2], f"Numpress {kind}")
        rates = [sum(map(len, arrays)) / time / 1e6 for time in ours[:2]]
        rows.append([kind, *rates, theirs[0] / ours[0], theirs[1] / ours[1]])
    header = ["codec", "encode", "decode", "encode / pynumpress", "decode / pynumpress"]
    print_table(
        f"MS-Numpress on {len(scans):,} scans, in millions of values a second", header, rows
    )


def time_numpress(
    module: object, kind: str, arrays: list[np.ndarray], timer: Timer
) -> tuple[float, float, bytes]:
    """Seconds to encode (with the search for the fixed point) and to decode, and the streams."""
    encode, decode = getattr(module, f"encode_{kind}"), getattr(module, f"decode_{kind}")
    if optimal := getattr(module, f"optimal_{kind}_fixed_point", None):
        encode_time, streams = timer(lambda: [encode(array, optimal(array)) for array in arrays])
    else:
        encode_time, streams = timer(lambda: list(map(encode, arrays)))
    decode_time, _ = timer(lambda: list(map(decode, streams)))
    return encode_time, decode_time, b"".join(streams)


PARTS = {
    "masscomp": masscomp_tables,
    "fpc": fpc_tables,
    "numpress": numpress_table,
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    corpus_files(parser, options.corpus, "ms/*.mzXML.xz")
    for part in options.parts:
        PARTS[part](options.corpus, partial(best_time, clock=options.clock, budget=0.2))


if __name__ == "__main__":
    main()
