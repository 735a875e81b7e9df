"""Progress bars, for a terminal or a notebook."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from floatcomp import _lazy
from floatcomp._text import printable
from floatcomp.io.paths import as_path


def new_bar(name: str, total: int | None, **options: Any) -> Any:
    # A notebook without widgets gets a text bar, and needs no warning.
    with _lazy.importing, warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm

    options = options or {"unit": "B", "unit_scale": True}
    return tqdm(desc=printable(name), total=total, leave=False, **options)


@contextlib.contextmanager
def progress_bar(
    show: bool | Callable[[float], object], source: Any, total: int | None
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each number of bytes done.

    For a bar that several files share, `show` is a function that takes each fraction done.
    """
    if callable(show):
        yield lambda count: total and show(count / total)
    elif show:
        with new_bar(path.name if (path := as_path(source)) else "", total) as bar:
            yield bar.update
    else:
        yield lambda count: None
