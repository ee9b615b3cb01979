"""An executor on a Dask cluster. Its workers run the kernel, so they are trusted."""

import logging
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import suppress
from typing import Any

from barricert_checker.workers.pool import answer
from barricert_formats import VERSION, InputError

_PATIENCE = 5.0  # seconds, for the scheduler to answer and for a first worker to join
_RETURN = 15.0  # seconds, for a worker to come back once there is none


class Cluster(Executor):
    """Jobs travel as plain pickles, since Dask would search their tuples and strings for tasks and keys."""

    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        try:
            self.workers = _count_workers(self._client, address)
        except BaseException:
            self._client.close()
            raise
        self._pending: dict[Future[Any], Any] = {}  # Dask drops a job once nothing refers to its future
        self._closed = threading.Event()
        self._lost = ""  # why no job will be answered any more
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        job = pickle.dumps((function, arguments, keywords))
        try:
            remote = self._client.submit(_answer_if_alike, VERSION, job, pure=False)
        except Exception as error:  # Dask has a class of its own for each way to lose the scheduler
            _fail(future, f"the cluster was lost ({error})")
            return future
        self._pending[future] = remote
        future.add_done_callback(lambda done: self._pending.pop(done, None))
        # Dask runs all callbacks of a process on one thread, and a fetch may never end once its client closes.
        fetch = threading.Thread(target=_deliver, args=(remote, future), daemon=True)
        remote.add_done_callback(lambda _: fetch.start())
        if self._lost:
            _fail(future, self._lost)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        for future in list(self._pending):
            future.cancel()
        with suppress(OSError):
            self._client.close(timeout=_PATIENCE)

    def _watch(self) -> None:
        """Dask would keep a job waiting for ever for a worker to join."""
        try:
            while not self._closed.wait(_RETURN / 15):
                self._client.wait_for_workers(1, timeout=_RETURN)
        except Exception as error:
            self._lost = f"the cluster lost its {'last worker' if isinstance(error, TimeoutError) else 'scheduler'}"
            for future in list(self._pending):
                _fail(future, self._lost)


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("--scheduler: the address is empty. Give the one that `dask scheduler` prints")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints"
        ) from None


def _count_workers(client: Any, address: str) -> int:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except OSError:
        raise InputError(
            f"--scheduler {address}: the cluster has no worker. Start some with `dask worker {address}`"
        ) from None
    askers = {"scheduler has": lambda: {client.run_on_scheduler(_version)}}
    askers["workers have"] = lambda: set(client.run(_version).values())
    for who, ask in askers.items():
        try:
            others = ask() - {VERSION}
        except Exception as error:  # a missing package fails as the function is unpickled, in any of several ways
            others = {f"none that loads ({error})"}
        if others:
            raise InputError(
                f"--scheduler {address}: the cluster needs barricert {VERSION}, but its {who} "
                f"{', '.join(sorted(others))}. Install the same version on the scheduler and on each worker"
            )
    return max(1, sum(client.nthreads().values()))


def _version() -> str:
    return VERSION


def _answer_if_alike(version: str, job: bytes) -> bytes:
    """Run on a worker, which may have joined since the versions were compared."""
    if version != VERSION:
        return pickle.dumps((False, BrokenExecutor(f"a worker has barricert {VERSION} and not {version}")))
    return answer(job)


def _deliver(remote: Any, future: Future[Any]) -> None:
    """A job's own exception is in its answer, so whatever Dask raises means a lost job."""
    try:
        succeeded, value = pickle.loads(remote.result())
    except Exception as error:
        succeeded, value = False, BrokenExecutor(f"the cluster lost a job ({type(error).__name__})")
    with suppress(InvalidStateError):  # the caller has cancelled it
        (future.set_result if succeeded else future.set_exception)(value)


def _fail(future: Future[Any], reason: str) -> None:
    with suppress(InvalidStateError):
        future.set_exception(BrokenExecutor(reason))
