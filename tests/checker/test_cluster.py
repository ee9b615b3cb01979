"""A real Dask cluster of worker processes, on the loopback address."""

import os
import shutil
import signal
import socket
import threading
import time
from concurrent.futures import BrokenExecutor, Future

import pytest

from barricert_checker.kernel import dispatch as workers
from barricert_checker.workers import cluster as clusters
from barricert_formats.errors import InputError
from running import DECAY, GROWTH, ROOT, run, write_certificate, write_claim

# The flow takes many leaves, so that there are some to send.
WAVY = DECAY.replace("-rate*y", "-y + 0.9*sin(9*x)")
# False only about (1, 0), which the last of the leaves cover.
LEAKY = WAVY.replace("-rate*x", "-x + 20*max(0, x - 0.9)")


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


def test_a_worker_whose_version_changes_after_connecting_does_no_job(cluster):
    cluster.wait_for_workers(2, timeout=60)
    with clusters.Cluster(cluster.scheduler_address) as executor, cluster.get_client() as client:
        become = "import barricert_checker.workers.cluster as c; c.VERSION = {!r}".format
        client.run(exec, become("0.0.1"), {})
        try:
            with pytest.raises(BrokenExecutor, match=r"a worker has barricert 0.0.1"):
                executor.submit(abs, -1).result(60)
            with pytest.raises(InputError, match=r"its workers have 0.0.1"):
                clusters.Cluster(cluster.scheduler_address)
        finally:
            client.run(exec, become(clusters.VERSION), {})
        assert executor.submit(abs, -1).result(60) == 1


@pytest.fixture
def sent(monkeypatch):
    """The functions that go to the cluster. Every leaf but the first goes, however cheap."""
    functions, submit = [], clusters.Cluster.submit

    def counting(self, function, *arguments):
        functions.append(function)
        return submit(self, function, *arguments)

    monkeypatch.setattr(workers, "_BATCH_SECONDS", -1)
    monkeypatch.setattr(workers, "_CHUNK", 1)
    monkeypatch.setattr(clusters.Cluster, "submit", counting)
    return functions


def answer(*words):
    ran = run(*words, "--json")
    entries = ran.json.get("certificates", [ran.json])
    return ran.code, [(entry["verdict"], entry["scope"], entry["cells"]) for entry in entries]


def test_verdicts_on_the_cluster_equal_the_local_ones(cluster, sent, tmp_path):
    shutil.copytree(write_certificate(tmp_path / "true", WAVY), tmp_path / "twin")
    write_claim(tmp_path / "false", GROWTH)
    write_claim(tmp_path / "broken", "states =")
    for words in (["check", tmp_path / "true"], ["gate", tmp_path, "--jobs", 1]):
        sent.clear()
        assert answer(*words, "--scheduler", cluster.scheduler_address) == answer(*words)
        assert sent
    words = ["train", ROOT / "examples" / "pendulum.toml", "-o", tmp_path / "out"]
    assert answer(*words, "--scheduler", cluster.scheduler_address) == answer(*words)
    assert run("check", tmp_path / "out").code == 0


@pytest.mark.parametrize(("text", "right"), [(WAVY, "proved"), (LEAKY, "refuted")], ids=["true", "false"])
def test_killing_a_worker_gives_the_right_verdict_or_unknown(cluster, sent, monkeypatch, tmp_path, text, right):
    folder = write_claim(write_certificate(tmp_path, WAVY), text)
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
        with pytest.raises(ValueError, match=r"invalid literal"):
            executor.submit(int, "x").result(60)
        with pytest.raises(BrokenExecutor):
            executor.submit(os._exit, 1).result(60)


def test_lost_leaves_are_never_counted_as_checked(monkeypatch, tmp_path):
    def lose(*_):
        future = Future()
        future.set_exception(BrokenExecutor("a worker process was lost"))
        return future

    for name in ("a", "b"):
        write_certificate(tmp_path / name, WAVY)
    monkeypatch.setattr(workers, "_BATCH_SECONDS", -1)
    monkeypatch.setattr(workers, "_CHUNK", 1)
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


@pytest.fixture
def lone():
    """One worker, in this process, which starts at once."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as started:
        yield started


@pytest.mark.parametrize("loss", ["last worker", "scheduler"])
def test_the_gate_ends_unknown_when_its_cluster_goes(lone, monkeypatch, tmp_path, loss):
    for name in "abc":
        write_certificate(tmp_path / name)
    connect = clusters.Cluster.__init__

    def connect_and_lose(self, address):
        connect(self, address)
        lone.scale(0) if loss == "last worker" else lone.close()
        while lone.scheduler.workers:
            time.sleep(0.01)

    monkeypatch.setattr(clusters, "_RETURN", 0.3)
    monkeypatch.setattr(clusters.Cluster, "__init__", connect_and_lose)
    ran = run("gate", tmp_path, "--scheduler", lone.scheduler_address, "--json")
    assert ran.code == 1
    assert [entry["verdict"] for entry in ran.json["certificates"]] == ["unknown"] * 3
    assert loss == "scheduler" or "lost its last worker" in ran.out


def test_a_scheduler_of_another_version_is_refused(lone, monkeypatch):
    monkeypatch.setattr("distributed.Client.run_on_scheduler", lambda *_: "0.0.1")
    with pytest.raises(InputError, match=r"its scheduler has 0.0.1"):
        clusters.Cluster(lone.scheduler_address)


def test_a_result_that_never_comes_holds_up_no_later_job(lone, monkeypatch):
    """Dask waits for ever for a result whose client has closed, and runs all callbacks of a process on one thread."""
    from distributed import Future as Remote

    fetch, stuck, over = Remote.result, threading.Event(), threading.Event()

    def stick_once(remote):
        if not stuck.is_set():
            stuck.set()
            over.wait(30)
        return fetch(remote)

    monkeypatch.setattr(Remote, "result", stick_once)
    with clusters.Cluster(lone.scheduler_address) as executor:
        try:
            executor.submit(abs, -1)
            assert stuck.wait(20)
            assert executor.submit(abs, -2).result(10) == 2
        finally:
            over.set()
