"""First calls import and compile. Other threads, and forks, must be safe meanwhile."""

import ast
import os

import pytest

from tests.processes import PACKAGE, run_python

# The command has one thread, and the compiler's own imports hold Numba's lock.
_EXEMPT = {"cli", "jit", "_lazy.py", "_extras.py"}


def unlocked_imports(node, in_function=False):
    if isinstance(node, ast.With) and "_lazy.importing" in map(ast.unparse, node.items):
        return
    if in_function and isinstance(node, ast.Import | ast.ImportFrom):
        yield node.lineno
    if isinstance(node, ast.Attribute) and node.attr == "import_module":
        yield node.lineno
    for child in ast.iter_child_nodes(node):
        yield from unlocked_imports(child, in_function or isinstance(node, ast.FunctionDef))


def test_every_import_in_a_function_holds_the_lock():
    assert list(unlocked_imports(ast.parse("def f():\n import x"))) == [2]
    found = [
        f"{path}:{line}"
        for path in PACKAGE.rglob("*.py")
        if not _EXEMPT & set(path.relative_to(PACKAGE).parts)
        for line in unlocked_imports(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert found == []


def test_public_modules_do_not_wait_for_the_lock():
    run_python("""
        import contextlib, floatcomp
        floatcomp._lazy.importing = None
        for name in floatcomp._MODULES:
            with contextlib.suppress(ImportError):
                __import__(f"floatcomp.{name}")
    """)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a fork")
def test_first_calls_from_many_threads_and_forks_among_them():
    run_python("""
        import io, os, signal, sys, threading, time, numpy as np, floatcomp
        values, failures, children = np.arange(1000.0) ** 1.5, [], []
        threading.excepthook = sys.unraisablehook = failures.append
        calls = [
            lambda: floatcomp.decompress(floatcomp.compress(values)),
            lambda: floatcomp.numpress.encode_pic(values),
            lambda: floatcomp.fpc.encode(values),
            lambda: floatcomp.compress_file(io.BytesIO(b"text"), io.BytesIO()),
            lambda: floatcomp.ms.open,
        ]
        threads = [threading.Thread(target=call) for call in calls]
        for thread in threads:
            thread.start()
        for module in "numba", "floatcomp.kernels.jit.cache":
            while module not in sys.modules and not failures:
                time.sleep(0.001)
            if not (child := os.fork()):
                signal.alarm(300)
                os._exit(int(calls[0]().tolist() != values.tolist()))
            children.append(child)
        for thread in threads:
            thread.join()
        assert [os.waitpid(child, 0)[1] for child in children] == [0, 0]
        assert not failures, failures
    """)


def test_work_after_the_main_thread_has_ended():
    printed = run_python("""
        import atexit, io, threading, numpy as np, floatcomp

        def simulate():
            with floatcomp.open(file := io.BytesIO(), "w", chunks=(1, 50), threads=2) as run:
                for step in range(3):
                    run.append(np.full(200, float(step)))
            print(floatcomp.decompress(file.getvalue(), threads=2).sum())

        atexit.register(simulate)
        threading.Thread(target=lambda: (threading.main_thread().join(), simulate())).start()
    """)
    assert printed.split() == ["600.0", "600.0"]
