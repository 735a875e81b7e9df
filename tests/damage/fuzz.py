"""A seeded fuzzer whose damage gets past the checksums.

    NUMBA_BOUNDSCHECK=1 python -m tests.damage.fuzz 1000000
    NUMBA_BOUNDSCHECK=1 python -m tests.damage.fuzz 1 --only stage:numeric/runs --first 417

A case depends only on its target and its number, so the second line repeats one. Targets get
equal shares of time. A fault is a warning, an exception that is not ours, wrong data, or a case
that takes too much time or memory. A crash or a hang ends the run; the file `--trail` names its
case.
"""

import argparse
import faulthandler
import heapq
import os
import re
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from random import Random

from floatcomp import FloatcompError
from tests.damage.targets import TARGETS

_SLOW_SECONDS = 1
_HANG_SECONDS = 200  # leaves time to compile
_SPARE_MEMORY = 5 << 28  # an FPC stream may reserve 1 GiB for its tables


def run_case(name, number):
    """The outcome of a case. A fault raises."""
    case = TARGETS[name]()
    with warnings.catch_warnings(action="error"):
        try:
            return case(Random(f"{name} {number}"))
        except FloatcompError as error:
            cause = error
            while cause := cause.__context__:
                # Numba's words. Without its checks, the access would have gone ahead.
                if isinstance(cause, MemoryError) or "index is out of bounds" in str(cause):
                    raise AssertionError(f"a refusal hides {cause!r}") from error
            return "refused"


def _timed_case(name, number):
    for _ in range(2):  # the first try may compile
        start = time.process_time()
        outcome = run_case(name, number)
        if (seconds := time.process_time() - start) < _SLOW_SECONDS:
            return outcome
    raise TimeoutError(f"it took {seconds:.1f} s")


def _cap_memory():
    """On Linux, turn a huge allocation into a MemoryError."""
    if sys.platform == "linux":
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (used + _SPARE_MEMORY, hard))


def fuzz(names, cases, first, seconds, trail):
    """Count the outcomes for each kind of target, and print each kind of fault once."""
    queue, counts, seen = (
        [(0.0, name, first) for name in sorted(names)],
        defaultdict(Counter),
        set(),
    )
    end = time.monotonic() + seconds
    for done in range(cases):
        spent, name, number = queue[0]
        if done % 100 == 0 or number == first:
            faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
        trail.seek(0)
        trail.write(f"{name} {number}".ljust(79).encode())
        start = time.process_time()
        try:
            if number == first:
                TARGETS[name]()
                _cap_memory()
            outcome = _timed_case(name, number)
        except Exception as error:
            outcome, place = "FAULT", traceback.extract_tb(error.__traceback__)[-1]
            kind = type(error), place.filename, place.lineno, name if "tests" in place[0] else ""
            if kind not in seen:
                seen.add(kind)
                print(f"FAULT {name} {number}\n{traceback.format_exc(-5)}", flush=True)
        counts[name.partition(":")[0]][outcome] += 1
        spent += min(time.process_time() - start, 0.1)
        heapq.heapreplace(queue, (spent, name, number + 1))
        if time.monotonic() > end:
            break
    faulthandler.cancel_dump_traceback_later()
    return counts


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", type=int)
    parser.add_argument("--only", default="", help="a pattern for the names of targets")
    parser.add_argument("--first", type=int, default=0, help="each target's first case")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="stop after this long")
    parser.add_argument("--trail", type=Path, default=os.devnull)
    options = parser.parse_args()
    if not (names := [name for name in TARGETS if re.search(options.only, name)]):
        parser.error(f"no target matches; there are {', '.join(TARGETS)}")
    faulthandler.enable()
    with options.trail.open("wb", buffering=0) as trail:
        counts = fuzz(names, options.cases, options.first, options.seconds, trail)
    counts["all"] = sum(counts.values(), Counter())
    for kind, outcomes in counts.items():
        print(f"{kind}: {outcomes.total():,} cases, {dict(outcomes.most_common())}")
    return bool(counts["all"]["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
