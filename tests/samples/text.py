"""Numeric text, as programs and instruments write it."""

import numpy as np

from floatcomp.codecs.records.text import lines


def wave(count, seed=0):
    """Smooth values that change their sign and their decade."""
    steps = np.arange(count)
    noise = np.random.default_rng(seed).normal(0, 0.01, count)
    return (np.sin(steps / 40) + noise) * 10 ** np.sin(steps / 300)


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows).encode()


def wrapped(cells, count):
    return [cells[start : start + count] for start in range(0, len(cells), count)]


def fortran(value, letter="E"):
    """As the descriptor E14.6 prints it."""
    digits, exponent = f"{abs(value):.5e}".replace(".", "").split("e")
    return f"{'-' * int(value < 0)}0.{digits}{letter}{int(exponent) + 1:+03d}".rjust(14)


def station(rows=120):
    a, b = wave(rows), wave(rows, 1)
    yield "time", "site", "t", "flux", "count", "gust"
    for k in range(rows):
        time, site = f"2024-03-{k // 1440 + 1:02}T{k // 60 % 24:02}:{k % 60:02}", "NSW"[k // 7 % 3]
        yield time, site, f"{a[k]:.2f}", f"{b[k]:g}", str(k * k % 97), f"{a[k]:.1f}" * (k % 5 > 0)


def spreadsheet():
    rows = ([f'"{row[0]}"', *(cell.replace(".", ",") for cell in row[1:])] for row in station())
    return b"\xef\xbb\xbfStation 7\r\n\r\n" + text(rows, ";", "\r\n")


def floats(rows=70):
    values = zip(wave(rows).tolist(), wave(rows, 1).astype("f4"), strict=True)
    return text(
        ((repr(a), f"{a * 1e-30:.18e}", str(b), f"{b:.11f}", f'"{a:+.2f}"') for a, b in values),
        "\t",
    )


def matrix(rows=30, columns=40):
    values = 20 + wave(rows)[:, np.newaxis] + wave(columns, 1)
    values[3:9, 5:20] = np.nan
    return text([f"row {k}", *(f"{x:.2f}" for x in row)] for k, row in enumerate(values))


def cube(count=400):
    stretches = wrapped([fortran(x, "D") for x in wave(count)], 40)
    return b" Density\n" + text((row for cells in stretches for row in wrapped(cells, 6)), "")


def mgf(spectra=12):
    rng, parts = np.random.default_rng(0), []
    for scan in range(spectra):
        mz = np.sort(rng.uniform(100, 1500, rng.integers(15, 30)))
        peaks = text(((f"{x:.4f}", f"{rng.exponential(900):.1f}") for x in mz), " ")
        parts.append(b"BEGIN IONS\nTITLE=scan=%d\nPEPMASS=%.4f 1200\n" % (scan, mz[9]))
        parts.append(peaks + b"END IONS\n\n")
    return b"".join(parts)


def pdb(atoms=60):
    places = (wave(3 * atoms).reshape(3, -1).T * 20 - [0, 110, 0]).tolist()
    line = "ATOM  {:5d}  {:<3} GLY A{:4d}    {:8.3f}{:8.3f}{:8.3f}  1.00  0.00           C  \n"
    names = "N", "CA", "C", "O"
    body = (line.format(k + 1, names[k % 4], k // 4 + 1, *p) for k, p in enumerate(places))
    return ("HEADER    PEPTIDE\n" + "".join(body) + "END").encode()


def _stage(make):
    return lambda: (lines.encode(make(), 5), np.frombuffer(make(), np.uint8))


STAGE_SAMPLES = {m.__name__: _stage(m) for m in (spreadsheet, floats, matrix, cube, mgf, pdb)}
FILE_SAMPLES = {"station.csv": lambda: text(station()), "peaks.mgf": lambda: mgf(16)}
