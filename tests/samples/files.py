"""Small inputs for the raw, npy, npz, gzip and fallback front ends."""

import io
import struct
import zipfile
import zlib

import numpy as np

from floatcomp.codecs import deflate
from tests.archives import fortran_records, saved


def _values(rows=12, columns=20, dtype="<f4"):
    row, column = np.indices((rows, columns))
    return ((row * row + 3 * column * row + 7 * column) / 8 + 100).astype(dtype)


def _npz(method):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {"a.npy": _values(), "b.npy": np.arange(30, dtype="<i2")}.items():
            archive.writestr(zipfile.ZipInfo(name), saved(np.save, array), method)
    return buffer.getvalue()


def _gzip():
    data = saved(np.save, _values())
    trailer = struct.pack("<II", zlib.crc32(data), len(data))
    return (
        b"\x1f\x8b\x08" + bytes(6) + b"\x03" + b"".join(deflate.classic_stream([data], 6)) + trailer
    )


def _traces():
    headers = np.arange(24)[:, None] * [1, 0, 25, 0] + [7, 96, 1000, 4]
    rows = np.hstack([headers.astype(">i4"), _values(24, 96, ">f4").view(">i4")])
    return b"survey 17".ljust(41) + rows.astype(">i4").tobytes()


def _tensors():
    """Too many for any to be a large region."""
    tensors = (np.sqrt(_values(6 + k % 3, 17, ("<f4", ">f8")[k % 2]) + k) for k in range(9))
    return b"".join(
        b"w%d" % 7**k + each.astype(each.dtype.newbyteorder("<>"[k % 2])).tobytes()
        for k, each in enumerate(tensors)
    )


FILE_SAMPLES = {
    "notes.txt": lambda: b"Pressure in hPa, measured hourly.\n" * 12,
    "dump.bin": lambda: b"HEADER\n" + _values(dtype=">f4").tobytes() + b"!",
    "records.dat": lambda: fortran_records(*_values(dtype="<f8")),
    "fields.dat": lambda: fortran_records(np.int32(2), _values(26), _values(15, dtype="<f8")),
    "traces.bin": _traces,
    "tensors.bin": _tensors,
    "array.npy": lambda: saved(np.save, _values()),
    "fortran_order.npy": lambda: saved(np.save, np.asfortranarray(_values())),
    "stored.npz": lambda: _npz(zipfile.ZIP_STORED),
    "deflated.npz": lambda: _npz(zipfile.ZIP_DEFLATED),
    "array.npy.gz": _gzip,
}
