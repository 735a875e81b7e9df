"""Jobs that write, each with what must hold wherever it is stopped.

`python -m tests.faults.jobs` tries every fault at every point of each, and prints the counts.
"""

import io
import sys
from pathlib import Path

import numpy as np

import floatcomp
from floatcomp.cli import main
from floatcomp.io.targets import TEMPORARY
from tests.archives import assert_same, damage_chunks, field, pack, saved, unpack
from tests.faults.injection import FAULTS, try_everywhere

STEPS = field(9, 4, 6)
FILES = {"a.npy": saved(np.save, STEPS), "inner/b.txt": b"some notes\n" * 40, "empty": b""}
ARCHIVES = {f"{name}.fcz": pack(data)[0] for name, data in FILES.items()}
OLD = b"what the target held before"


def write(folder, files):
    for name, data in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(data)


def contents(folder, leftovers=False):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    shown = (path for path in paths if leftovers or not path.name.startswith(TEMPORARY))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in shown}


class Tree:
    """The command on a tree, with `--rm`: each file is always whole on at least one side."""

    def __init__(self, command, sources, targets):
        self.words = [command, "-r", "source", "-o", "target", "--rm", "-T1", "-q"]
        self.sources, self.targets = sources, targets

    def prepare(self):
        write("source", self.sources)

    def run(self, acknowledge):
        return main(self.words) == 0

    def check(self, finished, acknowledged):
        left, made = contents("source"), contents("target")
        assert left.items() <= self.sources.items() and made.items() <= self.targets.items()
        for source, target in zip(self.sources, self.targets, strict=True):
            assert source in left or target in made
        assert not (finished and left)
        if left:
            assert main(self.words) == 0
        assert (contents("source"), contents("target")) == ({}, self.targets)
        assert finished or not left or contents("target", leftovers=True) == self.targets


class Overwrite:
    """A call that replaces its target, which is then either as it was or whole."""

    def __init__(self, call, source, is_whole):
        self.call, self.source, self.is_whole = call, source, is_whole

    def prepare(self):
        write(".", {"source": self.source, "target": OLD})

    def run(self, acknowledge):
        try:
            self.call("source", "target", overwrite=True)
        except (OSError, KeyboardInterrupt):
            assert contents(".", leftovers=True).keys() == {"source", "target"}
            return False
        return True

    def check(self, finished, acknowledged):
        found = contents(".")
        assert found.keys() == {"source", "target"} and found["source"] == self.source
        assert (found["target"] == OLD and not finished) or self.is_whole(found["target"])


class Append:
    """Steps go after those of `start`, and each flush that returns is acknowledged."""

    def __init__(self, start, rows):
        self.start, self.rows = start, rows

    def step(self, number):
        return STEPS[number]

    def read(self):
        with floatcomp.open("steps.fcz") as array:
            return array[...], array.complete

    def prepare(self):
        write(".", {"steps.fcz": self.start} if self.start else {})

    def run(self, acknowledge):
        try:
            with floatcomp.open("steps.fcz", "a", chunks=(2, 2, 6), threads=1) as writer:
                for number in range(self.rows, len(STEPS)):
                    writer.append(self.step(number))
                    if len(writer) % 3 == 0:
                        writer.flush()
                        acknowledge()
        except (OSError, KeyboardInterrupt):
            return False
        return True

    def check(self, finished, acknowledged):
        if safe := self.rows + 3 * acknowledged:
            values, complete = self.read()
            assert len(values) >= safe and (complete or not finished)
            assert_same(values, STEPS[: len(values)])
        with floatcomp.open("steps.fcz", "a") as writer:
            assert len(writer) == len(STEPS) or not finished
            for number in range(len(writer), len(STEPS)):
                writer.append(self.step(number))
        floatcomp.verify("steps.fcz")
        assert_same(self.read()[0], STEPS)


class AppendFields(Append):
    """Likewise for mappings, whose fields must all have the same steps."""

    def step(self, number):
        return {"u": STEPS[number], "t": number / 2, "v": -STEPS[number, 0]}

    def read(self):
        with floatcomp.load("steps.fcz") as run:
            count = len(run["u"])
            assert_same(run["t"][...], np.arange(count) / 2)
            assert_same(run["v"][...], -STEPS[:count, 0])
            return run["u"][...], run.complete


def _save(source, target, overwrite):
    floatcomp.save(target, {"u": STEPS, "v": -STEPS}, base=source, overwrite=overwrite, threads=1)


def _is_saved(data):
    state = floatcomp.load(data, base={"u": STEPS})
    return np.array_equal(state["u"], STEPS) and np.array_equal(state["v"], -STEPS)


def _is_recovered(data):
    return np.array_equal(np.load(io.BytesIO(data))[3:], STEPS[3:])


_NPY, _TILED = FILES["a.npy"], floatcomp.compress(STEPS, chunks=(3, 4, 6))
JOBS = {
    "compress a tree": Tree("compress", FILES, ARCHIVES),
    "decompress a tree": Tree("decompress", ARCHIVES, FILES),
    "compress_file": Overwrite(floatcomp.compress_file, _NPY, lambda data: unpack(data) == _NPY),
    "decompress_file": Overwrite(floatcomp.decompress_file, ARCHIVES["a.npy.fcz"], _NPY.__eq__),
    "recover": Overwrite(floatcomp.recover, damage_chunks(_TILED, 0), _is_recovered),
    "save": Overwrite(_save, saved(np.savez, u=STEPS), _is_saved),
    "new fields": AppendFields(None, 0),
    "a new array": Append(None, 0),
    "append to a short array": Append(floatcomp.compress(STEPS[:3]), 3),
    "append to a tiled array": Append(floatcomp.compress(STEPS[:3], chunks=(2, 2, 6)), 3),
}

if __name__ == "__main__":
    floatcomp.decompress(_TILED)  # so that no fork has to load kernels
    floatcomp.compress(STEPS, base=STEPS)
    for name in sys.argv[1:] or JOBS:
        counts = (f"{try_everywhere(JOBS[name], f)} {fault}" for fault, f in FAULTS.items())
        print(f"{name}: {', '.join(counts)}", flush=True)
