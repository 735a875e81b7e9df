"""Kills, failed calls, Ctrl-C and a full disk harm no source, and lose no flushed step."""

import os
import re
import subprocess
import sys

import pytest

from tests.faults.injection import FAULTS
from tests.faults.jobs import JOBS
from tests.processes import PROJECT, output_of, start_python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="each try needs a fork")


@pytest.mark.parametrize("job", JOBS)
def test_every_fault_at_every_point(job):
    command = [sys.executable, "-m", "tests.faults.jobs", job]
    done = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = [int(count) for count in re.findall(r"\d+", done.stdout)]
    assert len(counts) == len(FAULTS) and min(counts) >= 4


def test_a_writer_that_overwrites_in_place_is_caught():
    code = """
        from pathlib import Path
        from tests.faults.injection import FAULTS, try_everywhere
        from tests.faults.jobs import Overwrite

        def in_place(source, target, overwrite):
            with open(target, "wb", buffering=0) as file:
                file.write(Path(source).read_bytes())

        try_everywhere(Overwrite(in_place, b"new", b"new".__eq__), FAULTS["kill"])
    """
    with pytest.raises(AssertionError, match="after kill at point 0"):
        output_of(start_python(code, path=[PROJECT]))
