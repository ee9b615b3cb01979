import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import pytest

from barricert_checker.workers.deadlines import Overrun, interrupt_after, time_left
from barricert_checker.workers.jobs import open_executor


def test_one_job_needs_no_executor():
    with open_executor(1) as executor:
        assert executor is None


def test_a_pool_outlasts_a_job_that_fails_prints_or_dies_and_ends_one_that_hangs():
    with open_executor(2) as pool:
        assert pool.submit(os.getpid).result() != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        assert pool.submit(print, "noise", flush=True).result() is None
        with pytest.raises(BrokenExecutor):
            pool.submit(os._exit, 1).result()
        assert list(pool.map(abs, range(-3, 3))) == [3, 2, 1, 0, 1, 2]
        worker = pool.submit(os.getpid).result()
        hanging = pool.submit(time.sleep, 1000)
    assert hanging.cancelled() or isinstance(hanging.exception(), BrokenExecutor)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_worker_ends_when_its_parent_goes():
    serve = "from barricert_checker.workers.pool import serve; serve()"
    assert subprocess.run([sys.executable, "-c", serve], stdin=subprocess.DEVNULL, timeout=60).returncode == 0


def test_an_overrun_waits_for_an_import_to_finish(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.sleep(0.3)\nwhole = True\n")
    with pytest.raises(Overrun), interrupt_after(0.1):
        import slow_to_import  # noqa: F401

        time.sleep(1000)
    assert sys.modules.pop("slow_to_import").whole


def test_work_that_overruns_is_interrupted_and_the_alarm_is_handed_back():
    with pytest.raises(Overrun), interrupt_after(0.01):
        time.sleep(1000)
    assert (signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)) == (signal.SIG_DFL, (0, 0))


def test_a_job_cannot_reach_the_pipe_that_the_worker_reads():
    """On Windows, a library that so much as asks about that pipe would hang."""
    with open_executor(2) as pool:
        assert os.path.samestat(pool.submit(os.fstat, 0).result(60), os.stat(os.devnull))


def test_the_default_is_a_worker_for_each_core(monkeypatch):
    monkeypatch.setattr("barricert_checker.workers.jobs.available_cores", lambda: 3)
    with open_executor(None) as pool:
        assert pool.workers == 3


@pytest.mark.parametrize(
    ("share", "spent", "text"),
    [(0.5, 0.1, ""), (0, 10, ""), (0.25, 10, ", about 30 s left"), (0.01, 20, ", about 33 min left")],
)
def test_time_left_follows_from_the_share_that_is_done(monkeypatch, share, spent, text):
    monkeypatch.setattr("barricert_checker.workers.deadlines.monotonic", lambda: spent)
    assert time_left(share, 0) == text
