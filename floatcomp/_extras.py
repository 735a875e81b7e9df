"""Imports optional dependencies, and says how to install one that is missing."""

import importlib
from typing import Any


def load(module: str, extra: str, user: str) -> Any:
    """`user` is what needs the module, such as "plotting"."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a wheel built for another NumPy can raise anything
        raise ImportError(
            f"{user} needs {module.partition('.')[0]} ({error}): "
            f'run pip install ".[{extra}]" in a clone of floatcomp, for floatcomp[{extra}]'
        ) from error
