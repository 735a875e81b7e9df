"""Prints text that may come from a file's name or contents, and words errors for a terminal."""

import sys
from typing import TextIO

from floatcomp._errors import FloatcompError

# What bad input or a bad environment raises. Anything else is a bug, and shows its traceback.
FAILURES = (FloatcompError, OSError, ValueError, TypeError, ImportError, MemoryError)

_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if code != 10}


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    safe = text.translate(_CONTROLS).encode(encoding, "backslashreplace").decode(encoding)
    print(safe, file=stream, flush=True)


def complain(text: str) -> None:
    say(f"floatcomp: {text}", sys.stderr)


def explain(error: BaseException, name: str | None = None) -> str:
    """One message that starts with the name of the file at fault, if there is one."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        name, text = error.filename or name, error.strerror
    elif isinstance(error, MemoryError):
        text = "out of memory: use fewer threads, a lower level or smaller chunks"
    return text if not name or text.startswith(f"{name}") else f"{name}: {text}"


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
