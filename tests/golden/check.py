"""`python -m tests.golden.check [--flush-to-zero]` lists the golden files that read wrongly."""

import contextlib
import sys

from tests import subnormals
from tests.golden import manifest
from tests.golden.readers import digest, read


def differences(goldens, mode=contextlib.nullcontext):
    """Only the reading is done in the mode: it would change how the digests see floats."""
    asked = [(golden, reader) for golden in goldens for reader in golden.readers()]
    with mode():
        results = [read(reader, golden.data) for golden, reader in asked]
    return [
        f"{golden.name}: {reader} gives {digest(result)}, not {golden.gives[reader]}"
        for (golden, reader), result in zip(asked, results, strict=True)
        if digest(result) != golden.gives[reader]
    ]


def main(flush):
    goldens = manifest.load()
    found = differences(goldens, subnormals.flushing if flush else contextlib.nullcontext)
    print(*found, f"{len(found)} differences in {len(goldens)} files", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main("--flush-to-zero" in sys.argv))
