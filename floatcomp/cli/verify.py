"""`floatcomp verify`."""

import argparse

import floatcomp
from floatcomp.cli import batch, discovery, options
from floatcomp.cli.batch import Outcome, Task
from floatcomp.io.paths import is_archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_work(parser)
    options.add_max_bytes(parser)


def run(args: argparse.Namespace) -> int:
    files, _, refused = discovery.find_inputs(args, is_archive)
    keywords = {"threads": args.threads, "max_bytes": args.max_bytes, "base": args.base}
    tasks = [Task(work, found.source, None, keywords) for found in files]
    return batch.run(args, tasks, refused, lambda outcome: f"{outcome.source}: ok")


def work(task: Task) -> Outcome:
    floatcomp.verify(task.input, **task.keywords)
    return Outcome(task.source)
