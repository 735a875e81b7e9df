"""Size and speed on sequence alignments, from SAM text, on one thread. Needs pysam.

Also shows what each step of the Goby method adds, on whole records and on the alignment fields.
"""

import bz2
import csv
import gzip
import io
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
from floatcomp.frontends.alignments import sam_lines

TIERS = ("alignments", "names", "bases", "qualities")
STEPS = ("gzip", "bzip2", "separate fields", "plus templates", "plus domain modelling")


def compress(text, level):
    archive = io.BytesIO()
    floatcomp.compress_file(io.BytesIO(text), archive, level=level, threads=1)
    return archive.getvalue()


def decompress(archive):
    restored = io.BytesIO()
    floatcomp.decompress_file(io.BytesIO(archive), restored, threads=1)
    return restored.getvalue()


def against_cram(texts, peers, level, rival, clock):
    rows = []
    for name, text in texts.items():
        packing, archive = best_time(partial(compress, text, level), clock, 1)
        unpacking, restored = best_time(partial(decompress, archive), clock, 1)
        assert restored == text
        their_packing, packed = best_time(partial(bz2.compress, text), clock, 1)
        their_unpacking, _ = best_time(partial(bz2.decompress, packed), clock, 1)
        speeds = their_packing / packing, their_unpacking / unpacking
        rows.append([name, len(archive), len(archive) / int(peers[name][rival]), *speeds])
    rows.append(["mean", None, *map(mean, list(zip(*rows, strict=True))[2:])])
    header = ["file", "bytes", f"of {rival}", "compress, x bzip2", "decompress, x bunzip2"]
    print_table(f"Level {level}", header, rows)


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


def peak_memory(text, copies):
    """The most MB that Python and NumPy held while compressing, and while restoring."""
    with TemporaryDirectory() as folder:
        source, archive, peaks = Path(folder, "x.sam"), Path(folder, "x.fcz"), []
        source.write_bytes(text * copies)
        for call in (
            partial(floatcomp.compress_file, source, archive),
            partial(floatcomp.decompress_file, archive, source, overwrite=True),
        ):
            tracemalloc.start()
            call(threads=1)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
    return [len(text) * copies / 1e6, *peaks]


def main():
    parser = argument_parser(__doc__)
    options = parser.parse_args()
    files = corpus_files(parser, options.corpus, "alignments/*.bam")
    texts = {file.stem: pysam.view("-h", "--no-PG", str(file)).encode() for file in files}
    with (files[0].parent / "peer_sizes.csv").open() as table:
        peers = {Path(row["name"]).stem: row for row in csv.DictReader(table)}
    against_cram(texts, peers, 5, "cram31_noref", options.clock)
    against_cram(texts, peers, 9, "cram31_archive", options.clock)
    rows = [[name, *map(tier_sizes(text).get, TIERS)] for name, text in texts.items()]
    print_table("Bytes in each tier, level 5", ["file", *TIERS], rows)
    print_steps(texts, "Whole records", alignments_only=False)
    print_steps(texts, "Without names, bases and qualities", alignments_only=True)
    rows = [peak_memory(texts[files[-1].stem], copies) for copies in (6, 24)]
    print_table("Peak allocations in MB, level 5", ["file", "compress", "decompress"], rows)


if __name__ == "__main__":
    main()
