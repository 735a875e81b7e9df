"""Finds the lines of the plain decoder that never run."""

import inspect
import sys
from contextlib import contextmanager


def _functions_in(code):
    if code.co_flags & inspect.CO_NEWLOCALS and not code.co_name.startswith("<"):
        yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _functions_in(constant)


class Reach:
    def __init__(self, *modules):
        self.missing = {
            (code.co_filename, code.co_qualname): {
                line for *_, line in code.co_lines() if line and line > code.co_firstlineno
            }
            for module in modules
            for code in _functions_in(compile(inspect.getsource(module), module.__file__, "exec"))
        }

    def _trace(self, frame, event, _):
        lines = self.missing.get((frame.f_code.co_filename, frame.f_code.co_qualname))
        if not lines:
            frame.f_trace_lines = False
            return None
        lines.discard(frame.f_lineno)
        return self._trace

    @contextmanager
    def watching(self):
        previous = sys.gettrace()
        sys.settrace(self._trace)
        try:
            yield
        finally:
            sys.settrace(previous)

    def never_run(self):
        return {name: sorted(lines) for (_, name), lines in self.missing.items() if lines}
