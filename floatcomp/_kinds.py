"""The one table of what an archive can hold. `frontends/contract.py` says what a module does."""

from typing import NamedTuple

_RESTORE = "restore it with floatcomp.decompress_file"
_ARRAY = "use floatcomp.decompress or floatcomp.open"
_LOAD = "read it with floatcomp.load"
_LOAD_OR_RESTORE = f"{_LOAD}, or {_RESTORE}"
_RUN = f"read it with floatcomp.ms.open, or {_RESTORE}"
_READS = f"read it with floatcomp.alignments.open, or {_RESTORE}"


class Kind(NamedTuple):
    module: str | None  # under floatcomp
    suffix: str = ""  # of a target that asks for this format
    advice: str = _RESTORE  # for whoever made the wrong call
    is_file: bool = True
    is_one_array: bool = False
    is_dump: bool = False  # it says nothing about its values, so the user must
    seeks: bool = False  # planning reads all over the file, so a pipe is spooled first
    loads: bool = False  # `load` gives its arrays by name
    unwrapped: tuple[str, ...] = ()  # suffixes of a target that asks for it without its gzip


def _mapped(module: str, *unwrapped: str) -> Kind:
    advice = f"read it with floatcomp.open_file, or {_RESTORE}"
    return Kind(f"frontends.mapped.{module}", advice=advice, seeks=True, unwrapped=unwrapped)


# Files are offered to the front ends in this order.
KINDS = {
    "array": Kind(None, advice=_ARRAY, is_file=False, is_one_array=True),
    "table": Kind("tables._frames", advice="use floatcomp.tables.decompress", is_file=False),
    "arrays": Kind(None, advice=_LOAD, is_file=False, loads=True),
    "bam": Kind("frontends.alignments.bam", ".bam", _READS),
    "gzip": Kind("frontends.gzipped", ".gz", seeks=True),
    "PyTorch": _mapped("pytorch"),
    "npz": Kind("frontends.npz", ".npz", _LOAD_OR_RESTORE, seeks=True, loads=True),
    "safetensors": _mapped("safetensors")._replace(
        suffix=".safetensors", advice=_LOAD_OR_RESTORE, loads=True
    ),
    "npy": Kind("frontends.npy", ".npy", _ARRAY, is_one_array=True),
    "netCDF-3": _mapped("netcdf3", ".nc"),
    "HDF5": _mapped("hdf5", ".nc", ".h5", ".hdf5"),
    "MATLAB": _mapped("matlab", ".mat"),
    "FITS": _mapped("fits", ".fits"),
    "NIfTI": _mapped("nifti", ".nii"),
    "TIFF": _mapped("tiff", ".tif", ".tiff"),
    "mzML": Kind("frontends.ms.mzml", ".mzml", _RUN),
    "mzXML": Kind("frontends.ms.mzxml", ".mzxml", _RUN),
    "sam": Kind("frontends.alignments.sam", ".sam", _READS),
    "fastq": Kind("frontends.alignments.fastq", unwrapped=(".fastq", ".fq")),
    "zip": Kind("frontends.zipped", seeks=True),
    "text": Kind("frontends.text"),
    "raw": Kind("frontends.raw", advice=_ARRAY, is_one_array=True, is_dump=True),
    "regions": Kind(None, is_dump=True),  # planned by "raw"
    "fortran": Kind(None, is_dump=True),  # what release 1.0 wrote in its place
    "file": Kind("frontends.fallback", is_dump=True),
}
NAMED = "arrays"  # of `save`
WRAPPER = "gzip"  # never stored, nor is "zip": the archive has the kind of the contents
STORED_KINDS = KINDS.keys() - {WRAPPER, "zip"}
