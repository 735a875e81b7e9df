"""Runs one case of the fuzzer, and judges it."""

import time
import warnings
from random import Random

from floatcomp import CorruptDataError, FloatcompError, UnsupportedFormatError

SLOW_SECONDS = 2


def run_case(case, name, number):
    """The outcome, in a word. A fault raises."""
    with warnings.catch_warnings(action="error"):
        try:
            return case(Random(f"{name} {number}"))
        except FloatcompError as error:
            cause = error
            while cause := cause.__context__:
                if isinstance(cause, MemoryError):
                    raise AssertionError(f"a refusal hides {cause!r}") from error
            return refusal(error)


def refusal(error):
    if isinstance(error, CorruptDataError):
        return "corrupt"
    if "max_bytes" in str(error):
        return "over max_bytes"
    return "unsupported" if isinstance(error, UnsupportedFormatError) else "undecodable"


def timed_case(case, name, number, seconds=SLOW_SECONDS):
    for _ in range(2):  # the first try may compile
        start = time.process_time()
        outcome = run_case(case, name, number)
        if (spent := time.process_time() - start) < seconds:
            return outcome
    raise TimeoutError(f"it took {spent:.1f} s")
