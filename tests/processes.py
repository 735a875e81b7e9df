"""Fresh Python processes and clusters of them, which find this copy of floatcomp."""

import contextlib
import os
import subprocess
import sys
import textwrap
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import floatcomp

PACKAGE = Path(floatcomp.__file__).parent
PROJECT = Path(__file__).parents[1]


def start_python(code, *arguments, path=(PACKAGE.parent,), **variables):
    """A variable whose value is None is taken out of the environment."""
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))} | variables
    return subprocess.Popen(
        [sys.executable, "-P", "-c", textwrap.dedent(code), *map(str, arguments)],
        env={name: str(value) for name, value in variables.items() if value is not None},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    """What the process printed, once it has ended well."""
    try:
        printed, errors = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return printed


def run_python(code, *arguments, **options):
    return output_of(start_python(code, *arguments, **options))


def cap_memory(spare):
    """On Linux, make it a MemoryError to take more than `spare` bytes from now on."""
    if sys.platform == "linux":
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (used + spare, hard))


def path_with_entry_points(folder):
    """A module path on which floatcomp has its entry points, as it does once installed."""
    if not metadata.entry_points(group="zarr.codecs", name="floatcomp"):
        project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
        lines = []
        for group, entries in project["entry-points"].items():
            lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
        info = folder / "floatcomp-0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: floatcomp\nVersion: 0\n")
        (info / "entry_points.txt").write_text("\n".join(lines))
    return folder, PACKAGE.parent


@contextlib.contextmanager
def local_cluster(folder, workers=2):
    """A client of worker processes on loopback, whose working directory is not the test's."""
    distributed = pytest.importorskip("distributed")
    import dask

    # Workers that share busy cores must not be taken for dead, or paused.
    settings = {"temporary-directory": str(folder), "distributed.scheduler.worker-ttl": None}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=None,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def die_after(module, name, marker):
    """Run on each worker. The first one to return from this function ends with no cleaning up."""
    owner = __import__(module, fromlist=[name])
    original = getattr(owner, name)

    def fatal(*args, **keywords):
        result = original(*args, **keywords)
        setattr(owner, name, original)
        with contextlib.suppress(FileExistsError):
            Path(marker).touch(exist_ok=False)
            os.kill(os.getpid(), 9)
        return result

    setattr(owner, name, fatal)
