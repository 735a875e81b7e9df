"""Paired reads, as SAM text, and a few as FASTQ and BAM."""

import io

import numpy as np

import floatcomp
from floatcomp.cli.warmup import trips
from floatcomp.frontends.alignments import bam
from floatcomp.io.inputs import Input

_LENGTH = 50


def run() -> None:
    rng = np.random.default_rng(0)
    genome, reads = "".join(rng.choice(list("ACGT"), 3000)), []
    for number, (left, gap) in enumerate(rng.integers(0, (2500, 300), (400, 2)).tolist()):
        span = gap + _LENGTH
        for flag, start, mate, size in (
            (99, left, left + gap, span),
            (147, left + gap, left, -span),
        ):
            qualities = "".join(rng.choice(list("#8FFI"), _LENGTH))
            fields = [f"run:{number % 9}:{number * 37}", flag, "chr1", start + 1, 60, f"{_LENGTH}M"]
            fields += ["=", mate + 1, size, genome[start : start + _LENGTH], qualities]
            fields += ["NM:i:0", f"MD:Z:{_LENGTH}", f"AS:i:{gap}", f"de:f:{gap / 1000}"]
            reads.append((start, "\t".join(map(str, fields)) + "\n"))
    header = f"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:{len(genome)}\n"
    text = (header + "".join(line for _, line in sorted(reads))).encode()
    list(floatcomp.alignments.open(trips.file(text)).fetch("chr1", 0, 99))
    trips.file(b"".join(bam.from_text(Input(io.BytesIO(text)))), (5,))
    fastq = (line.split("\t") for _, line in reads)
    trips.file("".join(f"@{read[0]}\n{read[9]}\n+\n{read[10]}\n" for read in fastq).encode())
