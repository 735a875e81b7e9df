"""What it costs to make the deflate streams of common encoders again, in bytes and in time.

Speeds are relative to that of zlib's level 6 on the same content, on one thread.
"""

import lzma
import shutil
import statistics
import subprocess
import zlib
from collections.abc import Callable
from functools import partial

import imagecodecs
import zopfli.zlib
from isal import isal_zlib
from timing import argument_parser, best_time, corpus_files, mean, print_table
from zlib_ng import zlib_ng

from floatcomp.codecs import deflate

TEXTS = "containers/text_weather_year.csv*", "ms_odd/mzml_0991.mzML*"
FLOATS = "containers/nifti_warp_field.nii*", "containers/h5_shear_contiguous.h5*"


def pigz(data: bytes, level: int) -> bytes:
    return subprocess.check_output(["pigz", "-z", "-p2", f"-{level}"], input=data)


WRITERS = {
    "zlib": zlib.compress,
    "zlib-ng": zlib_ng.compress,
    "libdeflate": imagecodecs.deflate_encode,
}
WRITERS |= {"pigz": pigz} if shutil.which("pigz") else {}
ENCODERS: dict[str, Callable[[bytes], bytes]] = {
    f"{name} {level}": lambda data, write=write, level=level: bytes(write(data, level))
    for name, write in WRITERS.items()
    for level in (1, 6, 9)
}
ENCODERS["ISA-L"] = isal_zlib.compress
ENCODERS["Zopfli"] = partial(zopfli.zlib.compress, numiterations=1)


def measure(data: bytes, stream: bytes, clock: Callable[[], float]) -> tuple[float, float, float]:
    """The recipe as a percentage of the content, and the speeds of finding and of following it."""

    def find() -> list[bytes]:
        plain = deflate.inflate(stream, len(data)) or b""
        return deflate.find_recipes(*deflate.joined([plain]), *deflate.joined([stream]))

    peer = best_time(partial(zlib.compress, data, 6), clock)[0]
    finding, recipes = best_time(find, clock)
    rebuilding, (rebuilt, _) = best_time(
        partial(deflate.rebuild_all, data, [0], [len(data)], recipes), clock
    )
    assert rebuilt.tobytes() == stream
    return 100 * len(recipes[0]) / len(data), peer / finding, peer / rebuilding


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--bytes", type=int, default=2 << 20, help="to take of each file")
    parser.add_argument("--only", default="", help="the encoders whose name starts with this")
    options = parser.parse_args()
    for title, patterns in (("Text", TEXTS), ("Floats", FLOATS)):
        paths = [corpus_files(parser, options.corpus, pattern)[0] for pattern in patterns]
        openers = [lzma.open if path.suffix == ".xz" else open for path in paths]
        contents = [
            o(path, "rb").read(options.bytes) for o, path in zip(openers, paths, strict=True)
        ]
        rows = []
        for name in (name for name in ENCODERS if name.startswith(options.only)):
            results = [measure(data, ENCODERS[name](data), options.clock) for data in contents]
            costs, finding, rebuilding = zip(*results, strict=True)
            speeds = mean(finding), min(finding), mean(rebuilding), min(rebuilding)
            rows.append([name, statistics.mean(costs), max(costs), *speeds])
        columns = ["recipe, %", "worst", "compress", "worst", "restore", "worst"]
        print_table(title, ["encoder", *columns], rows)


if __name__ == "__main__":
    main()
