"""A seeded fuzzer whose damage gets past the checksums.

    python -m tests.damage.fuzz 1000000
    python -m tests.damage.fuzz 1 --only 'stage:numeric/runs' --first 417

A case depends only on its target and its number, so the second line repeats one. Targets get
equal shares of time. Kernels run with bounds checks, for which the first run compiles them anew.

The outcomes `corrupt`, `unsupported`, `over max_bytes` and `undecodable` are our exceptions.
`exact` is the original data, and `read` a result with nothing to compare it to. `other data` is
allowed only where no checksum guards it: in a bare stage, or if the header was rewritten.

A `FAULT` is anything else: wrong data, another exception, a warning, an index that is out of
bounds or negative, too much memory or time, a hang or a crash.
"""

import argparse
import heapq
import os
import re
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from tests.damage.cases import SLOW_SECONDS
from tests.damage.worker import Settings, Worker

_BATCH_SECONDS, _FIRST_BATCH = 0.25, 20


def fuzz(worker, names, cases, first, end, seen):
    """The outcomes of each target. Prints each kind of fault that is not in `seen`."""
    queue, counts = [(0.0, name) for name in names], defaultdict(Counter)
    while cases and time.monotonic() < end:
        spent, name = queue[0]
        done = counts[name].total()
        count = int(_BATCH_SECONDS * done / spent) if spent else _FIRST_BATCH
        count = max(min(count, cases // len(names)), 1)
        batch = worker.run(name, first + done, count)
        for number, kind, report in batch.faults:
            if kind not in seen:
                seen.add(kind)
                print(f"FAULT {name} {number}\n{report}", flush=True)
        counts[name] += batch.outcomes
        cases -= batch.outcomes.total()
        heapq.heapreplace(queue, (spent + max(batch.seconds, 1e-3), name))
    return counts


def print_counts(counts, each):
    groups = defaultdict(Counter)
    for name, outcomes in sorted(counts.items()):
        groups[name if each else name.partition(":")[0]] += outcomes
    total = groups["all"] = sum(counts.values(), Counter())
    for group, outcomes in groups.items():
        listed = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common())
        print(f"{group}: {outcomes.total():,} cases: {listed}")
    print(f"{len(counts)} targets, {total['FAULT']:,} faults")
    return total


def _parser():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("cases", type=int)
    add("--only", default="", help="a pattern for the names of targets")
    add("--first", type=int, default=0, help="each target's first case")
    add("--processes", type=int, default=2)
    add("--seconds", type=float, default=float("inf"), help="stop after this long")
    add("--each", action="store_true", help="give the counts of each target")
    add("--unchecked", action="store_true", help="use the ordinary kernels")
    add("--slow", type=float, default=SLOW_SECONDS, help="CPU seconds that a case may take")
    add("--hang", type=float, default=900, help="seconds that a batch may take, with compiling")
    add("--targets", default="tests.damage.targets", help="the module that has them")
    return parser


def main():
    options = (parser := _parser()).parse_args()
    # glibc then fills new memory with junk, so reading what was never written tends to show.
    os.environ.setdefault("MALLOC_PERTURB_", "90")
    settings = Settings(options.targets, not options.unchecked, options.slow, options.hang)
    workers = [Worker(settings) for _ in range(options.processes)]
    known = workers[0].names()
    if not (names := [name for name in known if re.search(options.only, name)]):
        parser.error(f"no target matches; there are {', '.join(known)}")
    shares, end, seen = min(len(workers), len(names)), time.monotonic() + options.seconds, set()

    def run_share(k):
        cases = len(range(k, options.cases, shares))
        return fuzz(workers[k], names[k::shares], cases, options.first, end, seen)

    with ThreadPoolExecutor(shares) as pool:
        counts = {n: c for share in pool.map(run_share, range(shares)) for n, c in share.items()}
    for worker in workers:
        worker.close()
    return bool(print_counts(counts, options.each)["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
