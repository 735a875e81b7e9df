"""Simulated alignments, as SAM text."""

import numpy as np

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def header(length=3000):
    return f"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:{length}\n@RG\tID:lane\n".encode()


def _read(rng, genome, start, length, errors, gaps):
    """The bases, CIGAR, MD and NM of a read, and the end of its alignment."""
    bases, cigar, md, run, edits, at = "", "", "", 0, 0, start
    for part in range(gaps + 1):
        size = length // (gaps + 1) - (part % 3 if gaps > 1 else 0)
        for true in genome[at : at + size]:
            base = "ACGT"[rng.integers(4)] if rng.random() < errors else true
            if base != true:
                md, run, edits = f"{md}{run}{true}", -1, edits + 1
            bases, run = bases + base, run + 1
        cigar, at = f"{cigar}{size}M", at + size
        if part < gaps and rng.random() < 0.5:
            md, run = f"{md}{run}^{genome[at : at + 2]}", 0
            cigar, at, edits = f"{cigar}2D", at + 2, edits + 2
        elif part < gaps:
            bases, cigar, edits = f"{bases}G", f"{cigar}1I", edits + 1
    return bases, cigar, f"{md}{run}", edits, at


def _qualities(rng, count):
    levels = 38 - np.arange(count) * 8 // count - rng.geometric(0.5, count)
    return (33 + levels.clip(2)).astype(np.uint8).tobytes().decode()


def _genome(rng, length):
    return rng.choice(_LETTERS, length).tobytes().decode()


def paired_lines(pairs=300, length=3000, seed=0):
    """Short pairs with MD and NM tags, sorted by position."""
    rng = np.random.default_rng(seed)
    genome, records = _genome(rng, length), []
    for _ in range(pairs):
        name = f"sim:1:{rng.integers(1100, 1120)}:{rng.integers(20000)}:{rng.integers(90000)}"
        left = int(rng.integers(length - 400))
        starts = left, left + int(rng.integers(60, 250))
        reads = [_read(rng, genome, at, 60, 0.005, int(rng.random() < 0.1)) for at in starts]
        span = reads[1][4] - left
        for mate, flag in enumerate((99, 147) if rng.random() < 0.5 else (163, 83)):
            bases, cigar, md, edits, _ = reads[mate]
            qualities = _qualities(rng, len(bases))[:: 1 - 2 * mate]
            fields = [name, flag, "chr1", starts[mate] + 1, 60, cigar, "=", starts[1 - mate] + 1]
            fields += [span * (1 - 2 * mate), bases, qualities]
            records.append([*fields, f"NM:i:{edits}", f"MD:Z:{md}", "RG:Z:lane"])
    return [_line(fields) for fields in sorted(records, key=lambda fields: fields[3])]


def long_lines(reads=6, seed=1):
    """Noisy reads with long CIGARs, in no order."""
    rng = np.random.default_rng(seed)
    genome, lines = _genome(rng, 3000), []
    for number, start in enumerate(rng.integers(0, 2000, reads).tolist()):
        bases, cigar, _, edits, _ = _read(rng, genome, start, 600, 0.05, 30)
        fields = [f"long.{number}", 0, "chr1", start + 1, 60, cigar, "*", 0, 0, bases]
        lines.append(_line([*fields, _qualities(rng, len(bases)), f"NM:i:{edits}", "de:f:0.0625"]))
    return lines


def bisulfite_lines(reads=100, seed=2):
    """Reads without qualities, and tags that give the calls and the genome with its flanks."""
    rng = np.random.default_rng(seed)
    genome, lines = _genome(rng, 3000), []
    for number, start in enumerate(rng.integers(2, 2900, reads).tolist()):
        backward, around = number % 2, genome[start - 2 : start + 52]
        if backward:
            around = around.translate(_COMPLEMENT)[::-1]
        calls = "".join("z" if base == "C" else "-" for base in around[2:-2])
        bases = around[2:-2].replace("C", "T")
        if backward:
            bases = bases.translate(_COMPLEMENT)[::-1]
        fields = [f"bs.{number}", 16 * backward, "chr1", start + 1, 255, "50M", "*", 0, 0, bases]
        flanked = f"{around[:2]}_{around[2:-2]}_{around[-2:]}"
        lines.append(_line([*fields, "*", f"XM:Z:{calls}", f"XG:Z:{flanked}"]))
    return lines


def _line(fields):
    return "\t".join(map(str, fields)).encode() + b"\n"
