"""Prints text that may come from a file's name or contents, and words errors for a terminal."""

import re
import sys
from collections.abc import Collection
from typing import TextIO

from floatcomp._errors import FloatcompError
from floatcomp._text import printable

# What bad input or a bad environment raises. Anything else is a bug, and shows its traceback.
FAILURES = (FloatcompError, OSError, ValueError, TypeError, ImportError, MemoryError)

# A keyword with a value or an underscore. Calls, quotes and paths are matched to be left alone.
_KEYWORD = re.compile(
    r"""\w+\(.*?\)|(?<!\w)'.*?'|\S*/\S*|(?<![\w.-])`?(?P<name>[a-z]+(?:_[a-z]+)+|[a-z]+(?==))"""
    r"""(?:=(?P<value>\(.*?\)|[^\s,;)`]*[^\s,;)`.]))?`?(?![\w=-]|\.\w)(?: \((?P<flag>-[\w-]+)\))?"""
)


def say(text: str, stream: TextIO | None = None) -> None:
    """Line breaks are kept, so names must be `printable` already."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    safe = "\n".join(map(printable, text.split("\n")))
    print(safe.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def complain(text: str) -> None:
    say(f"floatcomp: {text}", sys.stderr)


def explain(error: BaseException, name: str | None = None) -> str:
    """One message that starts with the name of the file at fault, if there is one."""
    text = str(error) if isinstance(error, FloatcompError) else printable(error)
    if isinstance(error, OSError) and error.strerror:
        name, text = error.filename or name, error.strerror
    elif isinstance(error, MemoryError):
        text = "out of memory: use fewer threads, a lower level or smaller chunks"
    name = name and printable(name)
    return text if not name or text.startswith(name) else f"{name}: {text}"


def with_flags(message: str, flags: Collection[str], name: str = "") -> str:
    """A message about the file `name`, with the library's keywords as the command's `flags`."""

    def reword(match: re.Match[str]) -> str:
        flag = f"--{match['name']}".replace("_", "-")
        if flag not in flags:
            return match[0]
        if match["value"] in (None, "True"):
            return match["flag"] or flag
        return f"{flag} {re.sub(r'[() ]', '', match['value']).rstrip(',')}"

    rest = message.removeprefix(printable(name))
    return message.removesuffix(rest) + _KEYWORD.sub(reword, rest)


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
