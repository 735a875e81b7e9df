"""Imports optional dependencies, and says how to install one that is missing."""

import importlib
from typing import Any

from floatcomp import _lazy


def load(module: str, extra: str, user: str) -> Any:
    """`require`, for use inside a function."""
    with _lazy.importing:
        return require(module, extra, user)


def require(module: str, extra: str, user: str) -> Any:
    """For the top of a module. `user` is what needs the dependency, such as "plotting"."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a wheel built for another NumPy can raise anything
        raise ImportError(
            f"{user} needs {module.partition('.')[0]} ({error}): "
            f'run pip install ".[{extra}]" in a clone of floatcomp, for floatcomp[{extra}]'
        ) from error
