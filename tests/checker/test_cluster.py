"""A real Dask cluster of worker processes, on the loopback address."""

import os
import shutil
import signal
import socket
from concurrent.futures import BrokenExecutor, Future

import pytest

from barricert_checker.kernel import dispatch as workers
from barricert_checker.workers import cluster as clusters
from running import DECAY, GROWTH, ROOT, run, write_certificate, write_claim

# False only about (1, 0), which the last of the leaves cover.
LEAKY = DECAY.replace("-rate*x", "-x + 20*max(0, x - 0.9)")


@pytest.fixture(scope="module")
def cluster():
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as started,
    ):
        yield started


@pytest.fixture
def sent(monkeypatch):
    """The functions that go to the cluster. Every leaf but the first goes, however cheap."""
    functions, submit = [], clusters.Cluster.submit

    def counting(self, function, *arguments):
        functions.append(function)
        return submit(self, function, *arguments)

    monkeypatch.setattr(workers, "_BATCH_SECONDS", -1)
    monkeypatch.setattr(clusters.Cluster, "submit", counting)
    return functions


def answer(*words):
    ran = run(*words, "--json")
    entries = ran.json.get("certificates", [ran.json])
    return ran.code, [(entry["verdict"], entry["scope"], entry["cells"]) for entry in entries]


def test_verdicts_on_the_cluster_equal_the_local_ones(cluster, sent, tmp_path):
    shutil.copytree(write_certificate(tmp_path / "true"), tmp_path / "twin")
    write_claim(tmp_path / "false", GROWTH)
    write_claim(tmp_path / "broken", "states =")
    for words in (["check", tmp_path / "true"], ["gate", tmp_path, "--jobs", 1]):
        sent.clear()
        assert answer(*words, "--scheduler", cluster.scheduler_address) == answer(*words)
        assert sent
    words = ["train", ROOT / "examples" / "pendulum.toml", "-o", tmp_path / "out"]
    assert answer(*words, "--scheduler", cluster.scheduler_address) == answer(*words)
    assert run("check", tmp_path / "out").code == 0


@pytest.mark.parametrize(("text", "right"), [(DECAY, "proved"), (LEAKY, "refuted")], ids=["true", "false"])
def test_killing_a_worker_gives_the_right_verdict_or_unknown(cluster, sent, monkeypatch, tmp_path, text, right):
    folder = write_claim(write_certificate(tmp_path), text)
    cluster.wait_for_workers(2, timeout=60)
    victim, submit = cluster.workers[0].pid, clusters.Cluster.submit

    def killing(self, *job):
        future = submit(self, *job)
        if len(sent) == 1:
            os.kill(victim, signal.SIGKILL)
        return future

    monkeypatch.setattr(clusters.Cluster, "submit", killing)
    ran = run("check", folder, "--scheduler", cluster.scheduler_address, "--json")
    assert sent
    assert ran.json["verdict"] in (right, "unknown")


def test_a_job_that_dies_with_its_worker_is_reported_lost(cluster):
    with clusters.Cluster(cluster.scheduler_address) as executor:
        with pytest.raises(ValueError, match="invalid literal"):
            executor.submit(int, "x").result(60)
        with pytest.raises(BrokenExecutor):
            executor.submit(os._exit, 1).result(60)


def test_lost_leaves_are_never_counted_as_checked(monkeypatch, tmp_path):
    def lose(*_):
        future = Future()
        future.set_exception(BrokenExecutor("a worker process was lost"))
        return future

    for name in ("a", "b"):
        write_certificate(tmp_path / name)
    monkeypatch.setattr(workers, "_BATCH_SECONDS", -1)
    monkeypatch.setattr("barricert_checker.workers.pool.Pool.submit", lose)
    assert run("check", tmp_path / "a", "--jobs", 2, "--replay-only").code == 3
    assert answer("gate", tmp_path, "--jobs", 2) == (1, [("unknown", None, 0)] * 2)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch, tmp_path):
    monkeypatch.setattr(clusters, "_PATIENCE", 0.2)
    with socket.socket() as reserved:  # bound and not listening, so that the port is this test's and refuses
        reserved.bind(("127.0.0.1", 0))
        ran = run("check", write_claim(tmp_path), "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert ran.code == 2
    assert "dask scheduler" in ran.err
