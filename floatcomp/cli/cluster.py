"""Runs the tasks of a subcommand on a Dask cluster that shares this machine's file system.

Only names and outcomes travel. Dask repeats a task whose worker is lost, even one that had
finished, so each must be safe to run twice.
"""

import argparse
import asyncio
import contextlib
import logging
import os
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from floatcomp import _extras
from floatcomp.cli.batch import PIPE, Outcome, Task, file_size
from floatcomp.cli.messages import complain
from floatcomp.io import targets

distributed = _extras.load("distributed", "dask", "--scheduler")

CONNECT_SECONDS = 5


def execute(args: argparse.Namespace, tasks: Sequence[Task]) -> Iterator[Outcome]:
    """The outcomes as they arrive; for a JSON report, in the order of the tasks."""
    if any(PIPE in (task.source, task.target) for task in tasks):
        args.usage_error("--scheduler needs files at both ends: workers cannot reach a pipe")
    try:
        with _without_logs(), _connect(args.scheduler) as client:
            if tasks and not client.nthreads():
                complain(f"the scheduler at {args.scheduler!r} has no workers yet; waiting for one")
            pending = {_submit(client, task): task for task in tasks}
            futures = list(pending)
            for future in futures if args.json else distributed.as_completed(futures, client.loop):
                yield _collect(future, pending.pop(future))
    finally:
        targets.remove_leftovers(Path(task.target) for task in tasks if task.target)


@contextlib.contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    logger = logging.getLogger("distributed")
    previous = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(previous)


def _connect(address: str) -> Any:
    try:
        asyncio.run(asyncio.wait_for(_greet(address), CONNECT_SECONDS))
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever listens there may answer in any way
        reason = str(error) or f"no answer in {CONNECT_SECONDS} seconds"
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address!r}: {reason}. "
            "Check the address, or leave out --scheduler to run on this machine"
        ) from error


async def _greet(address: str) -> None:
    """A client would wait for ever, despite its timeout, on a port that is open but silent."""
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as server:
        if (kind := (await server.identity())["type"]) != "Scheduler":
            raise ValueError(f"it is the address of a {kind}")


def _submit(client: Any, task: Task) -> Any:
    keywords = task.keywords | {"threads": task.keywords["threads"] or 1}
    if "progress" in keywords:
        keywords["progress"] = False
    target = task.target and str(Path(task.target).absolute())
    remote = replace(
        task,
        source=str(Path(task.source).absolute()),
        target=target,
        keywords=keywords,
        # A target that appears from now on is the work of an earlier attempt.
        resume=task.resume or bool(target and not os.path.lexists(target)),
    )
    size = file_size(task.source)
    # The largest go first, so that none of them is left to run alone at the end.
    key = f"floatcomp-{uuid.uuid4().hex}"
    return client.submit(_run_on_worker, remote, size is not None, key=key, priority=size or 0)


def _run_on_worker(task: Task, source_existed: bool) -> Outcome:
    if not source_existed or file_size(task.source) is not None:
        return task.run()
    if task.remove and task.target and file_size(task.target) is not None:
        return Outcome(task.source, task.target, "skipped", "finished earlier", removed=True)
    problem = "a worker cannot see this file; all must share the file system, under the same paths"
    return Outcome.failure(task.source, problem, task.target)


def _collect(future: Any, task: Task) -> Outcome:
    try:
        return replace(future.result(), source=task.source, target=task.target)
    except distributed.KilledWorker:
        problem = "several workers died while they had this file; they may lack memory"
    except (CancelledError, OSError) as error:
        raise ConnectionError(
            "the Dask scheduler was lost, or cancelled the job. "
            "Finished files were kept, and a rerun carries on"
        ) from error
    except Exception as error:
        problem = (
            f"the cluster failed with {type(error).__name__}: {error}. "
            "Its scheduler and workers need the same floatcomp as this machine"
        )
    return Outcome.failure(task.source, problem, task.target)
