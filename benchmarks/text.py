"""Numeric text against xz, zstd and gzip, and what saving a table another way costs.

Speeds are on one thread, as multiples of those of the programs `gzip -6` and `gunzip`.
"""

import csv
import io
import lzma
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import zstandard
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp

FORMATS = {  # of numpy.savetxt, for the first values of an array
    "turbulence_vorticity_f32": "%.18e",
    "kuramoto_sivashinsky_f64": "%.17g",
    "echam_temperature_f32": "%g",
    "geoid_egm96_f32": "%9.3f",
    "md_protein_trajectory_f32": "%14.6E",
}


def compress(data: bytes) -> bytes:
    floatcomp.compress_file(io.BytesIO(data), target := io.BytesIO(), threads=1)
    return target.getvalue()


def restore(archive: bytes) -> bytes:
    floatcomp.decompress_file(io.BytesIO(archive), target := io.BytesIO(), threads=1)
    return target.getvalue()


def gzip_seconds(data: bytes, *options: str) -> tuple[float, bytes]:
    """The processor time of the program, and its output."""
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        run = partial(subprocess.check_output, ["gzip", "-c", *options, file.name])
        return best_time(run, lambda: sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))


def resaved(data: bytes, separator: str) -> Iterator[bytes]:
    rows = list(csv.reader(io.StringIO(data.decode()), delimiter=separator))
    for delimiter, end in (",", "\r\n"), (";", "\n"), ("\t", "\r"), ("|", "\n"):
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(rows)
        yield text.getvalue().encode()
    yield b"Exported on 3 May, by station 12\n\n" + data


def saved_arrays(corpus: Path) -> Iterator[tuple[str, bytes, int]]:
    for name, form in FORMATS.items():
        for path in corpus.glob(f"arrays/{name}.npy*"):
            values = np.load(lzma.open(path) if path.suffix == ".xz" else path)  # noqa: SIM115
            values = values.reshape(-1, values.shape[-1])[: 100_000 // values.shape[-1]]
            np.savetxt(text := io.BytesIO(), values, form)
            yield f"{name} as `{form}`", text.getvalue(), len(floatcomp.compress(values))


def main() -> None:
    parser = argument_parser(__doc__)
    options = parser.parse_args()
    paths = corpus_files(parser, options.corpus, "containers/text_*.xz")
    with (paths[0].parent / "peer_sizes.csv").open() as file:
        arrays = {row["name"]: row["arrays"] for row in csv.DictReader(file)}
    real = [(p.stem, lzma.decompress(p.read_bytes()), int(arrays[p.stem])) for p in paths]
    header = "File", "Bytes", "Ratio", "xz / ours", "zstd -3 / ours", "As arrays / ours"
    for title, files in ("Real files", real), ("Saved arrays", saved_arrays(options.corpus)):
        rows = []
        for name, data, as_arrays in files:
            writing, archive = best_time(partial(compress, data), options.clock, 0.3)
            reading, restored = best_time(partial(restore, archive), options.clock, 0.1)
            assert restored == data
            zipping, zipped = gzip_seconds(data, "-6")
            sizes = len(data), len(lzma.compress(data)), len(zstandard.compress(data, 3)), as_arrays
            speeds = zipping / writing, gzip_seconds(zipped, "-d")[0] / reading
            rows.append([name, len(data), *(size / len(archive) for size in sizes), *speeds])
        means = ["Mean", None, *map(mean, list(zip(*rows, strict=True))[2:])]
        print_table(title, [*header, "Compress", "Restore"], [*rows, means])
    rows = []
    for name, data, _ in real:
        sizes = map(len, map(compress, resaved(data, "," if name.endswith(".csv") else "\t")))
        rows.append([name, *(f"{size / len(compress(data)) - 1:+.1%}" for size in sizes)])
    print_table(
        "Saved again", ["File", "Commas, CRLF", "Semicolons", "Tabs, CR", "Bars", "Title"], rows
    )


if __name__ == "__main__":
    main()
