"""Mass-spectrometry runs: sizes on the real files, then speed and memory on long runs.

The long runs repeat the spectra of real ones, with a drift.
Needs the `peers` extra, and about 5 GB of disk.
"""

import csv
import filecmp
import functools
import io
import itertools
import lzma
import random
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import long_runs
import numpy as np
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp

LEVELS = (1, 5, 9)
THREADS = 2
SOURCES = {"centroid": "orbitrap_xl_bsa1.mzML", "profile": "ltqft_small_profile.mzML"}
XZ_SAMPLE = 8_000_000
PYTEOMICS_SPECTRA = 10_000
READINGS = {
    "one ion chromatogram": lambda run: run.xic(445.12),
    "1,000 ion chromatograms": lambda run: run.xic(np.linspace(300, 1200, 1000)),
    "all spectra": lambda run: sum(each.mz.size for each in run),
    "all spectra with their terms": lambda run: sum(len(s.params) + len(s.precursors) for s in run),
}

# VmHWM starts afresh in a new program, while ru_maxrss inherits the parent's peak.
PEAK_MEMORY = """
import os, re, sys, time, floatcomp
start = time.perf_counter()
getattr(floatcomp, sys.argv[1])(*sys.argv[2:4], threads=2, overwrite=True)
status = open("/proc/self/status").read() if os.path.exists("/proc/self/status") else "VmHWM: nan"
print(time.perf_counter() - start, float(re.search(r"VmHWM:\\s*(\\w+)", status)[1]) * 1.024e-3)
"""


def timed(clock, call, *args, **keywords):
    start = clock()
    call(*args, **keywords)
    return clock() - start


def sizes(paths, peers):
    rows, gains, streams = [], [], []
    for path in paths:
        data, peer, found = lzma.decompress(path.read_bytes()), peers[path.stem], []
        for level in LEVELS:
            archive, restored = io.BytesIO(), io.BytesIO()
            info = floatcomp.compress_file(io.BytesIO(data), archive, level=level)
            floatcomp.decompress_file(io.BytesIO(archive.getvalue()), restored)
            if restored.getvalue() != data:
                sys.exit(f"{path.stem} did not return exactly at level {level}")
            found.append(info.stored_bytes)
            if level == 5:
                parts = {stream.name: stream.stored_bytes for stream in info.streams}
                names = ("m/z", "intensity", "other arrays", "XML")
                streams.append([path.stem, *(parts.get(name) for name in names)])
        others = [
            int(peer[name]) if peer[name] else None for name in ("xz6", "mscompress", "split")
        ]
        gains.append([others[-1] / size for size in found])
        rows.append([path.stem, len(data), *others, *found, *gains[-1]])
    rows.append(["geometric mean", *[None] * 7, *map(mean, zip(*gains, strict=True))])
    header = ["run", "bytes", "xz -6", "MScompress", "split", *(f"level {k}" for k in LEVELS)]
    print_table("Sizes in bytes", [*header, *(f"split / level {k}" for k in LEVELS)], rows)
    print_table("Bytes at level 5", ["run", "m/z", "intensity", "other arrays", "XML"], streams)


def time_floatcomp(run, level, clock):
    archive, restored = run.with_suffix(".fcz"), run.with_suffix(".out")
    options = {"threads": THREADS, "overwrite": True}
    packing = timed(clock, floatcomp.compress_file, run, archive, level=level, **options)
    restoring = timed(clock, floatcomp.decompress_file, archive, restored, **options)
    if not filecmp.cmp(run, restored, shallow=False):
        sys.exit(f"{run.name} did not return exactly at level {level}")
    restored.unlink()
    return archive.stat().st_size, packing, restoring


def time_mscompress(run, clock):
    import mscompress

    def convert(method, source, target):
        file = mscompress.read(str(source))
        file.arguments.threads = THREADS
        getattr(file, method)(str(target))

    archive, restored = run.with_suffix(".msz"), run.with_suffix(".out.mzML")
    packing = timed(clock, convert, "compress", run, archive)
    restoring = timed(clock, convert, "decompress", archive, restored)
    size = archive.stat().st_size
    archive.unlink(), restored.unlink()
    return size, packing, restoring


def on_threads(clock, work, *args):
    """The time for each thread to do `work` once, divided by the number of threads."""
    with ThreadPoolExecutor(THREADS) as pool:
        return timed(clock, lambda: list(pool.map(lambda _: work(*args), range(THREADS)))) / THREADS


def warm_up(source, folder, levels, clock):
    for level, deflated in itertools.product(levels, (False, True)):
        long_runs.write_run(source, folder / "warm.mzML", 1, deflated=deflated)
        time_floatcomp(folder / "warm.mzML", level, clock)


def fastest(measure, *args):
    return tuple(map(min, zip(*(measure(*args) for _ in range(2)), strict=True)))


def speeds(name, source, folder, arguments):
    run, clock, size = folder / "run.mzML", arguments.clock, arguments.megabytes * 10**6
    warm_up(source, folder, arguments.levels, clock)
    repeats = long_runs.write_run(source, run, size)
    size_written, peer = run.stat().st_size, fastest(time_mscompress, run, clock)
    ours = {
        level: time_floatcomp(run, level, clock)
        if level == 9
        else fastest(time_floatcomp, run, level, clock)
        for level in arguments.levels
    }
    results = {"MScompress": peer} | {f"level {level}": each for level, each in ours.items()}
    rows = [[label, *each, each[1] / peer[1], each[2] / peer[2]] for label, each in results.items()]
    if 9 in ours:
        sample = source[:XZ_SAMPLE]
        seconds = on_threads(clock, lzma.compress, sample) * size_written / len(sample)
        rows.append(["xz -6, scaled from a sample", None, seconds, None, seconds / peer[1], None])
    header = [
        "",
        "bytes",
        "compress, s",
        "restore, s",
        "compress / MScompress",
        "restore / MScompress",
    ]
    print_table(f"A {name} run of {size_written:,} bytes, {THREADS} threads", header, rows)

    long_runs.write_run(source, run, size, deflated=True)
    arrays = long_runs.plain_arrays(source)
    deflating = on_threads(clock, lambda: [zlib.compress(each) for each in arrays]) * repeats
    rows = []
    for level in (level for level in arguments.levels if level < 9):
        found = fastest(time_floatcomp, run, level, clock)
        added = [found[k] - ours[level][k] for k in (1, 2)]
        rows.append([f"level {level}", *found, deflating, *(each / deflating for each in added)])
    header[4:] = "zlib's deflate, s", "added to compress / zlib", "added to restore / zlib"
    print_table(f"The same {name} run with zlib arrays", header, rows)


@functools.cache
def vocabulary():
    from psims.controlled_vocabulary import ControlledVocabulary, vendor

    with vendor._use_vendored_psims_obo() as file:  # or pyteomics would download it
        return ControlledVocabulary.from_obo(file)


def read_with_pyteomics(run, clock):
    """Seconds for each spectrum."""
    from pyteomics import mzml, mzxml

    opener = (
        mzxml.MzXML if run.suffix == ".mzXML" else functools.partial(mzml.MzML, cv=vocabulary())
    )
    with opener(str(run), use_index=False) as reader:
        start = clock()
        count = sum(1 for _ in itertools.islice(reader, PYTEOMICS_SPECTRA))
        return (clock() - start) / count


def reading(paths, folder, clock):
    """Each figure is of a newly opened run, on one thread."""
    archive, restored, rows = folder / "run.fcz", folder / "run.out", []

    def best(work):
        def once():
            with floatcomp.ms.open(archive, threads=1) as run:
                work(run)

        return best_time(once, clock, budget=0.2)[0]

    def restore(_):
        floatcomp.decompress_file(archive, restored, threads=1, overwrite=True)

    for path in paths:
        (plain := folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
        floatcomp.compress_file(plain, archive, overwrite=True)
        with floatcomp.ms.open(archive) as run:
            count, surveys = len(run), len(run.select(ms_level=1))
        if surveys:
            restoring, one, many, peaks, terms = map(best, (restore, *READINGS.values()))
            theirs = count * read_with_pyteomics(plain, clock)
            rows.append([path.stem, one / restoring, many / one, theirs / peaks, theirs / terms])
        plain.unlink()
    rows.append(["geometric mean", *map(mean, list(zip(*rows, strict=True))[1:])])
    header = ["run", "one ion / restore", "1,000 ions / one", "pyteomics / all spectra"]
    print_table("Times of reading, as ratios", [*header, "pyteomics / with terms"], rows)


def long_run(source, folder, arguments):
    def in_new_process(*call):
        output = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *map(str, call)])
        return tuple(map(float, output.split()))

    def read_one(ask):
        with floatcomp.ms.open(archive) as opened:
            ask(opened, choose(len(opened)))

    run, archive, clock = folder / "run.mzML", folder / "run.fcz", time.perf_counter
    warm_up(source, folder, [5], clock)
    long_runs.write_run(source, run, arguments.long_megabytes * 10**6)
    size, per_spectrum, choose = (
        run.stat().st_size,
        read_with_pyteomics(run, clock),
        random.Random(0).randrange,
    )
    packing = in_new_process("compress_file", run, archive)
    run.unlink()
    restoring = in_new_process("decompress_file", archive, run)
    rows = [["compress", *packing, None], ["restore", *restoring, None]]
    for label, ask in {
        "position": lambda opened, k: opened[k],
        "id": lambda opened, k: opened.by_id(f"scan={k + 1}"),
    }.items():
        seconds = statistics.median(timed(clock, read_one, ask) for _ in range(15))
        share = f"{seconds / restoring[0]:.2%} of a restore"
        rows.append([f"open, and read one spectrum by {label}", seconds, None, share])
    for label, read in {"table of all scans": floatcomp.ms.Run.table, **READINGS}.items():
        with floatcomp.ms.open(archive, threads=THREADS) as opened:
            seconds, theirs = timed(clock, read, opened), per_spectrum * len(opened)
        share = f"{seconds / restoring[0]:.0%} of a restore"
        faster = f"{theirs / seconds:.1f} times as fast as pyteomics"
        rows.append([label, seconds, None, faster if label.startswith("all") else share])
    rows.append(["pyteomics, scaled from the first spectra", theirs, None, None])
    print_table(f"A run of {size:,} bytes, level 5", ["", "seconds", "peak memory, MB", ""], rows)


def main():
    parser, parts = argument_parser(__doc__), ["sizes", "reading", *SOURCES, "long"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--levels", nargs="+", type=int, default=LEVELS, help="to time")
    parser.add_argument("--megabytes", type=int, default=200, help="of the runs for speed")
    parser.add_argument("--long-megabytes", type=int, default=2000, help="of the run for memory")
    arguments = parser.parse_args()
    paths = {path.stem: path for path in corpus_files(parser, arguments.corpus, "ms/*.xz")}
    if "sizes" in arguments.parts:
        with (arguments.corpus / "ms" / "peer_sizes.csv").open() as file:
            sizes(paths.values(), {row["name"]: row for row in csv.DictReader(file)})
    sources = {name: lzma.decompress(paths[run].read_bytes()) for name, run in SOURCES.items()}
    with tempfile.TemporaryDirectory() as folder:
        if "reading" in arguments.parts:
            reading(paths.values(), Path(folder), arguments.clock)
        for name in SOURCES:
            if name in arguments.parts:
                speeds(name, sources[name], Path(folder), arguments)
        if "long" in arguments.parts:
            long_run(sources["centroid"], Path(folder), arguments)


if __name__ == "__main__":
    main()
