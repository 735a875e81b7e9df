"""The process in which the fuzzer's cases run, so that a crash or a hang costs only that one."""

import faulthandler
import importlib
import multiprocessing
import time
import traceback
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import NamedTuple

from tests.damage.bounds import OutOfBounds, check_bounds
from tests.damage.cases import timed_case
from tests.processes import cap_memory

_SPARE_MEMORY = 5 << 28  # an FPC stream may reserve 1 GiB for its tables


class Settings(NamedTuple):
    targets: str  # a module with `TARGETS`
    checked: bool
    slow_seconds: float
    hang_seconds: float


class Batch(NamedTuple):
    outcomes: Counter
    faults: list  # for each: the case's number, what tells it from others, and a report
    seconds: float


class Worker:
    def __init__(self, settings):
        self._settings, self._context = settings, multiprocessing.get_context("spawn")
        self._running = self._context.RawValue("q")
        self._start()

    def _start(self):
        arguments = self._settings, self._running
        self._pool = ProcessPoolExecutor(1, self._context, _prepare, arguments)

    def names(self):
        return self._pool.submit(_names).result()

    def run(self, name, first, count):
        self._running.value = first
        try:
            return self._pool.submit(_run, name, range(first, first + count)).result()
        except BrokenExecutor:
            self._pool.shutdown()
            self._start()
        number = self._running.value
        # The outcomes of the cases before it died with the process.
        before = (
            self.run(name, first, number - first) if number > first else Batch(Counter(), [], 0)
        )
        fault = number, name, "the process crashed or hung; its last words are above"
        return Batch(before.outcomes + Counter(FAULT=1), [*before.faults, fault], 1.0)

    def close(self):
        self._pool.shutdown()


def _prepare(settings, running):
    global _settings, _running, _targets
    faulthandler.enable()
    if settings.checked:
        check_bounds()
    _settings, _running = settings, running
    _targets = importlib.import_module(settings.targets).TARGETS


def _names():
    return sorted(_targets)


def _run(name, numbers):
    outcomes, faults, seconds = Counter(), [], 0.0
    faulthandler.dump_traceback_later(_settings.hang_seconds, exit=True)
    for number in numbers:
        _running.value, start = number, time.process_time()
        try:
            case = _targets[name]()
            if number == numbers.start:
                cap_memory(_SPARE_MEMORY)
            outcome = timed_case(case, name, number, _settings.slow_seconds)
        except (Exception, OutOfBounds) as error:
            outcome, place = "FAULT", traceback.extract_tb(error.__traceback__)[-1]
            ours = "tests" not in place.filename
            kind = type(error).__name__, place.filename, place.lineno, "" if ours else name
            faults.append((number, kind, traceback.format_exc(-4)))
        outcomes[outcome] += 1
        seconds += min(time.process_time() - start, 0.1)  # compiling does not count
    faulthandler.cancel_dump_traceback_later()
    return Batch(outcomes, faults, seconds)
