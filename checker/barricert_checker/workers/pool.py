"""A pool of local worker processes.

ProcessPoolExecutor cannot stop a job that is running, fails every job when one worker dies, outlives a killed parent,
and runs the caller's script again in each worker. Here each thread of a thread pool drives one process over two pipes.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, cast

from barricert_checker.workers import ONE_THREAD

# Ctrl-C is the parent's to handle. Workers search the parent's path, so that they run the same code.
_WORKER = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from barricert_checker.workers.pool import serve; serve()"
)
_CLOSED = (OSError, EOFError, ValueError, pickle.UnpicklingError)  # what a pipe raises once either end is closed


class Pool(ThreadPoolExecutor):
    """Processes start when jobs need them. A job whose process dies raises BrokenExecutor, and the rest go on."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.workers = workers
        self._own = threading.local()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._guard = threading.Lock()
        self._stopped = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._run, (function, arguments, keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, jobs that are running end at once too."""
        super().shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._guard:
            self._stopped = True
        for process in self._processes:
            process.kill()
            with suppress(OSError):  # on Windows the kill may reach only a virtual environment's launcher
                cast(IO[bytes], process.stdin).close()
        super().shutdown()
        for process in self._processes:
            with suppress(OSError), process:
                pass  # leaving closes its pipes and reaps it

    def _run(self, job: object) -> Any:
        request = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
        try:
            process = self._process()
            assert process.stdin and process.stdout
            _send(process.stdin, request)
            succeeded, value = pickle.loads(pickle.load(process.stdout))
        except _CLOSED as error:
            self._own.process = None
            raise BrokenExecutor("a worker process was lost") from error
        if not succeeded:
            raise value
        return value

    def _process(self) -> "subprocess.Popen[bytes]":
        with self._guard:
            if self._stopped:
                raise EOFError
            if getattr(self._own, "process", None) is None:
                self._own.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _WORKER, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_THREAD,
                    process_group=0 if os.name == "posix" else None,
                )
                self._processes.append(self._own.process)
            return self._own.process


def answer(job: bytes) -> bytes:
    """Run a pickled call. The pickled answer is whether it succeeded, and its value or its exception."""
    try:
        function, arguments, keywords = pickle.loads(job)
        return pickle.dumps((True, function(*arguments, **keywords)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note("In a worker process:\n" + traceback.format_exc())
        return pickle.dumps((False, error))


def serve() -> None:
    """Be a worker: answer the jobs on standard input until it closes."""
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading numpy asks about standard input, and would wait for ever behind a thread that reads it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Whatever a job prints must not end up among the answers. A program with windows may have no standard error.
    os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    with suppress(OSError):
        while True:
            _send(answers, answer(requests.get()))
    os._exit(0)


def _listen(pipe: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the parent ends, and then so does the worker, even in the middle of a job."""
    with suppress(*_CLOSED):
        while True:
            requests.put(pickle.load(pipe))
    os._exit(0)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
