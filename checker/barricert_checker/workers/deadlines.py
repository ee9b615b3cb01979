"""Telling the time left, and stopping work that runs far past its time limit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import currentframe
from time import monotonic
from traceback import walk_stack

GRACE = 2.0  # seconds that an engine may overrun before it is interrupted


class Overrun(BaseException):
    """Not an Exception, so that no handler inside an engine swallows it."""


def time_left(share: float, began: float) -> str:
    """To append to a progress line, once that share of the work has taken long enough to judge the rest by."""
    spent = monotonic() - began
    if spent < 1 or not 0 < share < 1:
        return ""
    left = spent * (1 - share) / share
    for unit, seconds, most in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48), ("days", 86400, 100)):
        if left < seconds * most:
            return f", about {max(1, round(left / seconds))} {unit} left"
    return ", months left"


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
