"""A short run of the fuzzer, and proof that it sees faults."""

import subprocess
import sys
from collections import Counter

import pytest

from tests.damage.cases import run_case
from tests.damage.targets import TARGETS
from tests.processes import PROJECT

CASES = {
    "base": 40,
    "mapped": 30,
    "stage": 100,
    "stream": 300,
    "payload": 80,
    "container": 80,
    "input": 12,
}
BUGS = {
    "past the end in a helper": "OutOfBounds",
    "negative index": "OutOfBounds",
    "vector past the end": "OutOfBounds",
    "swallowed access": "OutOfBounds",
    "hidden lack of memory": "a refusal hides",
    "warning": "RuntimeWarning",
    "other exception": "KeyError",
    "slow": "TimeoutError",
    **({"much memory": "MemoryError"} if sys.platform == "linux" else {}),
}


@pytest.mark.parametrize("name", TARGETS)
def test_no_faults(name):
    kind = name.partition(":")[0]
    outcomes = Counter(run_case(TARGETS[name](), name, number) for number in range(CASES[kind]))
    assert outcomes["exact" if kind == "input" else "corrupt"]


def fuzz(cases, only, *options):
    command = [sys.executable, "-m", "tests.damage.fuzz", str(cases), "--only", only, *options]
    done = subprocess.run(
        [*command, "--processes=1", "--each"], cwd=PROJECT, capture_output=True, text=True
    )
    assert done.returncode == ("FAULT" in done.stdout), done.stderr
    return done.stdout


def test_streams_have_no_faults_under_bounds_checks():
    assert fuzz(3000, "^stream:").endswith(" 0 faults\n")


def test_planted_bugs_are_faults():
    names = "|".join([*BUGS, "sound"])
    printed = fuzz(len(BUGS) + 1, f"^({names})$", "--targets=tests.damage.planted", "--slow=0.2")
    reports = dict(report.split(" 0\n", 1) for report in printed.split("FAULT ")[1:])
    assert "sound: 1 cases: 1 read" in printed
    assert reports.keys() == BUGS.keys()
    for name, words in BUGS.items():
        assert words in reports[name]


@pytest.mark.parametrize("name", ["crash", "hang"])
def test_the_run_outlives_a_worker(name):
    options = "--targets=tests.damage.planted", "--unchecked", "--hang=1"
    assert f"{name}: 2 cases: 2 FAULT" in fuzz(2, f"^{name}$", *options)
