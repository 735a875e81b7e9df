"""Small mzML and mzXML runs, written the way converters write them."""

import base64
import hashlib
import io
import re
import zlib
from dataclasses import dataclass

import numpy as np

import floatcomp
from floatcomp import numpress

TYPES = {"<f4": "MS:1000521", "<f8": "MS:1000523", "<i4": "MS:1000519", "<i8": "MS:1000522"}
MZ, INTENSITY, TIME = "MS:1000514", "MS:1000515", "MS:1000595"
NAMES = {MZ: "m/z array", INTENSITY: "intensity array", TIME: "time array"}
PLAIN, ZLIB = "MS:1000576", "MS:1000574"


@dataclass
class Scan:
    number: int
    level: int
    seconds: float
    mz: np.ndarray
    intensity: np.ndarray

    @property
    def id(self):
        return f"controllerType=0 controllerNumber=1 scan={self.number}"

    @property
    def precursor(self):
        return 400.25 + self.number if self.level > 1 else None


def make_scans(count=12, peaks=40, seed=0):
    rng = np.random.default_rng(seed)
    scans = []
    for k in range(count):
        size = int(rng.integers(peaks // 2, peaks)) + 1
        mz = np.sort(rng.uniform(100, 1500, size)).astype(np.float32)
        intensity = rng.lognormal(9, 2, size).astype(np.float32)
        scans.append(Scan(k + 1, 2 if k % 3 else 1, 30 + 0.75 * k, mz, intensity))
    return scans


def term(accession, name="term", value="", unit=""):
    unit = unit and f' unitCvRef="UO" unitAccession="{unit}" unitName="minute"'
    return f'<cvParam cvRef="MS" accession="{accession}" name="{name}" value="{value}"{unit}/>\n'


def binary_array(role, dtype, data, *encodings, terms=None):
    """`data` is what base64 is applied to, or the text itself."""
    text = data if isinstance(data, str) else base64.b64encode(data).decode()
    if terms is None:
        unit = "UO:0000031" if role == TIME else ""
        terms = term(TYPES[dtype]) + "".join(map(term, encodings or [PLAIN]))
        terms += term(role, NAMES.get(role, "charge array"), unit=unit)
    return (
        f'<binaryDataArray encodedLength="{len(text)}">\n{terms}'
        f"<binary>{text}</binary>\n</binaryDataArray>\n"
    )


def plain_arrays(scan):
    mz = binary_array(MZ, "<f8", scan.mz.astype("<f8").tobytes())
    return mz + binary_array(INTENSITY, "<f4", scan.intensity.tobytes())


def zlib_arrays(scan, level=6):
    mz = binary_array(MZ, "<f8", zlib.compress(scan.mz.astype("<f8").tobytes(), level), ZLIB)
    return mz + binary_array(INTENSITY, "<f4", zlib.compress(scan.intensity.tobytes(), level), ZLIB)


def numpress_arrays(scan):
    linear = numpress.encode_linear(scan.mz.astype(float))
    encode, accession = [(numpress.encode_pic, "MS:1002313"), (numpress.encode_slof, "MS:1002314")][
        scan.number % 2
    ]
    heights = binary_array(INTENSITY, "<f4", encode(scan.intensity.astype(float)), accession)
    return binary_array(MZ, "<f8", zlib.compress(linear), "MS:1002746") + heights


def _peak_facts(scan):
    if not scan.mz.size:
        return 0.0, 0.0, 0.0
    base = scan.intensity.argmax()
    return float(scan.mz[base]), float(scan.intensity[base]), float(scan.mz[0])


def spectrum(index, scan, arrays):
    base_mz, base_intensity, lowest = _peak_facts(scan)
    precursor = scan.precursor and (
        "<precursorList><precursor><isolationWindow>\n"
        + term("MS:1000827", "isolation window target m/z", scan.precursor)
        + "</isolationWindow><selectedIonList><selectedIon>\n"
        + term("MS:1000744", "selected ion m/z", scan.precursor)
        + term("MS:1000041", "charge state", 2)
        + "</selectedIon></selectedIonList></precursor></precursorList>\n"
    )
    return (
        f'<spectrum index="{index}" id="{scan.id}" defaultArrayLength="{scan.mz.size}">\n'
        + term("MS:1000511", "ms level", scan.level)
        + term("MS:1000130", "positive scan")
        + term("MS:1000127", "centroid spectrum")
        + term("MS:1000504", "base peak m/z", f"{base_mz:.15g}")
        + term("MS:1000505", "base peak intensity", f"{base_intensity:.15g}")
        + term("MS:1000528", "lowest observed m/z", f"{lowest:.15g}")
        + "<scanList><scan>\n"
        + term("MS:1000016", "scan start time", scan.seconds / 60, "UO:0000031")
        + f"</scan></scanList>\n{precursor or ''}"
        + f"<binaryDataArrayList>\n{arrays}</binaryDataArrayList>\n</spectrum>\n"
    )


def chromatogram(name, minutes, heights):
    window = "<isolationWindow>\n" + term("MS:1000827", value="{}") + "</isolationWindow>"
    return (
        f'<chromatogram id="{name}" defaultArrayLength="{len(minutes)}">\n'
        f"<precursor>{window.format(481.9)}</precursor><product>{window.format(84.5)}</product>\n"
        "<binaryDataArrayList>\n"
        + binary_array(TIME, "<f8", np.array(minutes, "<f8").tobytes())
        + binary_array(INTENSITY, "<f4", np.array(heights, "<f4").tobytes())
        + "</binaryDataArrayList>\n</chromatogram>\n"
    )


def mzml(scans, arrays=plain_arrays, *, chromatograms=(), header="", indexed=True):
    body = (
        f'<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n{header}<run id="run">\n'
        f'<spectrumList count="{len(scans)}">\n'
        + "".join(spectrum(k, scan, arrays(scan)) for k, scan in enumerate(scans))
        + f"</spectrumList>\n<chromatogramList>\n{''.join(chromatograms)}</chromatogramList>\n"
        + "</run>\n</mzML>\n"
    )
    declaration = '<?xml version="1.0" encoding="utf-8"?>\n'
    if not indexed:
        return (declaration + body).encode()
    data = f"{declaration}<indexedmzML>\n{body}".encode()
    entries = b"".join(
        b'<offset idRef="%s">%d</offset>\n' % (match[1], match.start())
        for match in re.finditer(rb'<(?:spectrum|chromatogram) [^>]*?\bid="([^"]*)"', data)
    )
    data += b'<indexList>\n<index name="spectrum">\n%s</index>\n</indexList>\n' % entries + (
        b"<indexListOffset>%d</indexListOffset>\n<fileChecksum>" % len(data)
    )
    return data + hashlib.sha1(data).hexdigest().encode() + b"</fileChecksum>\n</indexedmzML>\n"


def mzxml(scans, precision=32, compress=None):
    """Scans of level 2 nest in the last one of level 1."""
    parts = ['<?xml version="1.0" encoding="ISO-8859-1"?>\n<mzXML>\n']
    parts.append(f'<msRun scanCount="{len(scans)}">\n')
    for k, scan in enumerate(scans):
        pairs = np.column_stack((scan.mz, scan.intensity)).astype(f">f{precision // 8}").tobytes()
        pairs = compress(pairs) if compress else pairs
        parts += (
            "</scan>\n" if k and scan.level == 1 else "",
            f'<scan num="{scan.number}" msLevel="{scan.level}" peaksCount="{scan.mz.size}"\n'
            f' polarity="+" centroided="1" retentionTime="PT{scan.seconds}S"'
            f' basePeakMz="{_peak_facts(scan)[0]:g}">\n',
            f'<precursorMz precursorCharge="2">{scan.precursor}</precursorMz>\n' * (scan.level > 1),
            f'<peaks precision="{precision}" byteOrder="network" contentType="m/z-int"'
            f' compressionType="{"zlib" if compress else "none"}"'
            f' compressedLen="{len(pairs) if compress else 0}">',
            f"{base64.b64encode(pairs).decode()}</peaks>\n",
            "</scan>\n" * (scan.level > 1),
        )
    data = ("".join(parts) + "</scan>\n" * bool(scans) + "</msRun>\n").encode()
    entries = b"".join(
        b'<offset id="%s">%d</offset>\n' % (match[1], match.start())
        for match in re.finditer(rb'<scan num="(\d+)"', data)
    )
    data += b"<index>\n%s</index>\n<indexOffset>%d</indexOffset>\n<sha1>" % (entries, len(data))
    return data + hashlib.sha1(data).hexdigest().encode() + b"</sha1>\n</mzXML>\n"


def wrap_base64(data, width=76, gap=b"\n"):
    def wrap(match):
        return gap.join(match[0][k : k + width] for k in range(0, len(match[0]), width))

    return re.sub(rb"(?<=>)[A-Za-z0-9+/=]+(?=</(?:binary|peaks)>)", wrap, data)


RESAVES = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "indented": lambda data: re.sub(rb"\n\s*<", b"\n\t \t<", data),
    "one line": lambda data: re.sub(rb">\s+<", b"><", data),
    "apostrophes": lambda data: data.replace(b'"', b"'"),
    "spaced": lambda data: data.replace(b'="', b' = "').replace(b"/>", b" />"),
    "prefixed": lambda data: re.sub(rb"<(/?)(?=\w)", rb"<\1ns0:", data),
    "commented": lambda data: re.sub(rb"<(spectrum|scan) ", rb'<!-- <\1 id="x"> --><\1 ', data),
    "wrapped": wrap_base64,
    "wrapped and indented": lambda data: wrap_base64(data, 50, b"\r\n    "),
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16-be": lambda data: data.decode().encode("utf-16-be"),
    "utf-32": lambda data: data.decode().encode("utf-32"),
}


def assert_holds(run, scans):
    assert len(run) == len(scans)
    for spectrum, scan in zip(run, scans, strict=True):
        assert (spectrum.scan_number, spectrum.ms_level) == (scan.number, scan.level)
        assert abs(spectrum.retention_time - scan.seconds) < 1e-9
        assert spectrum.precursor_mz == scan.precursor
        np.testing.assert_array_equal(spectrum.mz, scan.mz)
        np.testing.assert_array_equal(spectrum.intensity, scan.intensity)


def pack(data, **options):
    """The archive of a file, after a check that it restores the file."""
    archive, restored = io.BytesIO(), io.BytesIO()
    floatcomp.compress_file(io.BytesIO(data), archive, **options)
    floatcomp.decompress_file(io.BytesIO(archive.getvalue()), restored)
    assert restored.getvalue() == data
    return archive.getvalue()


def _mixed(scan):
    return (plain_arrays, zlib_arrays, numpress_arrays)[scan.number % 3](scan)


def _resaved_mzxml():
    """Its offsets and checksum are wrong, and it has floats in print and a stray byte 0."""
    scans = make_scans(60, 2, seed=1)
    for scan in scans:
        scan.seconds = float(np.float32(scan.seconds) / np.float32(7))
    return RESAVES["crlf"](mzxml(scans)).replace(b"<msRun ", b'<msRun note="\0" ')


FILE_SAMPLES = {
    "resaved.mzXML": _resaved_mzxml,
    "utf-16.mzXML": lambda: RESAVES["utf-16"](mzxml(make_scans(2, 4))),
    "run.mzML": lambda: mzml(
        make_scans(30, 8), _mixed, chromatograms=[chromatogram("TIC", [1, 2, 3], [5, 9, 4])]
    ),
    "nested.mzXML": lambda: wrap_base64(mzxml(make_scans(4, 20), 64, zlib.compress)),
}
