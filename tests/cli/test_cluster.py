import json
import os
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from floatcomp.cli import main
from tests.archives import field, saved
from tests.processes import die_after, local_cluster

cluster = pytest.importorskip("floatcomp.cli.cluster", exc_type=ImportError)

FILES = {f"deep/{k}.npy": saved(np.save, field(30 + k, 40, seed=k)) for k in range(5)}
FILES["notes.txt"] = b"notes\n"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster")) as client:
        yield client


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data/deep").mkdir(parents=True)
    for name, content in FILES.items():
        Path("data", name).write_bytes(content)


def spread(client, *words):
    return main([*words, "--scheduler", client.scheduler.address])


def contents(folder):
    names = (Path(root, name) for root, _, names in os.walk(folder) for name in names)
    return {name.relative_to(folder).as_posix(): name.read_bytes() for name in names}


def test_workers_write_and_report_what_a_local_run_does(client, data, capsys):
    assert main(["compress", "-r", "data", "-o", "packed", "--json"]) == 0
    report = capsys.readouterr().out
    Path("packed").rename("local")
    before = len(client.get_task_stream())
    assert spread(client, "compress", "-r", "data", "-o", "packed", "--json") == 0
    assert capsys.readouterr().out == report
    assert len(client.get_task_stream()) - before == len(FILES)
    assert contents("packed") == contents("local")
    assert spread(client, "verify", "-r", "packed") == 0
    assert spread(client, "decompress", "-r", "packed", "-o", "restored") == 0
    assert contents("restored") == FILES


def test_a_failure_stops_nothing_else_and_a_rerun_carries_on(client, data, capsys):
    Path("data/notes.txt.fcz").write_bytes(b"precious")
    assert spread(client, "compress", "data/notes.txt") == 1
    assert spread(client, "compress", "-r", "data") == 1
    assert Path("data/notes.txt.fcz").read_bytes() == b"precious"
    assert spread(client, "verify", "-r", "data", "absent.fcz") == 1
    assert "5 ok, 0 skipped, 2 failed" in capsys.readouterr().out
    Path("data/notes.txt.fcz").unlink()
    assert spread(client, "compress", "-r", "data", "--json") == 0
    statuses = [record["status"] for record in json.loads(capsys.readouterr().out)]
    assert statuses == ["skipped"] * 5 + ["ok"]


@pytest.mark.parametrize(
    ("module", "function", "words"),
    [
        ("floatcomp.io.targets", "write_fully", ["-r", "data"]),
        ("floatcomp.io.targets", "_publish", ["data/notes.txt"]),
        ("floatcomp.cli.conversion", "_remove_source", ["-r", "data", "--rm"]),
    ],
)
def test_a_killed_worker_loses_nothing(client, data, tmp_path, module, function, words):
    client.wait_for_workers(2)
    client.run(die_after, module, function, tmp_path / "killed")
    assert spread(client, "compress", *words, "-o", "packed/") == 0
    assert (tmp_path / "killed").exists()
    wanted = FILES if "-r" in words else {"notes.txt": FILES["notes.txt"]}
    assert set(contents("packed")) == {f"{name}.fcz" for name in wanted}
    assert contents("data") == ({} if "--rm" in words else FILES)
    assert main(["decompress", "-r", "packed", "-o", "restored"]) == 0
    assert contents("restored") == wanted


def test_a_worker_without_the_file_system_says_so():
    outcome = cluster._run_on_worker(cluster.Task(print, "elsewhere.bin"), source_existed=True)
    assert outcome.status == "failed"
    assert "share the file system" in outcome.message


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(data, capsys, monkeypatch, listening):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert main(["compress", "-r", "data", "--scheduler", address]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"cannot reach a Dask scheduler at '{address}'" in line
    assert contents("data") == FILES


def test_the_address_of_a_worker(client, data, capsys):
    client.wait_for_workers(2)
    assert main(["verify", "-r", "data", "--scheduler", min(client.nthreads())]) == 1
    assert "address of a Worker" in capsys.readouterr().err


def test_a_scheduler_without_workers_that_then_stops(data, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with local_cluster(tmp_path, workers=0) as client:

        def stop_once_busy():
            while not client.cluster.scheduler.tasks:
                time.sleep(0.02)
            client.cluster.close()

        stopper = threading.Thread(target=stop_once_busy, daemon=True)
        stopper.start()
        assert spread(client, "compress", "-r", "data") == 1
        stopper.join()
    printed = capsys.readouterr().err
    assert "has no workers yet" in printed
    assert "scheduler was lost" in printed


def test_pipes_are_refused(client, data, capsys):
    with pytest.raises(SystemExit):
        spread(client, "compress", "data/notes.txt", "-c")
    assert "workers cannot reach a pipe" in capsys.readouterr().err
