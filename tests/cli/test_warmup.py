import os

import pytest

from floatcomp.cli import main
from tests.processes import run_python

# Prints the kernels that the samples need, and that the warm-up has neither compiled nor loaded.
AFTER_WARMUP = """
    import sys
    import numpy as np, floatcomp
    from floatcomp.cli import main

    def signatures():
        names = [name for name in sys.modules if name.startswith("floatcomp.kernels.")]
        found = [item for name in names for item in vars(sys.modules[name]).values()]
        found = [item for item in found if hasattr(item, "py_func")]
        found = [item for item in found if not item.targetoptions.get("no_cpython_wrapper")]
        return {f"{item.__name__}{types}" for item in found for types in item.signatures}

    assert main(["warmup", "-q", *sys.argv[2:]]) == 0
    before = signatures()
    assert before
    exec(sys.argv[1])
    print(*signatures() - before, sep="\\n", end="")
"""


def test_a_part_covers_its_calls():
    calls = """for codec in ("fpc", "hexdelta", "match", "masscomp"):
        pairs = np.arange(600, dtype=">f4").reshape(-1, 2) ** 1.5
        floatcomp.decompress(floatcomp.compress(pairs, codec=codec))
    """
    assert run_python(AFTER_WARMUP, calls, "published") == ""


@pytest.mark.skipif(not os.environ.get("FLOATCOMP_SLOW"), reason="FLOATCOMP_SLOW is not set")
def test_real_data_needs_hardly_any_more_kernels(corpus):
    calls = f"""if True:
        import io, pathlib
        corpus = pathlib.Path({str(corpus)!r})
        for path in (*corpus.glob("arrays/*.npy"), *corpus.glob("ms_odd/*ML")):
            floatcomp.compress_file(path, archive := io.BytesIO())
            floatcomp.verify(archive.getvalue())
    """
    missed = run_python(AFTER_WARMUP, calls).splitlines()
    assert len(missed) <= 3, missed


def test_an_unknown_part(capsys):
    with pytest.raises(SystemExit):
        main(["warmup", "array"])
    assert "choose from arrays" in capsys.readouterr().err
