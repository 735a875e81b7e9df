"""Makes a long mzML run by repeating the spectra of a real one, with a true index and SHA-1.

Each repeat drifts a little in m/z and intensity. Otherwise a compressor with a long window would
only have to find the first copy, which no real run allows.
"""

import hashlib
import re
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pybase64

_SPECTRUM = re.compile(rb"<spectrum\s([^>]*)>(.*?</spectrum>\s*)", re.S)
_NUMBERING = re.compile(rb'\b(?:id|index)="[^"]*"\s*')
_ARRAY = re.compile(rb'encodedLength="\d+"(.*?)<binary>([^<]*)', re.S)


def _drift(array: re.Match[bytes], repeat: int, deflated: bool) -> bytes:
    terms = array[1]
    values = np.frombuffer(pybase64.b64decode(array[2]), "<f8" if b"MS:1000523" in terms else "<f4")
    drifted = values * (1 + repeat * (3e-7 if b"MS:1000514" in terms else 0.013))
    if (values.astype(np.float32) == values).all():
        drifted = drifted.astype(np.float32)
    data = drifted.astype(values.dtype).tobytes()
    if deflated:
        data = zlib.compress(data)
        terms = terms.replace(b"MS:1000576", b"MS:1000574").replace(b"no comp", b"zlib comp")
    text = pybase64.b64encode(data)
    return b'encodedLength="%d"%s<binary>%s' % (len(text), terms, text)


def plain_arrays(source: bytes) -> list[bytes]:
    """The arrays of the spectra of a run that has no compression."""
    bodies = (spectrum[2] for spectrum in _SPECTRUM.finditer(source))
    return [pybase64.b64decode(array[2]) for body in bodies for array in _ARRAY.finditer(body)]


def write_run(source: bytes, path: Path, size: int, *, deflated: bool = False) -> int:
    """Repeat `source`, an indexed run, to over `size` bytes. Returns the number of repeats."""
    matches = list(_SPECTRUM.finditer(source))
    repeats = size // (matches[-1].end() - matches[0].start()) + 1
    spectra = (
        (
            _NUMBERING.sub(b"", match[1]),
            _ARRAY.sub(partial(_drift, repeat=k, deflated=deflated), match[2]),
        )
        for k in range(repeats)
        for match in matches
    )
    count = b"%d" % (repeats * len(matches))
    header = re.sub(rb'(?<=<spectrumList count=")\d+', count, source[: matches[0].start()])
    sha1, index = hashlib.sha1(), []
    with path.open("wb") as file:

        def write(data: bytes) -> None:
            sha1.update(data)
            file.write(data)

        write(header)
        for k, (attributes, body) in enumerate(spectra):
            index.append(b'<offset idRef="scan=%d">%d</offset>\n' % (k + 1, file.tell()))
            write(b'<spectrum index="%d" id="scan=%d" %s>%s' % (k, k + 1, attributes, body))
        write(b"</spectrumList>\n</run>\n</mzML>\n")
        start = file.tell()
        write(b'<indexList count="1">\n<index name="spectrum">\n' + b"".join(index))
        write(b"</index>\n</indexList>\n<indexListOffset>%d</indexListOffset>\n" % start)
        write(b"<fileChecksum>")
        write(sha1.hexdigest().encode() + b"</fileChecksum>\n</indexedmzML>\n")
    return repeats
