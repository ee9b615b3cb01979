"""Timing work, and stopping work that runs far past its time limit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import currentframe
from time import perf_counter
from traceback import walk_stack

GRACE = 2.0  # seconds that an engine may overrun before it is interrupted


class Overrun(BaseException):
    """Not an Exception, so that no handler inside an engine swallows it."""


class Stopwatch:
    def __enter__(self) -> "Stopwatch":
        self._began = perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def seconds(self) -> float:
        return perf_counter() - self._began


@contextmanager
def interrupt_after(seconds: float) -> Iterator[None]:
    """Raise Overrun in the block after that long. Does nothing where the alarm signal is missing or taken."""
    if not (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    ):
        yield
        return
    rung, outer = False, _imports_under_way()

    def ring(*_: object) -> None:
        nonlocal rung
        if not rung and _imports_under_way() <= outer:  # a half-imported library would stay broken, so wait
            rung = True
            raise Overrun

    signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 0.001), 0.05)
        yield
    finally:
        rung = True
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)


def _imports_under_way() -> int:
    return sum("importlib._bootstrap" in frame.f_code.co_filename for frame, _ in walk_stack(currentframe()))
