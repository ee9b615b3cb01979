"""Ending on a signal, whatever a library does with the exception that the handler raises."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_AGAIN = 0.05  # seconds, after which a signal that has not ended the work is raised once more


class Stopped(BaseException):
    """A signal to end. It unwinds the stack, so that half-written files go."""


_received: list[int] = []


def received() -> int | None:
    """The number of the first signal that has come."""
    return _received[0] if _received else None


def heed() -> None:
    """Call before saying how the work ended, in case the signal's exception was swallowed a moment ago."""
    if _received and sys.exception() is None:
        raise Stopped


@contextmanager
def stopping() -> Iterator[None]:
    """Turn SIGINT and SIGTERM into Stopped, and raise it again for as long as the block goes on regardless."""
    over, hook = threading.Event(), sys.unraisablehook

    def stop(number: int, _: object) -> None:
        first = not _received
        _received.append(number)
        if first:
            threading.Thread(target=insist, args=(number,), daemon=True).start()
        if not over.is_set() and (first or sys.exception() is None):  # else the stack is unwinding, and cleans up
            raise Stopped

    def insist(number: int) -> None:
        while not over.wait(_AGAIN):
            if hasattr(signal, "pthread_kill"):  # which also wakes a thread that waits
                signal.pthread_kill(threading.main_thread().ident or 0, number)
            else:
                _thread.interrupt_main(signal.Signals(number))

    def unraisable(failure: Any) -> None:
        if failure.exc_type is not Stopped:  # a finaliser swallows it too, and would print it
            hook(failure)

    _received.clear()
    sys.unraisablehook = unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    finally:
        over.set()
        sys.unraisablehook = hook
