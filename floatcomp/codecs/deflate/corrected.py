"""Raw streams of any encoder: a preset of the predictor, and corrections where it is wrong."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import kernels
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate.recipe import NOTHING, Recipe, room_for

ROOM_PER_BYTE = 16  # of corrections: bounds a stream that is longer than any encoder would write
_TRIAL_TOKENS, _THOROUGH_TOKENS = (1 << 12, 1 << 14), 1 << 16  # the least and the most
_BYTES_PER_TRIAL_TOKEN = 64  # of all the streams, which share the cost
_FEW_MISSES, _MANY_MISSES = 24, 200
_local = threading.local()


def workspace() -> Any:
    """This thread's."""
    if not hasattr(_local, "work"):
        _local.work = kernels.deflate.rebuilder.new_workspace()
    return _local.work


def new_jobs(starts: ArrayLike, ends: ArrayLike, **others: ArrayLike) -> np.ndarray:
    """Each field is as in `rebuilder.JOB`. By default a job has no window."""
    jobs = np.zeros(np.size(starts), kernels.deflate.rebuilder.JOB)
    for name, values in {"floor": starts, "start": starts, "end": ends, **others}.items():
        jobs[name] = values
    return jobs


def between_blocks() -> np.ndarray:
    """The `opening` of a job that does not start inside a block."""
    return np.zeros(kernels.deflate.parser.OPENING, np.int64)


class Finder:
    """Finds corrections for jobs that lie in `plain`, which is padded, and in `streams`."""

    def __init__(self, plain: np.ndarray, streams: np.ndarray, opening: np.ndarray) -> None:
        self.inputs = plain, streams, opening

    def closest_preset(self, job: np.ndarray, thorough: bool) -> tuple[int, bool]:
        """The preset that gets furthest into one job, and whether it seems to be the right one.

        Wrong presets drop out at once, so this costs little more than one trial. A `thorough`
        one reads further, for when the start of a stream has misled.
        """
        presets = np.array(kernels.deflate.presets.LIKELY)
        share = np.clip(self.inputs[1].size // _BYTES_PER_TRIAL_TOKEN, *_TRIAL_TOKENS)
        tokens = _THOROUGH_TOKENS if thorough else share
        for tolerance in (_MANY_MISSES,) if thorough else (_FEW_MISSES, _MANY_MISSES):
            trials = np.repeat(job, presets.size)
            trials["preset"], trials["tokens"], trials["misses"] = presets, tokens, tolerance
            self._run(kernels.deflate.rebuilder.TRY, trials, np.empty(0, np.uint8))
            ranks = np.lexsort((trials["misses"], -trials["tokens"], trials["misses"] > 0))
            best, misses = int(presets[ranks[0]]), trials["misses"][ranks[0]]
            if misses <= tolerance:
                break
        return best, misses <= _FEW_MISSES

    def corrections(self, jobs: np.ndarray, preset: int) -> list[bytes | None]:
        """None for a job that does not come out as it was. Sets each job's tokens and misses."""
        jobs["preset"] = preset
        sizes = (jobs["stop_bit"] - jobs["first_bit"]) // 8 + 2
        # A token of two bits may take a correction of thirty. Unused pages cost nothing.
        code = np.empty(2 * sizes.sum() + 14 * min(sizes.max(), 1 << 24) + 64 * jobs.size, np.uint8)
        self._run(kernels.deflate.rebuilder.FIND, jobs, code)
        least = -((room_for(jobs["end"] - jobs["start"]) - jobs["size"]) // ROOM_PER_BYTE)
        rows = zip(jobs[["code_at", "code_size", "size"]].tolist(), least.tolist(), strict=True)
        return [
            None if size < 0 else code[at : at + count].tobytes().rstrip(b"\0").ljust(fill, b"\0")
            for (at, count, size), fill in rows
        ]

    def _run(self, mode: int, jobs: np.ndarray, code: np.ndarray) -> None:
        rebuilder, presets = kernels.deflate.rebuilder, kernels.deflate.presets.PRESETS
        jobs["size"] = (jobs["stop_bit"] - jobs["first_bit"]) // 8 + 2
        out = np.empty(jobs["size"].max() + rebuilder.SLACK, np.uint8)
        rebuilder.run(mode, *self.inputs, jobs, presets, workspace(), code, out)


def rebuild(
    plain: np.ndarray, spans: np.ndarray, recipes: Sequence[Recipe], out: np.ndarray
) -> np.ndarray:
    """For each row `start, end, place, room` of `spans`, write a stream. Returns their sizes."""
    rebuilder, presets = kernels.deflate.rebuilder, kernels.deflate.presets.PRESETS
    starts, ends, places, rooms = spans.T
    floors, pieces = starts - [r.window for r in recipes], [r.corrections or b"" for r in recipes]
    jobs = new_jobs(starts, ends, floor=floors, out_at=places, size=rooms)
    jobs["preset"] = [recipe.settings for recipe in recipes]
    jobs["code_size"] = [len(piece) for piece in pieces]
    jobs["code_at"] = np.cumsum(jobs["code_size"]) - jobs["code_size"]
    if jobs["floor"].min() >= 0 and jobs["preset"].max() < presets.size:
        code, opening = np.frombuffer(bytearray().join(pieces), np.uint8), between_blocks()
        rebuilder.run(
            rebuilder.REBUILD, plain, NOTHING, opening, jobs, presets, workspace(), code, out
        )
        if jobs["size"].min() >= 0:
            return jobs["size"]
    raise CorruptDataError("a deflate stream is damaged: its corrections do not fit its content")
