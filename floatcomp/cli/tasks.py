"""One file's work and its result. Both can be pickled, so a task can run in another process."""

import errno
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from floatcomp._api.info import Info
from floatcomp.cli.messages import FAILURES, explain

PIPE = "-"


@dataclass(frozen=True)
class Outcome:
    source: str
    target: str | None = None
    status: Literal["ok", "skipped", "failed"] = "ok"
    message: str = ""
    info: Info | None = None
    removed: bool = False

    @classmethod
    def failure(cls, source: str, message: str, target: str | None = None) -> "Outcome":
        return cls(source, target, "failed", message)


@dataclass(frozen=True)
class Task:
    """`work` is a module-level function, and `keywords` go to the library call that it makes.

    With `resume`, a target that is already right is skipped rather than refused.
    """

    work: Callable[["Task"], Outcome]
    source: str
    target: str | None = None
    keywords: dict[str, Any] = field(default_factory=dict)
    resume: bool = False
    remove: bool = False

    @property
    def input(self) -> Any:
        return sys.stdin.buffer if self.source == PIPE else self.source

    @property
    def output(self) -> Any:
        return sys.stdout.buffer if self.target == PIPE else self.target

    def run(self) -> Outcome:
        """A failure is an outcome, so that it does not stop the other files."""
        try:
            return self.work(self)
        except BrokenPipeError:
            raise
        except FAILURES as error:
            code = getattr(error, "errno", None)
            if sys.platform == "win32" and self.target == PIPE and code == errno.EINVAL:
                raise BrokenPipeError from None
            name = "standard input" if self.source == PIPE else self.source
            if self.target and code == errno.ENOSPC:
                name = "standard output" if self.target == PIPE else self.target
            return Outcome.failure(self.source, explain(error, name), self.target)
