"""Runs jobs on threads and hands their results back in order."""

import contextvars
import itertools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

Result = TypeVar("Result")

_MOST_SHARES = 256


@dataclass(frozen=True)
class Share(Generic[Result]):
    """A job on one of `count` parts of a buffer. That many may wait in the queue.

    So workers have a whole buffer to work on while the caller reads or writes the next.
    """

    job: Callable[[], Result]
    count: int

    def __call__(self) -> Result:
        return self.job()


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
            running.append(pool.submit(contextvars.copy_context().run, job))
            sharing = min(job.count, _MOST_SHARES) if isinstance(job, Share) else 0
            while len(running) >= max(2 * threads, sharing):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
