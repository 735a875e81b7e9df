"""Size, speed and memory on FASTQ, SAM and BAM, and reading regions, on one thread. Needs pysam.

Also shows what each step of the Goby method adds, on whole records and on the alignment fields.
"""

import bz2
import csv
import gzip
import io
import lzma
import statistics
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pysam
from timing import argument_parser, best_time, corpus_files, mean, print_table

import floatcomp
from floatcomp.codecs import describe
from floatcomp.codecs.alignments import chunk
from floatcomp.codecs.records import batch
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.frontends.alignments import bam, sam_lines
from floatcomp.io.inputs import Input

TIERS = ("alignments", "names", "bases", "qualities")
SPEEDS = ("compress, x bzip2", "decompress, x bunzip2")
STEPS = ("gzip", "bzip2", "separate fields", "plus templates", "plus domain modelling")


def compress(text, level, unwrap=False):
    archive = io.BytesIO()
    floatcomp.compress_file(io.BytesIO(text), archive, level=level, unwrap=unwrap, threads=1)
    return archive.getvalue()


def decompress(archive):
    restored = io.BytesIO()
    floatcomp.decompress_file(io.BytesIO(archive), restored, threads=1)
    return restored.getvalue()


def speeds(text, level, clock):
    """The archive's size, and our speed in each direction as a multiple of bzip2's."""
    packing, archive = best_time(partial(compress, text, level), clock, 0.3)
    unpacking, restored = best_time(partial(decompress, archive), clock, 0.3)
    assert restored == text
    their_packing, packed = best_time(partial(bz2.compress, text), clock, 0.3)
    their_unpacking, _ = best_time(partial(bz2.decompress, packed), clock, 0.3)
    return len(archive), their_packing / packing, their_unpacking / unpacking


def with_mean(rows):
    return [*rows, ["mean", None, *map(mean, list(zip(*rows, strict=True))[2:])]]


def peer_sizes(folder):
    with (folder / "peer_sizes.csv").open() as table:
        return {row["name"]: row for row in csv.DictReader(table)}


def against_cram(texts, peers, level, rival, clock):
    rows = []
    for name, text in texts.items():
        size, *multiples = speeds(text, level, clock)
        rows.append([name, size, size / int(peers[f"{name}.bam"][rival]), *multiples])
    print_table(f"SAM, level {level}", ["file", "bytes", f"of {rival}", *SPEEDS], with_mean(rows))


def print_fastq(files, clock):
    """Sizes are of the files as published, and speeds of their plain text."""
    rows, peers = [], peer_sizes(files[0].parent)
    for file in files:
        data = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
        size, *multiples = speeds(gzip.decompress(data) if file.suffix == ".gz" else data, 5, clock)
        if file.suffix == ".gz":
            size = len(archive := compress(data, 5))
            assert decompress(archive) == data
        peer = peers[file.name.removesuffix(".xz")]
        shares = (size / int(peer[rival]) for rival in ("cram31", "xz"))
        rows.append([peer["name"], size, *shares, *multiples])
    print_table("FASTQ, level 5", ["file", "bytes", "of cram31", "of xz", *SPEEDS], with_mean(rows))


def print_bam(files):
    rows = []
    for file in files:
        exact, unwrapped = (compress(file.read_bytes(), 5, unwrap) for unwrap in (False, True))
        assert decompress(exact) == file.read_bytes()
        shares = len(exact) / file.stat().st_size, len(exact) / len(unwrapped)
        rows.append([file.stem, len(exact), *shares])
    header = ["file", "bytes", "of the BAM", "of the unwrapped archive"]
    print_table("Exact BAM, level 5", header, with_mean(rows))


def write_sorted(path, text, megabytes):
    """The reads of `text` on each of many references, one every third base. Returns the names."""
    reads = [line.split(b"\t", 7) for line in text.splitlines(True) if line[:1] != b"@"]
    template = b"".join(
        b"\t".join([*read[:2], b"\0", b"%d" % (3 * k + 1), *read[4:6], b"*", read[7]])
        for k, read in enumerate(reads)
    )
    names = [f"c{k}" for k in range(-(-megabytes * 10**6 // len(template)))]
    with path.open("wb") as file:
        file.write(b"@HD\tVN:1.6\tSO:coordinate\n")
        file.writelines(f"@SQ\tSN:{name}\tLN:1000000\n".encode() for name in names)
        file.writelines(template.replace(b"\0", name.encode()) for name in names)
    return names


def fetch(archive, name):
    with floatcomp.alignments.open(archive) as file:
        return sum(1 for _ in file.fetch(name, 10_000, 20_000))


def print_regions(text, megabytes, suffixes, clock):
    """Each time includes opening the archive. It does not grow with the file, as a restore does."""
    rows = []
    with TemporaryDirectory() as folder:
        names = write_sorted(sam := Path(folder, "x.sam"), text, megabytes)
        for path in map(sam.with_suffix, suffixes):
            if path != sam:
                pysam.view("-b", "-o", str(path), str(sam), catch_stdout=False)
            floatcomp.compress_file(path, archive := f"{path}.fcz")
            assert fetch(archive, names[0])
            times = []
            for name in names[:: -(-len(names) // 9)]:
                start = clock()
                fetch(archive, name)
                times.append(clock() - start)
            start = clock()
            floatcomp.decompress_file(archive, path, overwrite=True, threads=1)
            restore, size = clock() - start, path.stat().st_size / 1e6
            times = statistics.median(times), max(times)
            shares = (100 * time / (restore * 1000 / size) for time in times)
            rows.append([path.suffix, size, restore, *times, *shares])
    header = ["file", "MB", "restore, s", "median, s", "worst, s", "median, % at 1 GB", "worst"]
    print_table("A region of 10 kb", header, rows)


def tier_sizes(text):
    report = describe(chunk.encode(sam_lines.parse(text), 5))
    return {tier.role: tier.size for tier in report.children}


def steps(text, alignments_only):
    """The bytes after each step. Without the other tiers, the header is left out too."""
    tiers, records = tier_sizes(text), sam_lines.parse(text)
    columns = {name: column for name, column in vars(records).items() if name != "tags"}
    columns |= {key.decode(): values for key, values in records.tags.items()}
    if alignments_only:
        for name in ("names", "bases", "qualities", "other_lines", "other_places"):
            del columns[name]
        lines = (line.split(b"\t") for line in text.splitlines() if line[:1] != b"@")
        text = b"".join(b"\t".join(fields[1:9] + fields[11:]) + b"\n" for fields in lines)
    apart = RecordSettings(5, sums=False, keys=False, templates=False, mixing=False)
    return [
        len(gzip.compress(text, 6)),
        len(bz2.compress(text)),
        len(batch.encode(columns, apart)),
        len(batch.encode(columns, replace(apart, templates=True))),
        tiers["alignments"] if alignments_only else sum(tiers.values()),
    ]


def print_steps(texts, title, alignments_only):
    sizes = np.array([steps(text, alignments_only) for text in texts.values()])
    shares = sizes / sizes[:, 1:2]
    rows = [[name, *row] for name, row in zip(texts, shares.tolist(), strict=True)]
    print_table(
        f"{title}, as a share of bzip2's size",
        ["file", *STEPS],
        [*rows, ["mean", *map(mean, shares.T)]],
    )


def peak_memory(kind, text, copies, header=b""):
    """The most MB that Python and NumPy held while compressing, and while restoring."""
    with TemporaryDirectory() as folder:
        source, archive, peaks = Path(folder, "x"), Path(folder, "x.fcz"), []
        source.write_bytes(header + text * copies)
        for call in (
            partial(floatcomp.compress_file, source, archive),
            partial(floatcomp.decompress_file, archive, source, overwrite=True),
        ):
            tracemalloc.start()
            call(threads=1)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
    return [kind, len(text) * copies / 1e6, *peaks]


def print_sam(texts, peers, clock):
    against_cram(texts, peers, 5, "cram31_noref", clock)
    against_cram(texts, peers, 9, "cram31_archive", clock)
    rows = [[name, *map(tier_sizes(text).get, TIERS)] for name, text in texts.items()]
    print_table("Bytes in each tier, level 5", ["file", *TIERS], rows)
    print_steps(texts, "Whole records", alignments_only=False)
    print_steps(texts, "Without names, bases and qualities", alignments_only=True)


def main():
    parser = argument_parser(__doc__)
    parts = "fastq", "sam", "bam", "regions", "memory"
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--megabytes", type=int, default=100, help="of SAM text, for regions")
    parser.add_argument("--suffixes", nargs="+", default=[".sam", ".bam"], help="for regions")
    options = parser.parse_args()
    files = corpus_files(parser, options.corpus, "alignments/*.bam")
    reads = corpus_files(parser, options.corpus, "reads/*.fastq*")
    texts = {file.stem: pysam.view("-h", "--no-PG", str(file)).encode() for file in files}
    if "fastq" in options.only:
        print_fastq(reads, options.clock)
    if "sam" in options.only:
        print_sam(texts, peer_sizes(files[0].parent), options.clock)
    if "bam" in options.only:
        print_bam(files)
    last = texts[files[-1].stem]
    if "regions" in options.only:
        print_regions(last, options.megabytes, options.suffixes, options.clock)
    if "memory" in options.only:
        contents = gzip.decompress(files[-1].read_bytes())
        header = bam.read_header(Input(io.BytesIO(contents))).data
        rows = [
            row
            for copies in (5, 15)
            for row in (
                peak_memory("FASTQ", gzip.decompress(reads[2].read_bytes()), copies),
                peak_memory("SAM", last, copies),
                peak_memory("BAM, inflated", contents[len(header) :], copies, header),
            )
        ]
        title, columns = "Peak allocations in MB, level 5", ["compress", "decompress"]
        print_table(title, ["kind", "file", *columns], sorted(rows))


if __name__ == "__main__":
    main()
