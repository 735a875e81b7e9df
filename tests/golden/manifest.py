"""The golden files of every release, and what each must give.

A release has a folder of files, and beside it a list with a line of JSON for each: its name, the
digest of its bytes, and for each reader the digest of the result or the name of the refusal.
"""

import importlib.util
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.golden.readers import EXTRAS, digest

ROOT = Path(__file__).parent


class Golden(NamedTuple):
    name: str
    stored: str
    gives: dict[str, str]

    @property
    def data(self):
        return (ROOT / self.name).read_bytes()

    @property
    def is_sound_archive(self):
        return self.gives.get("verify") == digest(None)

    def readers(self):
        """Those that can run here. Long doubles have 16 bytes only on some systems."""
        if "long_double" in self.name and np.longdouble().itemsize != 16:
            return []
        extras = {reader: EXTRAS.get(reader.split()[0], "numpy") for reader in self.gives}
        return [reader for reader, extra in extras.items() if importlib.util.find_spec(extra)]


def load():
    lists = (path.read_text("utf-8") for path in sorted(ROOT.glob("*.jsonl")))
    return [Golden(**json.loads(line)) for text in lists for line in text.splitlines()]


def add(name, data, gives):
    """Raises FileExistsError rather than replace a file."""
    (ROOT / name).parent.mkdir(parents=True, exist_ok=True)
    with (ROOT / name).open("xb") as file:
        file.write(data)
    golden = Golden(name, digest(data), gives)
    with (ROOT / f"{name.partition('/')[0]}.jsonl").open("a", encoding="utf-8", newline="") as file:
        file.write(json.dumps(golden._asdict()) + "\n")
    return golden
