"""List the base peaks of a compressed run: the mzML or mzXML file you name, or a made-up one."""

import base64
import io
import sys
import tempfile

import numpy as np

import floatcomp


def made_up_run():
    scans = ""
    for number in range(1, 6):
        pairs = np.array([[445.12, 2000], [500 + number, 900 * number]], ">f4")
        scans += (
            f'<scan num="{number}" msLevel="1" peaksCount="2" retentionTime="PT{3 * number}S">'
            f'<peaks precision="32">{base64.b64encode(pairs).decode()}</peaks></scan>'
        )
    return io.BytesIO(f"<mzXML><msRun>{scans}</msRun></mzXML>".encode())


with tempfile.TemporaryFile() as archive:
    floatcomp.compress_file(sys.argv[1] if sys.argv[1:] else made_up_run(), archive)
    with floatcomp.ms.open(archive) as run:
        for spectrum in run.select(ms_level=1)[:10]:
            if spectrum.mz.size:
                base_peak = spectrum.mz[spectrum.intensity.argmax()]
                print(f"{spectrum.id}: {spectrum.retention_time} s, base peak at {base_peak:.2f}")
