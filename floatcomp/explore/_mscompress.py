"""Measures MScompress in a process of its own, since an odd file can crash it."""

import filecmp
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from floatcomp import _extras
from floatcomp.explore._comparison import Row

NAME = "mscompress"

_SCRIPT = """
import json, sys, time
import mscompress

def convert(method, source, target):
    start = time.perf_counter()
    file = mscompress.read(source)
    file.arguments.threads = 1
    getattr(file, method)(target)
    return time.perf_counter() - start

source, archive, restored = sys.argv[1:]
times = convert("compress", source, archive), convert("decompress", archive, restored)
print("", json.dumps(times), sep="\\n")
"""


def measure(path: Path, is_whole_sample: bool) -> Row | str:
    """Its row, or why it has none."""
    if not is_whole_sample:
        return "takes only a whole, plain file, which must fit in the sample"
    try:
        _extras.load(NAME, "peers", "the comparison")
    except ImportError as error:
        return str(error)
    size = path.stat().st_size
    with tempfile.TemporaryDirectory() as folder:
        archive, restored = Path(folder, "run.msz"), Path(folder, "run.mzML")
        command = [sys.executable, "-P", "-c", _SCRIPT, *map(str, (path, archive, restored))]
        try:
            done = subprocess.run(command, capture_output=True, check=True, timeout=20 + size / 1e6)
            packing, unpacking = json.loads(done.stdout.splitlines()[-1])
            ratio, exact = size / archive.stat().st_size, filecmp.cmp(path, restored, shallow=False)
        except (subprocess.SubprocessError, OSError, ValueError, ArithmeticError, LookupError):
            return "failed on this file"
    return Row(NAME, ratio, size / packing / 1e6, size / unpacking / 1e6, exact)
