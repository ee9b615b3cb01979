"""One way to run independent jobs: in this process, in local processes, or on a Dask cluster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from barricert_checker.settings import require_whole

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_JOBS = 512


@contextmanager
def open_executor(jobs: int | None = 1, scheduler: str | None = None) -> Iterator["Executor | None"]:
    """None for one local job, else an executor with an attribute `workers`. Leaving ends whatever still runs on it.

    With `jobs` of None there is one process for each core. A process starts only when a job needs it.
    A job whose worker is lost raises BrokenExecutor. Clocks differ between machines: pass seconds, not deadlines.
    """
    jobs = min(available_cores(), MAX_JOBS) if jobs is None else require_whole("--jobs", jobs, 1, MAX_JOBS)
    executor: Executor
    if scheduler is not None:
        from barricert_checker.workers.cluster import Cluster

        executor = Cluster(scheduler)
    elif jobs > 1:
        from barricert_checker.workers.pool import Pool

        executor = Pool(jobs)
    else:
        yield None
        return
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
