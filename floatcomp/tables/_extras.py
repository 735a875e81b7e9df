"""Imports the modules that need an optional package."""

import importlib
from typing import Any


def load(module: str, package: str) -> Any:
    try:
        importlib.import_module(package)
    except ImportError as error:
        advice = "pip install 'floatcomp[tables]'"
        raise ImportError(f"floatcomp.tables needs {package}: {advice}") from error
    return importlib.import_module(f"floatcomp.tables.{module}")
