"""Timing work apart from imports, and stopping work that runs far past its time limit."""

import builtins
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

GRACE = 2.0  # seconds that an engine may overrun before it is interrupted


class Overrun(BaseException):
    """Not an Exception, so that no handler inside an engine swallows it."""


class _Imports(threading.local):
    depth = 0
    seconds = 0.0


_imports = _Imports()
_guard = threading.Lock()
_replaced: list[Any] = []  # one entry for each stopwatch that runs: the import function from before the first


def _timed_import(*arguments: Any, _plain: Any = builtins.__import__, **keywords: Any) -> Any:
    began = perf_counter()
    _imports.depth += 1
    try:
        return (_replaced[:1] or [_plain])[0](*arguments, **keywords)
    finally:
        _imports.depth -= 1
        if not _imports.depth:
            _imports.seconds += perf_counter() - began


class Stopwatch:
    """Wall time less this thread's time in import statements, which lazy imports would otherwise add to the work."""

    def __enter__(self) -> "Stopwatch":
        with _guard:
            _replaced.append(_replaced[0] if _replaced else builtins.__import__)
            builtins.__import__ = _timed_import
        self._began = perf_counter() - _imports.seconds
        return self

    def __exit__(self, *_: object) -> None:
        with _guard:
            plain = _replaced.pop()
            if not _replaced and builtins.__import__ is _timed_import:
                builtins.__import__ = plain

    def seconds(self) -> float:
        return perf_counter() - _imports.seconds - self._began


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
    rung = False

    def ring(*_: object) -> None:
        nonlocal rung
        if not rung and not _imports.depth:  # a half-imported library would stay broken, so wait for the next ring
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
