"""The generated data behind the golden files. Only the maker runs this, so it may change freely."""

import gzip
import io
import itertools
import struct
import subprocess
import tempfile
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import floatcomp
from floatcomp import CorruptDataError, UnsupportedFormatError, fpc, numpress
from floatcomp.codecs.deflate import segments
from floatcomp.codecs.float_formats import NARROW
from floatcomp.container import Archive, Frame, dtypes, fields
from floatcomp.engine import recipes
from floatcomp.frontends.alignments import sam
from floatcomp.frontends.ms import float_styles, scanner
from tests import made_alignments, made_containers, subnormals
from tests.api.test_compression import DTYPES, NESTED, PADDED, SPARSE
from tests.archives import (
    Pipe,
    RawHeader,
    bits,
    damage_chunks,
    field,
    flip,
    fortran_records,
    keeping_streams,
    noise,
    pack,
    rewrite,
    saved,
)
from tests.damage import catalogue
from tests.golden.readers import each_column, parts_of, with_order
from tests.samples import checkpoints, deflate_streams, reads
from tests.samples import ms_files as ms

AS_READ = object()
"""Stands for a result that the input does not spell out. What is read today is recorded."""

CUBE = field(5, 6, 7)
TILES = (2, 4, 3)


class Case(NamedTuple):
    data: bytes
    gives: dict


def holds_array(data, values):
    gives = {"decompress": with_order(values), "open": (parts_of(values), True)}
    return Case(data, {"inspect": AS_READ, "verify": None, "verify a pipe": None, **gives})


def array(values, **options):
    return holds_array(floatcomp.compress(values, **options), values)


def holds_file(data, original):
    gives = {"inspect": AS_READ, "verify": None, "restore": original, "pipe": original}
    kind = floatcomp.inspect(data).kind
    if kind in ("npy", "raw"):
        gives |= {"decompress": AS_READ, "open": AS_READ}
    if kind in ("mzML", "mzXML") and b"</mz" in original.replace(b"\0", b"")[-9000:]:
        gives["rounded spectra" if b"MS:1002314" in original else "spectra"] = AS_READ
    return Case(data, gives)


def file(original, source=io.BytesIO, kept=False, **options):
    with keeping_streams(kept):
        return holds_file(pack(original, source, **options)[0], original)


def in_short_frames(original, **options):
    with (
        mock.patch.object(scanner, "PIECE_BYTES", (4000,) * 9),
        mock.patch.object(sam, "PIECE_BYTES", 4000),
    ):
        return file(original, **options)


def _stage(name):
    return holds_array(catalogue.archive(name), catalogue.STAGES[name]()[1])


def _samples():
    for name in catalogue.STAGES:
        yield f"stages/{name.replace('/', '.')}.fcz", partial(_stage, name)
    for name, maker in catalogue.FILES.items():
        yield f"files/{name.partition('/')[2]}.fcz", lambda maker=maker: file(maker())


def _appended(close):
    buffer = io.BytesIO()
    for frames in CUBE[:3], CUBE[3:]:
        with floatcomp.open(buffer, "a", chunks=TILES) as writer:
            for frame in frames:
                writer.append(frame)
            writer.flush()
            flushed = buffer.getvalue()
    if close:
        return holds_array(buffer.getvalue(), CUBE)
    refused = dict.fromkeys(("verify", "decompress"), CorruptDataError)
    # Cut within the last slab, which has the last two frames.
    return Case(flushed[:-9], {"open": (parts_of(CUBE[:3]), False), **refused})


def _recovered(data, lost):
    floatcomp.recover(damage_chunks(data, lost), target := io.BytesIO())
    return target.getvalue()


def _recovered_array():
    data = _recovered(floatcomp.compress(CUBE, chunks=(2, 6, 7)), 1)
    return holds_array(data, np.concatenate([CUBE[:2], np.full((2, 6, 7), np.nan, "f4"), CUBE[4:]]))


def _recovered_file():
    original = made_alignments.header() + b"".join(made_alignments.paired_lines(15, 500))
    data = in_short_frames(original).data
    lost = Archive(data).entries[0].size
    return holds_file(_recovered(data, 0), bytes(lost) + original[lost:])


def _tiled():
    return floatcomp.compress(CUBE, chunks=(2, 6, 7))


def _with_field(tag):
    return rewrite(_tiled(), header=lambda h: RawHeader(h.to_bytes() + fields.field(tag, b"news")))


def _with_frame(type):
    return rewrite(_tiled(), lambda frames: [Frame(type, (7,), 0, 0, b"news"), *frames])


def _arrays():
    masked = np.ma.MaskedArray(CUBE, CUBE > 11, fill_value=-9, hard_mask=True)
    named = {"padded": PADDED, "nested": NESTED, "sparse": SPARSE, "long double": np.longdouble}
    plain = [name for name in DTYPES if isinstance(name, str) and name not in "gG"]
    forms = {
        "cube": CUBE,
        "fortran": np.asfortranarray(CUBE),
        "big endian": CUBE.astype(">f8"),
        "complex": (CUBE + 1j / CUBE).astype("c8"),
        "masked": masked,
        "nothing masked": np.ma.MaskedArray(CUBE),
        "masked records": np.ma.MaskedArray(CUBE.astype("f4,i2"), CUBE > 11),
        "every dtype": noise((5, 1, 2), [(f"f{k}", name) for k, name in enumerate(plain)]),
        "dates": (CUBE * 99).astype(">M8[25s]"),
        "strings": CUBE.astype(">U4"),
        **{name: noise((3, 1, 4), dtype) for name, dtype in named.items()},
    }
    for name, values in forms.items():
        yield f"{name}.fcz", partial(array, values)
        yield f"{name}.tiled.fcz", partial(array, values, chunks=TILES)
    labelled = np.dtype([("surface", np.dtype("i1", metadata={"enum": {"land": 0, "sea": 1}}))])
    yield "dtype metadata.fcz", partial(array, np.zeros(3, labelled))
    yield "no axes.fcz", partial(array, np.array(2.5))
    yield "empty.fcz", partial(array, np.zeros((3, 0, 2), "f2"))
    yield "appended.fcz", partial(_appended, close=True)
    yield "incomplete.fcz", partial(_appended, close=False)
    yield "recovered.fcz", _recovered_array
    yield "optional field.fcz", lambda: holds_array(_with_field(101), CUBE)
    yield "optional frame.fcz", lambda: holds_array(_with_frame(101), CUBE)


def _named(make_data, arrays, attrs, reader="load"):
    loaded = {name: parts_of(values) for name, values in arrays.items()}, attrs
    return Case(make_data(), {"inspect": AS_READ, reader: loaded})


def _narrow(name, order="="):
    values = CUBE.astype(dtypes.parse(name).newbyteorder(order))
    return Case(floatcomp.compress(values), {"verify": None, "bfloat16": with_order(values)})


def _checkpoints():
    steps, attrs, state = checkpoints.STEPS, checkpoints.ATTRS, checkpoints.STATE
    yield "saved", partial(_named, partial(checkpoints.saved, steps, attrs=attrs), steps, attrs)
    yield "appended", partial(_named, checkpoints.appended, steps, attrs)
    yield "npz", partial(_named, lambda: pack(saved(np.savez, **steps))[0], steps, {})
    yield "base.saved", partial(_named, checkpoints.AGAINST_BASE["saved"], state, {}, "base")
    for name, values in state.items():
        make = checkpoints.AGAINST_BASE[name]
        yield f"base.{name}", lambda m=make, v=values: Case(m(), {"base": v})
    for name in NARROW:
        yield name, partial(_narrow, name)
    yield "bfloat16 big endian", partial(_narrow, "bfloat16", ">")


def _subnormals():
    kinds = "smooth float32", "smooth float64", "noise", "decimals", "audio", "printed"
    for kind, change in zip(kinds, itertools.cycle(subnormals.CHANGES)):
        for level in 5, 9:
            values = subnormals.array(kind, change, (66, 70) if level == 5 else (20, 30))
            yield f"{kind}.{change}.{level}.fcz", partial(array, values, level=level)
    for change in subnormals.CHANGES:
        yield f"sums.{change}.fcz", partial(array, subnormals.sums(change, "f4")[:300])
        yield f"run.{change}.mzML.fcz", partial(file, subnormals.run(change))
    for kind, column in itertools.product(("centroids", "orbitrap"), (1, 2)):
        lengths, *columns = subnormals.scans(kind, "sprinkled", column)
        yield (
            f"{kind}.{column}.fcz",
            partial(array, np.column_stack(columns), segments=lengths, level=9),
        )
    tiles = subnormals.array("smooth float32", "partly subnormal", (4, 12, 13))
    yield "tiled.fcz", partial(array, tiles, chunks=(1, 12, 13))


def _unwrapped(contents):
    floatcomp.compress_file(
        io.BytesIO(gzip.compress(contents)), target := io.BytesIO(), unwrap=True
    )
    return holds_file(target.getvalue(), contents)


def _bam():
    original = reads.bgzf(reads.bam_contents())
    data = catalogue.compress_bytes(original, unwrap=True)
    return Case(data, {"inspect": AS_READ, "verify": None, "bam": gzip.decompress(original)})


def _sorted_sam():
    return made_alignments.header() + b"".join(made_alignments.paired_lines(20, 900))


def _sorted_bam():
    records = map(reads.record, made_alignments.paired_lines(20, 900))
    return reads.bgzf(reads.bam_header() + b"".join(records))


def _gzip_members():
    """Deflate is part of the format: every level, and stored, fixed and dynamic blocks."""
    text = b"".join(made_alignments.paired_lines(12, 500))
    members = [gzip.compress(text, level, mtime=0) for level in range(10)]
    members += [gzip.compress(part, mtime=0) for part in (b"short", b"", bytes(noise(300, "u1")))]
    return file(b"".join(members) + bytes(9))


def _mapped_tiles():
    """Several tiles for each array, with a copy in another frame."""
    with (
        mock.patch("floatcomp.container.tiling._TILE_BYTES", 256),
        mock.patch("floatcomp.frontends.mapped.found._CUT_BYTES", 64),
        mock.patch("floatcomp.frontends.mapped.arrange._SHARED_BYTES", 256),
    ):
        return file(made_containers.netcdf({"a": CUBE, "b": CUBE}, {"u": CUBE * 2}))


def _two_regions():
    ramp = np.arange(40_000)
    return (
        b"ramp\n"
        + (ramp / 8).astype("<f4").tobytes()
        + b"next\n"
        + (ramp / 3).astype(">f8").tobytes()
    )


def _files():
    npy, scans = saved(np.save, CUBE), ms.make_scans(9, 12)
    hints = {"dtype": "f4", "shape": CUBE.shape, "chunks": TILES}
    yield "empty", partial(file, b"")
    yield "tiled.bin", partial(file, b"header\n" + CUBE.tobytes() + b"end", offset=7, **hints)
    yield "tiled.dat", partial(file, fortran_records(*CUBE), **hints)
    yield "tiled.npy", partial(file, saved(np.save, np.asfortranarray(CUBE)), chunks=TILES)
    yield "piped.bin", partial(file, CUBE.tobytes(), Pipe, dtype="f4")
    yield "records.bin", partial(file, bits(noise(20, PADDED)), dtype=PADDED)
    yield "unwrapped.npy", partial(_unwrapped, npy)
    yield "tiles.nc", _mapped_tiles
    yield "regions.bin", lambda: file(_two_regions())
    yield "volume.nii.gz", partial(file, gzip.compress(made_containers.nifti(CUBE), mtime=0))
    yield "members.gz", _gzip_members
    yield "reads.bam", _bam
    yield "unwrapped.bam", _bam
    yield "frames.bam", lambda: _also(in_short_frames(_sorted_bam()), "regions")
    yield "regions.sam", lambda: _also(in_short_frames(_sorted_sam()), "regions")
    yield "frames.fastq", partial(in_short_frames, reads.fastq(reads.fastq_reads(50), 60))
    yield "recovered.sam", _recovered_file
    yield "frames.mzML", partial(in_short_frames, ms.mzml(scans, ms.zlib_arrays))
    yield "frames.mzXML", partial(in_short_frames, ms.mzxml(ms.make_scans(20, 12)))
    yield "frames.sam", partial(in_short_frames, b"".join(made_alignments.paired_lines(20, 500)))
    run = gzip.compress(ms.mzml(scans), mtime=0)
    tiny = ms.mzml(scans[:1])
    yield "plain.mzML", lambda: _also(holds_file(catalogue.small(tiny), tiny), "spectra")
    yield "run.mzML.gz", lambda: _also(file(run), "spectra")
    yield "kept.mzML.gz", lambda: _also(file(run, kept=True), "spectra")
    yield (
        "zlib levels.mzML",
        partial(file, ms.mzml(ms.make_scans(10, 60), lambda s: ms.zlib_arrays(s, s.number - 1))),
    )
    yield "encodings.mzML", partial(file, ms.mzml(scans[:4], _zstd_arrays, header=_GROUP))
    yield "printed floats.mzML", _printed_floats
    yield "long spectrum.mzXML", _long_spectrum
    yield (
        "empty spectrum.mzML",
        partial(file, ms.mzml([ms.Scan(1, 1, 0, CUBE[0, 0, :0], CUBE[0, 0, :0])])),
    )
    yield "zero byte.mzML", partial(file, ms.mzml(scans[:2]).replace(b"=0 ", b"=\0 ", 1))
    yield "gnu.gz", _gnu_gzip
    yield "encoders.gz", _encoders
    yield "small window.mzXML", partial(file, ms.mzxml(ms.make_scans(2, 300), 64, _small_window))
    for change in "utf-16", "utf-16-be", "utf-32", "wrapped and indented", "prefixed":
        yield f"{change}.mzML", partial(file, ms.RESAVES[change](ms.mzml(scans[:3])))


def _printed_floats():
    """A column of float32 values in each of many styles, which a kernel prints again."""
    styles = float_styles._known_styles()[::3]
    values = np.random.default_rng(0).lognormal(12, 5, (len(styles), 26)).astype("f4")
    lines = [
        b'<p%d value="%s"/>\n' % (number, bytes(text))
        for number, style in enumerate(styles)
        for text in float_styles.print_floats(values[number], style).to_list()
    ]
    return file(ms.mzml(ms.make_scans(1), header=b"".join(lines).decode()), level=7)


def _long_spectrum():
    scans = ms.make_scans(3, 9)
    scans[1].mz = scans[1].intensity = np.arange(1000, dtype="f4") % 9
    with mock.patch("floatcomp.frontends.ms.cutting.LARGEST_PIECE", 8000):
        return in_short_frames(ms.mzxml(scans))


def _encoders():
    """The predictor is part of the format: a frame for each of its habits, and then segments."""
    from deflate import gzip_compress
    from isal import igzip
    from zlib_ng import gzip_ng

    contents = saved(np.save, np.tile(field(50, 60).round(2), 2))
    writers = [partial(gzip_ng.compress, compresslevel=n, mtime=0) for n in (1, 2, 6, 7, 9)]
    writers += [partial(gzip_compress, compresslevel=n) for n in (1, 3, 6, 9, 12)]
    members = [write(contents) for write in (*writers, partial(igzip.compress, mtime=0))]
    members.append(deflate_streams.flushed(contents * 4, 9000, zlib.Z_SYNC_FLUSH, window_bits=31))
    with (
        mock.patch.object(segments, "SEGMENT_BYTES", 20_000),
        mock.patch.object(recipes, "_FRAME_BYTES", 1),
    ):
        return file(b"".join(members), dtype="u1")


def _gnu_gzip():
    text = b"".join(made_alignments.paired_lines(3, 500)) * 90
    return file(subprocess.run(["gzip", "-n"], input=text, capture_output=True, check=True).stdout)


def _small_window(data):
    stream = zlib.compressobj(4, zlib.DEFLATED, 9, 9)
    return stream.compress(data) + stream.flush()


def _also(case, reader):
    return Case(case.data, case.gives | {reader: AS_READ})


_CHARGES = ms.term("MS:1000519") + ms.term(ms.ZLIB) + ms.term("MS:1000516", "charge array")
_GROUP = f'<referenceableParamGroup id="z">\n{_CHARGES}</referenceableParamGroup>\n'


def _zstd_arrays(scan):
    import zstandard

    charges = zlib.compress((np.arange(scan.mz.size, dtype="<i4") % 3).tobytes())
    return (
        ms.binary_array(ms.MZ, "<f4", zstandard.compress(scan.mz.tobytes()), "MS:1003780")
        + ms.binary_array(ms.INTENSITY, "<i8", scan.intensity.astype("<i8").tobytes())
        + ms.binary_array(None, None, charges, terms='<referenceableParamGroupRef ref="z"/>')
    )


def table(reader, original, by_column=True, **options):
    gives = {"inspect": AS_READ, "verify": None, reader: original}
    if by_column:
        gives[f"{reader} columns"] = each_column(original)
    return Case(floatcomp.tables.compress(original, **options), gives)


def _row_groups(original):
    with mock.patch("floatcomp.tables._archive._MOST_GROUP_ROWS", 250):
        return table("arrow", original)


def _tables():
    import pandas as pd
    import pyarrow as pa

    from tests.tables.test_arrow import CASES
    from tests.tables.test_pandas import COLUMNS, INDEXES, objects

    types = {
        f"c{k}": pa.array([[*pool, None][row % (len(pool) + 1)] for row in range(7)], kind)
        for k, (kind, pool) in enumerate(CASES)
    }
    a, b = np.random.default_rng(6).integers(0, 1000, (2, 600))
    tiny = subnormals.array("noise", "partly subnormal", (600,))
    related = {"a": a, "b": b, "sum": a + b, "name": [f"row {k}" for k in a], "tiny": tiny}
    related = pa.table(related, metadata={"made": "today"})
    nested = pa.DictionaryArray.from_arrays([0, 0], pa.array([bytes(16)], pa.uuid()))
    yield "arrow dictionary of uuids", partial(table, "arrow", pa.table({"ids": nested}))
    yield "arrow types", partial(table, "arrow", pa.table(types))
    yield "arrow related", partial(table, "arrow", related)
    yield "arrow row groups", partial(_row_groups, related.select(["a", "name"]))
    yield "arrow batch", partial(table, "arrow", related.slice(0, 9).to_batches()[0])
    yield "arrow empty", partial(table, "arrow", related.slice(0, 0))

    zones = [pd.Timestamp(f"2020-01-01T00:00+0{k}:00").to_pydatetime() for k in range(4)]
    frame = pd.DataFrame(COLUMNS | {"zones": objects(*zones)})
    frame.attrs = {"unit": "m"}
    yield "pandas types", partial(table, "pandas", frame.drop(columns="long"))
    yield "pandas long double", partial(table, "pandas", frame[["long"]])
    exact = pd.DataFrame(
        {
            "scalars": objects(np.float32(0.1), None),
            "keys": objects({"a": 1, "b": 2}, {"b": 3, "a": 4}),
        }
    )
    exact.index = pd.bdate_range("2024", periods=2, freq="C", holidays=["2024-01-02"])
    exact.attrs = {"box": (1, b"2"), "day": pd.Timestamp("2020-01-01", tz="Asia/Tokyo")}
    yield "pandas literals", partial(table, "pandas", exact)
    stamped = pd.Index([pd.Timestamp("2020-01-01"), "a", 1, 2], object)
    for name, index in (INDEXES | {"stamped": stamped}).items():
        labelled = pd.DataFrame(np.arange(16).reshape(4, 4), index, index)
        yield f"pandas index {name}", partial(table, "pandas", labelled, by_column=False)


def _zarr(version, **options):
    from tests.test_zarr import write

    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(buffer, "w") as store:
        write(folder, CUBE, version, chunks=(3, 6, 4), **options)
        for path in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
            name = path.relative_to(folder).as_posix()
            store.writestr(zipfile.ZipInfo(name), path.read_bytes())
    return Case(buffer.getvalue(), {"zarr": CUBE})


def _numpress(kind, values):
    data = getattr(numpress, f"encode_{kind}")(values)
    decoded = getattr(numpress, f"decode_{kind}")(data)
    np.testing.assert_allclose(decoded, values, rtol=1e-3, atol=0.5 * (kind == "pic"))
    return Case(data, {kind: AS_READ})


def _streams():
    values = subnormals.sprinkled(np.sort(field(201, dtype="f8")) ** 3)
    two_blocks = np.arange(33_000.0)
    yield "values.fpc", lambda: Case(fpc.encode(values, 10), {"fpc": values})
    yield "two blocks.fpc", lambda: Case(fpc.encode(two_blocks, 4), {"fpc": two_blocks})
    for kind in "linear", "pic", "slof":
        yield f"numpress.{kind}", partial(_numpress, kind, np.sort(field(41, dtype="f8")) ** 3)
    yield "format 2.zarr.zip", partial(_zarr, 2, order="F")
    yield "format 3.zarr.zip", partial(_zarr, 3)
    yield "shards.zarr.zip", partial(_zarr, 3, shards=(6, 6, 4))


def _refusal(make_data, error, readers=("verify", "decompress", "open", "restore", "pipe")):
    return Case(make_data(), dict.fromkeys(readers, error))


def _refusals():
    def changed(change):
        return rewrite(_tiled(), change)

    short = floatcomp.compress(CUBE)
    damaged = {
        "empty": lambda: b"",
        "cut": lambda: short[:-1],
        "flipped bit": lambda: flip(short, 99),
        "flipped header": lambda: flip(_tiled(), 12),
        "damaged chunk": lambda: damage_chunks(_tiled(), 1),
        "missing chunk": lambda: changed(lambda frames: frames[::2]),
        "wrong payload": lambda: changed(lambda f: [f[0]._replace(payload=f[1].payload), *f[1:]]),
    }
    # The numbers are ones that no later format is likely to take.
    unsupported = {
        "foreign": lambda: saved(np.save, CUBE[0, 0]),
        "later version": lambda: short[:4] + b"\xfe" + short[5:],
        "later stage": lambda: changed(
            lambda frames: [f._replace(payload=b"\xfe\0") for f in frames]
        ),
        "later field": partial(_with_field, 100),
        "later frame": partial(_with_frame, 100),
    }
    for error, makers in (CorruptDataError, damaged), (UnsupportedFormatError, unsupported):
        for name, maker in makers.items():
            yield f"{name}.fcz", partial(_refusal, maker, error)
    yield (
        "cut.fpc",
        partial(_refusal, lambda: fpc.encode(np.arange(9.0))[:-1], CorruptDataError, ["fpc"]),
    )
    yield (
        "cut.linear",
        partial(_refusal, lambda: struct.pack(">d", 10) + b"\1\2", CorruptDataError, ["linear"]),
    )


def required():
    """The name and the maker of each case that is always kept."""
    yield from _samples()
    yield from ((f"arrays/{name}", maker) for name, maker in _arrays())
    yield from ((f"checkpoints/{name}.fcz", maker) for name, maker in _checkpoints())
    yield from ((f"subnormals/{name}", maker) for name, maker in _subnormals())
    yield from ((f"files/{name}.fcz", maker) for name, maker in _files())
    yield from ((f"tables/{name}.fcz", maker) for name, maker in _tables())
    yield from ((f"streams/{name}", maker) for name, maker in _streams())
    yield from ((f"refused/{name}", maker) for name, maker in _refusals())
