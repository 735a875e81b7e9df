"""Start-up times of new processes, against one that runs a trivial cached Numba function.

    python benchmarks/startup.py
    python benchmarks/startup.py --warmup        also times `floatcomp warmup`, for some minutes

Bytecode and kernels are cached in a temporary folder, so the usual caches do not count.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import argument_parser, print_table

import floatcomp

BASELINE = """
import numba

@numba.njit(cache=True)
def add(a, b):
    return a + b

add(1, 2)
"""
ROUND_TRIP = """
import sys
import numpy, floatcomp

values = numpy.load(sys.argv[1])
data = floatcomp.compress(values, level=int(sys.argv[2]))
assert floatcomp.decompress(data).tobytes() == values.tobytes()
"""
COMMAND = ("-m", "floatcomp")


def children_time() -> float:
    times = os.times()
    return times.children_user + times.children_system


class Runner:
    def __init__(self, folder: Path, clock: Callable[[], float]) -> None:
        self.folder, self.clock = folder, clock
        self.variables = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
            "PYTHONPATH": str(Path(floatcomp.__file__).parents[1]),
        }

    def once(self, cache: str, *words: str) -> float:
        variables = self.variables | {"NUMBA_CACHE_DIR": str(self.folder / cache)}
        start = self.clock()
        subprocess.run(
            [sys.executable, *words],
            cwd=self.folder,
            env=variables,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return self.clock() - start

    def best(self, cache: str, *words: str) -> float:
        return min(self.once(cache, *words) for _ in range(4))


def make_inputs(folder: Path) -> None:
    walk = np.random.default_rng(0).normal(size=(500, 500)).cumsum(0).cumsum(1)
    np.save(folder / "float32.npy", walk.astype("f4"))
    np.save(folder / "decimals.npy", walk.round(2))
    (folder / "zeros.fcz").write_bytes(floatcomp.compress(np.zeros(1000)))
    (folder / "baseline.py").write_text(BASELINE)
    (folder / "trip.py").write_text(ROUND_TRIP)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--warmup", action="store_true", help="time the warm-up command too")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_inputs(folder)
        run = Runner(folder, children_time if args.clock is time.process_time else args.clock)
        seconds = {
            "baseline": run.best("baseline", "baseline.py"),
            "import floatcomp": run.best("unused", "-c", "import floatcomp"),
            "floatcomp --help": run.best("unused", *COMMAND, "--help"),
            "floatcomp info": run.best("unused", *COMMAND, "info", "zeros.fcz"),
        }
        run.once("bytecode only", "trip.py", "float32.npy", "1")
        for kind, level in (("float32", "1"), ("float32", "5"), ("decimals", "5")):
            words = f"{kind}-{level}", "trip.py", f"{kind}.npy", level
            label = f"round trip of {kind} at level {level}"
            seconds[f"{label}, empty cache"] = run.once(*words)
            seconds[f"{label}, warm cache"] = run.best(*words)
        if args.warmup:
            seconds["floatcomp warmup, empty cache"] = run.once("warmup", *COMMAND, "warmup")
    rows = [[label, value, value / seconds["baseline"]] for label, value in seconds.items()]
    print_table("Start-up", ["new process", "seconds", "times the baseline"], rows)


if __name__ == "__main__":
    main()
