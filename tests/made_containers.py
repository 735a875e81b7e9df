"""Files of many arrays, written by hand or by their formats' libraries."""

import io
import struct
import zlib

import numpy as np

from tests.archives import field


def _padded(data, unit, fill=b"\0"):
    return data + fill * (-len(data) % unit)


def netcdf(fixed, growing, version=1):
    """Each variable has dimensions of its own. Those in `growing` share the unlimited one."""
    codes = {"i1": 1, "S1": 2, "i2": 3, "i4": 4, "f4": 5, "f8": 6, "i8": 10}

    def number(value, width=8 if version == 5 else 4):
        return value.to_bytes(width)

    def name(text):
        return number(len(text)) + _padded(text.encode(), 4)

    def stored(values):
        return values.astype(values.dtype.newbyteorder(">")).tobytes()

    def header(start):
        lengths, entries = [0], []
        for key, values in (fixed | growing).items():
            first = values[:1] if key in growing else values
            own = values.shape[key in growing :]
            dims = [0] * (key in growing) + list(range(len(lengths), len(lengths) + len(own)))
            lengths += own
            size = first.nbytes + -first.nbytes % 4
            entry = name(key) + b"".join(map(number, [len(dims), *dims])) + bytes(4) + number(0)
            entry += number(codes[values.dtype.str[1:]], 4) + number(size)
            entries.append(entry + number(start, 4 if version == 1 else 8))
            start += size
        dimensions = [name(f"d{k}") + number(length) for k, length in enumerate(lengths)]
        title = number(12, 4) + number(1) + name("title") + number(2, 4) + name("made")
        parts = b"CDF", bytes([version]), number(count), number(10, 4), number(len(lengths))
        return b"".join([*parts, *dimensions, title, number(11, 4), number(len(entries)), *entries])

    count, unit = max(map(len, growing.values()), default=0), 4 if len(growing) > 1 else 1
    rows = [_padded(stored(v[k : k + 1]), unit) for k in range(count) for v in growing.values()]
    body = [_padded(stored(values), 4) for values in fixed.values()]
    return b"".join([header(len(header(0))), *body, *rows])


def fits(image, table):
    """`table` has big-endian fields of float32, float64 or int16."""

    def unit(data, **cards):
        lines = [f"{key:<8}= {value:>20}".ljust(80) for key, value in cards.items()]
        return _padded("".join([*lines, "END"]).encode(), 2880, b" ") + _padded(data, 2880)

    axes = {f"NAXIS{k}": length for k, length in enumerate(image.shape[::-1], 1)}
    columns = {}
    for k, name in enumerate(table.dtype.names, 1):
        code = {"f4": "E", "f8": "D", "i2": "I"}[table.dtype[name].base.str[1:]]
        columns |= {f"TTYPE{k}": f"'{name}'", f"TFORM{k}": f"'{table[name][0].size}{code}'"}
    sizes = {"NAXIS1": table.itemsize, "NAXIS2": len(table), "PCOUNT": 0, "GCOUNT": 1}
    sizes["TFIELDS"] = len(table.dtype.names)
    first = unit(image.astype(">f4").tobytes(), SIMPLE="T", BITPIX=-32, NAXIS=image.ndim, **axes)
    head = {"XTENSION": "'BINTABLE'", "BITPIX": 8, "NAXIS": 2}
    return first + unit(table.tobytes(), **head, **sizes, **columns, EXTNAME="'STARS'")


def stars(rows=30):
    table = np.zeros(rows, [("flux", ">f4", 3), ("ra", ">f8"), ("flag", ">i2")])
    table["flux"], table["ra"], table["flag"] = field(rows, 3), field(rows), np.arange(rows) % 3
    return table


def nifti(volume, order="<"):
    head = bytearray(352)
    struct.pack_into(order + "i", head, 0, 348)
    struct.pack_into(order + "8h", head, 40, volume.ndim, *volume.shape, *[1] * (7 - volume.ndim))
    struct.pack_into(order + "2h2x9f", head, 70, 16, 32, *[1] * 8, 352)
    head[344:348] = b"n+1\0"
    return bytes(head) + volume.astype(order + "f4").tobytes("F")


def matlab(variables, compress=None, order="<"):
    """The values are matrices of doubles, or lists of values, which become cells."""

    def element(code, data):
        return struct.pack(order + "II", code, len(data)) + (
            data if code == 15 else _padded(data, 8)
        )

    def matrix(name, value):
        if isinstance(value, list):
            kind, shape, body = 1, (1, len(value)), b"".join(matrix("", each) for each in value)
        else:
            kind, shape, body = 6, value.shape, element(9, value.astype(order + "f8").tobytes("F"))
        head = element(6, struct.pack(order + "II", kind, 0))
        head += element(5, np.array(shape, order + "i4").tobytes()) + element(1, name.encode())
        return element(14, head + body)

    head = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + struct.pack(order + "2H", 0x100, 0x4D49)
    found = [matrix(*each) for each in variables.items()]
    return head + b"".join(element(15, compress(each)) if compress else each for each in found)


def flushed(data):
    """As MATLAB deflates."""
    packer, starts = zlib.compressobj(), range(0, len(data), 8192)
    parts = [packer.compress(data[k : k + 8192]) + packer.flush(zlib.Z_FULL_FLUSH) for k in starts]
    return b"".join(parts) + packer.flush()


def hdf5(datasets, **file_options):
    """Each dataset is its values, and the options of `create_dataset`."""
    import h5py

    with h5py.File(buffer := io.BytesIO(), "w", **file_options) as file:
        for name, (values, options) in datasets.items():
            file.create_dataset(name, data=values, track_times=False, **options)
    return buffer.getvalue()


def tiff(values, **options):
    import tifffile

    tifffile.imwrite(buffer := io.BytesIO(), values, metadata=None, software="made", **options)
    return buffer.getvalue()
