"""Binary formats that floatcomp has no parser for, made of the arrays of the corpus.

Each maker returns the file and the arrays in it.
"""

import pickle
from collections.abc import Callable, Sequence

import numpy as np

Load = Callable[[str], np.ndarray]
Made = tuple[bytes, list[np.ndarray]]


def joined(arrays: Sequence[np.ndarray], seed: int = 0) -> bytes:
    """Each array behind a header of an odd size: random bytes, text, or text padded with zeros."""
    random, parts = np.random.default_rng(seed), []
    for array in arrays:
        size, text = 2 * int(random.integers(2, 150)) + 1, f"{array.dtype} {array.shape}\n".encode()
        header = (random.bytes(size), text * size, text + bytes(size))[random.integers(3)]
        parts += header[:size], array.tobytes()
    return b"".join(parts)


def _records(*records: bytes, order: str = "<") -> bytes:
    markers = [np.array(len(record), f"{order}i4").tobytes() for record in records]
    return b"".join(n + record + n for n, record in zip(markers, records, strict=True))


def _grid(shape: Sequence[int]) -> np.ndarray:
    z, y, x = np.meshgrid(*(np.linspace(1, 2, n) for n in shape), indexing="ij")
    return np.array([y * np.cos(x), y * np.sin(x), z * z + x / 9], "f4")


def vtk(load: Load) -> Made:
    heat = load("echam_temperature")
    points = np.moveaxis(_grid(heat.shape), 0, -1).reshape(-1, 3)
    corners = np.arange(100_000)[:, None] + [0, 1, 193, 192]
    cells = np.insert(corners, 0, 4, axis=1).astype("i4")
    sections = {
        "# vtk DataFile Version 3.0\nrun\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 313344 float": (
            points
        ),
        "\nCELLS 100000 500000": cells,
        "\nCELL_TYPES 100000": np.full(len(cells), 9, "i4"),
        "\nPOINT_DATA 313344\nSCALARS heat float\nLOOKUP_TABLE default": heat,
        "\nSCALARS spin float 1\nLOOKUP_TABLE default": load("turbulence_vorticity")[:19],
        "\nSCALARS u double\nLOOKUP_TABLE default": load("kuramoto_sivashinsky"),
    }
    parts = (
        f"{line}\n".encode() + array.astype(array.dtype.newbyteorder(">")).tobytes()
        for line, array in sections.items()
    )
    return b"".join(parts), list(sections.values())


def plot3d(load: Load) -> Made:
    shapes = [(20, 33, 65), (12, 49, 81), (30, 21, 41)]
    blocks = [(_grid(shape), (_grid(shape)[0] > -0.3).astype("i4")) for shape in shapes]
    sizes = np.int32(len(shapes)).tobytes(), np.int32(shapes)[:, ::-1].tobytes()
    data = _records(*sizes, *(xyz.tobytes() + blanks.tobytes() for xyz, blanks in blocks))
    return data, [array for block in blocks for array in block]


def segy(load: Load) -> Made:
    traces = load("turbulence_vorticity").reshape(-1, 1024)
    headers = np.zeros((len(traces), 60), "i4")
    headers[:, [0, 1, 5, 18, 19]] = np.arange(len(traces))[:, None] * [1, 1, 1, 25, -12] + 1000
    headers[:, 7], headers[:, 28], headers[:, 29] = 1 << 16, 1024, 4000 << 16
    rows = np.hstack([headers, traces.view("i4")]).astype(">i4")
    return "C 1 CLIENT".ljust(3200).encode("cp037") + bytes(400) + rows.tobytes(), [headers, traces]


def dcd(load: Load) -> Made:
    frames = load("md_protein_trajectory").transpose(0, 2, 1)
    cells = 80 + np.random.default_rng(0).normal(size=(len(frames), 6)) * [1, 0, 1, 0, 0, 1]
    records = [b"CORD" + bytes(80), b"REMARKS".ljust(84), np.int32(frames.shape[2]).tobytes()]
    for cell, frame in zip(cells, frames, strict=True):
        records += cell.tobytes(), *(axis.tobytes() for axis in frame)
    return _records(*records), [cells, np.ascontiguousarray(frames)]


def fortran_steps(load: Load) -> Made:
    """`write(u) step, t, field`"""
    fields = load("climate_air_temperature")
    steps = np.arange(len(fields), dtype="i4")
    parts = zip(steps, steps * 0.1, fields, strict=True)
    return _records(*(b"".join(each.tobytes() for each in part) for part in parts)), [steps, fields]


def fortran_fields(load: Load) -> Made:
    """`write(u) step, u, v`, in two precisions and big-endian."""
    u, v = load("turbulence_vorticity")[:14], load("mri_diffusion_widened")
    records = (
        step.to_bytes(4) + u[step].astype(">f4").tobytes() + v[step].astype(">f8").tobytes()
        for step in range(len(u))
    )
    return _records(*records, order=">"), [u, v]


def particles(load: Load) -> Made:
    """Packed C structs of 27 bytes."""
    xyz = load("md_solvated_xtc")[0]
    table = np.zeros(len(xyz), "i4,f8,(3,)f4,u1,i2")
    table["f0"], table["f1"] = np.arange(len(xyz)), load("ligo_strain")[: len(xyz)]
    table["f2"], table["f3"], table["f4"] = xyz, table["f0"] % 3, xyz[:, 0] * 9
    return b"particles, version 2\n" + table.tobytes(), [table]


def pickled(load: Load) -> Made:
    names = "sea_surface_temperature", "city_lat_lon", "speech_audio", "hydro_shock"
    arrays = {name: load(name) for name in names}
    arrays |= {f"row {k}": row[: 900 + 7 * k] for k, row in enumerate(load("geoid")[200:260])}
    return pickle.dumps(arrays, 4), list(arrays.values())


def onnx(load: Load) -> Made:
    def field(tag: int, value: bytes) -> bytes:
        digits = [len(value) >> shift & 127 for shift in range(0, len(value).bit_length(), 7)]
        return bytes([8 * tag + 2, *(digit | 128 for digit in digits[:-1]), digits[-1]]) + value

    cuts = np.cumsum([384 * 96, 384, 384, 192 * 96, 96] * 10)
    tensors = np.split(load("weights_minilm").ravel(), cuts)
    graph = b"".join(
        field(5, b"\x10\x01" + field(8, b"layer.%d.weight" % 3**k) + field(9, tensor.tobytes()))
        for k, tensor in enumerate(tensors)
    )
    return b"\x08\x07" + field(7, graph), [np.concatenate(tensors)]


def ibd(load: Load) -> Made:
    """Spectra of any length: float64 m/z, then float32 intensities."""
    random = np.random.default_rng(0)
    masses = [np.sort(random.uniform(100, 1500, n)) for n in random.integers(200, 2000, 200)]
    heights = [random.lognormal(6, 1, len(mz)).round().astype("f4") for mz in masses]
    spectra = (mz.tobytes() + each.tobytes() for mz, each in zip(masses, heights, strict=True))
    return random.bytes(16) + b"".join(spectra), [np.concatenate(masses), np.concatenate(heights)]


MAKERS = vtk, plot3d, segy, dcd, fortran_steps, fortran_fields, particles, pickled, onnx, ibd
