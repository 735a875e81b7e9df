"""Paired reads, as SAM text. BAM files go through the same kernels."""

import numpy as np

from floatcomp.cli.warmup import trips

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
    trips.file((header + "".join(line for _, line in sorted(reads))).encode())
