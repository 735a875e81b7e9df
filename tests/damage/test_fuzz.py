"""A short run of the fuzzer, and proof that it sees faults."""

import warnings
from collections import Counter

import pytest

from floatcomp import CorruptDataError
from tests.damage.fuzz import run_case
from tests.damage.targets import TARGETS

CASES = {"stage": 100, "stream": 300, "payload": 80, "container": 80, "text": 12}


@pytest.mark.parametrize("name", TARGETS)
def test_no_faults(name):
    kind = name.partition(":")[0]
    outcomes = Counter(run_case(name, number) for number in range(CASES[kind]))
    assert outcomes["exact" if kind == "text" else "refused"]


def warn(random):
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)


def hide_an_access(random):
    try:
        raise IndexError("index is out of bounds")
    except IndexError:
        raise CorruptDataError("damaged") from None


@pytest.mark.parametrize(
    ("case", "fault"), [(warn, RuntimeWarning), (hide_an_access, AssertionError)]
)
def test_quiet_faults_are_seen(case, fault, monkeypatch):
    monkeypatch.setitem(TARGETS, "faulty", lambda: case)
    with pytest.raises(fault):
        run_case("faulty", 0)
