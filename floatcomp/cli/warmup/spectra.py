"""Centroid and profile runs, as mzML and mzXML files and as ragged arrays."""

import base64
import io
import zlib
from collections.abc import Iterator

import numpy as np

from floatcomp import ms, numpress
from floatcomp.cli.warmup import trips

_SCANS = 40
_TYPES = {4: "MS:1000521", 8: "MS:1000523"}

Scans = list[np.ndarray]  # each of m/z-intensity pairs


def run() -> None:
    for scans in _runs(np.random.default_rng(0)):
        for width in (4, 8):
            trips.file(_mzxml(scans, width), (1, 5, 9))
            _read(trips.file(_mzml(scans, width), (1, 5)))
        trips.array(np.concatenate(scans), (5,), segments=list(map(len, scans)))
    _read(trips.file(_mzml(scans, 0), (5,)))
    _read(trips.file(_mzxml(scans, 4), (5,), codec="masscomp"))
    trips.file(_mzxml(scans, 4, wrapped=True), (5,))


def _read(archive: bytes) -> None:
    with ms.open(io.BytesIO(archive)) as opened:
        list(opened)
        opened.xic(500)


def _runs(rng: np.random.Generator) -> Iterator[Scans]:
    def pairs(mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
        return np.column_stack((mz, intensity.astype("f4")))

    ions, heights = np.sort(rng.uniform(100, 1500, 300)), rng.lognormal(9, 2, 300)
    centroids = [
        pairs(ions * rng.normal(1, 1e-6, 300), heights * rng.lognormal(0, 0.1, 300))
        for _ in range(_SCANS)
    ]
    centroids = [scan[rng.random(len(scan)) < 0.9] for scan in centroids]
    yield centroids
    yield [pairs(scan[:, 0].round(4), scan[:, 1].round()) for scan in centroids]

    # Peaks of nine bins, between zeros, on a time-of-flight and on an Orbitrap axis.
    shape = np.maximum(np.exp(-(np.arange(-4, 5) ** 2) / 3) - 0.01, 0)
    for start, step, power in ((10, 1e-4, 2), (0.1, -2e-7, -2)):
        bins = (np.arange(9) + rng.integers(9, 900, (_SCANS, 60, 1)).cumsum(1)).reshape(_SCANS, -1)
        yield [pairs((start + step * row) ** power, _peaks(shape, rng)) for row in bins]
    grid = (10 + 1e-4 * np.arange(540)) ** 2
    yield [pairs(grid, _peaks(shape, rng).round()) for _ in range(_SCANS)]


def _peaks(shape: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (rng.lognormal(9, 1, (60, 1)) * shape * rng.normal(1, 0.01, (60, 9))).reshape(-1)


def _mzxml(scans: Scans, width: int, wrapped: bool = False) -> bytes:
    encode = base64.encodebytes if wrapped else base64.b64encode
    text, index = '<?xml version="1.0"?>\n<mzXML>\n<msRun>\n', ""
    for k, scan in enumerate(scans, 1):
        index += f'<offset id="{k}">{len(text)}</offset>\n'
        text += (
            f'<scan num="{k}" msLevel="1" peaksCount="{len(scan)}" retentionTime="PT{k / 7:g}S"'
            f' lowMz="{scan[0, 0]:g}" totIonCurrent="{scan[:, 1].sum():.6e}">\n'
            f'<peaks precision="{8 * width}" byteOrder="network" pairOrder="m/z-int">'
            f"{encode(scan.astype(f'>f{width}').tobytes()).decode()}</peaks>\n</scan>\n"
        )
    return f"{text}</msRun>\n<index>\n{index}</index>\n</mzXML>\n".encode()


def _term(accession: str, value: object = "") -> str:
    return f'<cvParam accession="{accession}" value="{value}"/>\n'


def _binary(data: bytes, *accessions: str) -> str:
    text = base64.b64encode(zlib.compress(data)).decode()
    return (
        f'<binaryDataArray encodedLength="{len(text)}">\n{"".join(map(_term, accessions))}'
        f"<binary>{text}</binary>\n</binaryDataArray>\n"
    )


def _mzml(scans: Scans, width: int) -> bytes:
    """With zlib arrays. A `width` of 0 stands for Numpress."""
    text = '<?xml version="1.0"?>\n<mzML version="1.1.0">\n<run>\n<spectrumList>\n'
    for k, scan in enumerate(scans):
        mz, intensity = scan.T
        if width:
            first = mz.astype(f"<f{width}").tobytes(), _TYPES[width], "MS:1000574"
            second = intensity.astype("<f4").tobytes(), _TYPES[4], "MS:1000574"
        else:
            first = numpress.encode_linear(mz), _TYPES[8], "MS:1002746"
            second = numpress.encode_slof(intensity), _TYPES[8], "MS:1002748"
        text += (
            f'<spectrum index="{k}" id="scan={k + 1}" defaultArrayLength="{len(scan)}">\n'
            + _term("MS:1000511", 1)
            + _term("MS:1000505", f"{intensity.max():.15g}")
            + _term("MS:1000016", k / 7)
            + f"<binaryDataArrayList>\n{_binary(*first, 'MS:1000514')}"
            + f"{_binary(*second, 'MS:1000515')}</binaryDataArrayList>\n</spectrum>\n"
        )
    return f"{text}</spectrumList>\n</run>\n</mzML>\n".encode()
