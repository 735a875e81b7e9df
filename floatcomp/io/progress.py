"""Progress bars, for a terminal or a notebook."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from floatcomp import _lazy
from floatcomp.io.paths import as_path


@contextlib.contextmanager
def progress_bar(show: bool, source: Any, total: int | None) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each number of bytes done."""
    if not show:
        yield lambda count: None
        return
    # A notebook without widgets gets a text bar, and needs no warning.
    with _lazy.importing, warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm

    name = path.name if (path := as_path(source)) else None
    with tqdm(desc=name, total=total, unit="B", unit_scale=True, leave=False) as bar:
        yield bar.update
