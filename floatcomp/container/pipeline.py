"""Runs jobs on threads and hands their results back in order."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that the process may run on."""
    if threads is not None:
        return threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_ordered(
    jobs: Iterable[Callable[[], Result]], threads: int | None
) -> Generator[Result, None, None]:
    """The result of each job. Jobs are drawn only a few ahead, which bounds memory.

    The pool lives for one call, so a forked process inherits no dead workers.
    """
    jobs = iter(jobs)
    threads = thread_count(threads)
    first = deque(itertools.islice(jobs, 2 if threads > 1 else 0))
    jobs = itertools.chain((first.popleft() for _ in range(len(first))), jobs)
    if len(first) < 2:
        for job in jobs:
            yield job()
        return

    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads, "floatcomp")
    running = deque[Future[Result]]()
    try:
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) >= 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
