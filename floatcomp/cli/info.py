"""`floatcomp info`."""

import argparse

import floatcomp
from floatcomp.cli import batch, discovery, options
from floatcomp.cli.batch import Outcome, Task
from floatcomp.io.paths import is_archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)


def run(args: argparse.Namespace) -> int:
    files, _, refused = discovery.find_inputs(args, is_archive)
    tasks = [Task(work, found.source) for found in files]
    return batch.run(args, tasks, refused, lambda outcome: f"{outcome.source}: {outcome.info}")


def work(task: Task) -> Outcome:
    return Outcome(task.source, info=floatcomp.inspect(task.input))
