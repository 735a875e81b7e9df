"""Damage as it happens to a stored archive, with no checksum repaired.

    python -m tests.damage.accidents

That tries every cut, every flipped bit and every missing, repeated or swapped frame of every
sample, and counts what comes of them.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from random import Random

import numpy as np

import floatcomp
from floatcomp.container import Archive
from tests.archives import bits, flip, verify_from_pipe
from tests.damage.cases import refusal
from tests.damage.catalogue import ARCHIVES, STAGES, archive, restore_bytes
from tests.damage.fuzz import print_counts

NAMES = [*STAGES, *ARCHIVES]


def reader_for(data):
    """The call that a user would read the archive with."""
    kind = Archive(data).header.shown_kind
    if kind == "arrays":
        return _read_named
    if kind == "table":
        return lambda data: str(floatcomp.tables.decompress(data, threads=1))
    return _read_array if kind == "array" else restore_bytes


def _read_array(data):
    array = floatcomp.decompress(data, threads=1)
    return bits(array), bits(np.ma.getmask(array))


def _read_named(data):
    """Appended fields that are cut pass for growing ones, and then say so."""
    arrays = floatcomp.load(data, threads=1)
    if not arrays.complete:
        raise floatcomp.CorruptDataError("it is incomplete")
    return [bits(array[...]) for array in arrays.values()]


def _some(count, most):
    return range(count) if most is None or count <= most else Random(0).sample(range(count), most)


def cuts(data, most=None):
    return (data[:length] for length in _some(len(data), most))


def flips(data, most=None):
    return (flip(data, *divmod(place, 8)) for place in _some(8 * len(data), most))


def disorders(frames):
    """Each frame missing, repeated, and swapped with each earlier one."""
    for k, frame in enumerate(frames):
        yield frames[:k] + frames[k + 1 :]
        yield frames[: k + 1] + frames[k:]
        for j in range(k):
            yield [*frames[:j], frame, *frames[j + 1 : k], frames[j], *frames[k + 1 :]]


def moves(data):
    opened = Archive(data)
    if not opened.short_frame:
        entries = opened.entries
        before, after = data[: entries[0].offset], data[entries[-1].end :]
        for frames in disorders([data[entry.offset : entry.end] for entry in entries]):
            yield b"".join([before, *frames, after])


def outcomes(read, sound, damaged):
    expected, counts = read(sound), Counter()
    for data in damaged:
        try:
            counts["exact" if read(data) == expected else "FAULT"] += 1
        except floatcomp.FloatcompError as error:
            counts[refusal(error)] += 1
    return counts


def _try_everything(name):
    data = archive(name)
    read = reader_for(data)
    return {
        f"cuts:{name}": outcomes(read, data, cuts(data)),
        f"flips:{name}": outcomes(read, data, flips(data)),
        f"frames:{name}": sum(
            (outcomes(each, data, moves(data)) for each in (read, verify_from_pipe)), Counter()
        ),
    }


def main():
    counts = {}
    with ProcessPoolExecutor(2) as pool:
        for found in pool.map(_try_everything, NAMES):
            counts |= {name: each for name, each in found.items() if each}
    return bool(print_counts(counts, each=False)["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
