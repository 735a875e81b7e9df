"""Runs jobs on threads and hands their results back in order."""

import contextlib
import contextvars
import functools
import itertools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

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
    jobs: Iterable[Callable[[], Result]], threads: int | None, *, shielded: bool = False
) -> Generator[Result, None, None]:
    """The result of each job. Jobs are drawn only a few ahead, which bounds memory.

    With `shielded`, even a lone job runs on a worker, where no Ctrl-C can strike it.
    """
    jobs = iter(jobs)
    threads = thread_count(threads)
    first = deque(itertools.islice(jobs, 2 if threads > 1 else 0))
    jobs = itertools.chain((first.popleft() for _ in range(len(first))), jobs)
    if (len(first) < 2 and not shielded) or sys.is_finalizing():
        for job in jobs:
            yield job()
        return

    pool, running = _Pool(threads), deque[Callable[[], Result]]()
    try:
        for job in jobs:
            running.append(pool.submit(job))
            sharing = min(job.count, _MOST_SHARES) if isinstance(job, Share) else 0
            while len(running) >= max(2 * threads, sharing):
                yield running.popleft()()
        while running:
            yield running.popleft()()
    finally:
        pool.close()


class _Pool:
    """Threads that live for one call, so that a forked process inherits no dead ones.

    ThreadPoolExecutor would refuse all work once the main thread has ended.
    """

    def __init__(self, size: int) -> None:
        self._size, self._closed = size, False
        self._workers = list[threading.Thread]()
        self._queue = SimpleQueue[Callable[[], None] | None]()

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Returns a function that waits for the job's result."""
        if len(self._workers) < self._size:
            worker = threading.Thread(target=self._work, name="floatcomp", daemon=True)
            with contextlib.suppress(RuntimeError):  # Python is exiting, or out of threads
                worker.start()
                self._workers.append(worker)
        if not self._workers:
            return job
        context, outcome = contextvars.copy_context(), SimpleQueue[tuple[Any, Any]]()

        def run() -> None:
            try:
                outcome.put((context.run(job), None))
            except BaseException as error:
                outcome.put((None, error))

        self._queue.put(run)
        return functools.partial(_wait, outcome)

    def _work(self) -> None:
        while (run := self._queue.get()) and not self._closed:
            run()
            del run  # and with it the job's buffers
        self._queue.put(None)  # for the next worker

    def close(self) -> None:
        """Drop the jobs that have not started, and wait for the others."""
        self._closed = True
        self._queue.put(None)
        for worker in self._workers:
            worker.join()


def _wait(outcome: SimpleQueue[tuple[Result, BaseException | None]]) -> Result:
    result, error = outcome.get()
    if error is not None:
        raise error
    return result
