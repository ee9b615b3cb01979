"""One line on a terminal that says what is going on, and for how long."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from unicodedata import east_asian_width

from barricert_formats import printable

_PERIOD = 0.1  # seconds between drawings


@contextmanager
def progress_line(text: str) -> Iterator[Callable[[str], None] | None]:
    """A function that replaces the text, or None if standard error is no terminal. Leaving erases the line."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    line = _Line(text)
    line.start()
    try:
        yield line.update
    finally:
        line.over.set()
        line.join()


class _Line(threading.Thread):
    def __init__(self, text: str) -> None:
        super().__init__(daemon=True)
        self.over = threading.Event()
        self._text = text

    def update(self, text: str) -> None:
        self._text = text

    def run(self) -> None:
        began = time.monotonic()
        with suppress(OSError):
            while True:
                width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
                _draw(_fitted(f"{time.monotonic() - began:5.1f} s  {printable(self._text)}", width))
                if self.over.wait(_PERIOD):
                    break
            _draw(" " * width)


def _fitted(text: str, width: int) -> str:
    """Exactly that many columns, so that the line covers the one before and never wraps."""
    kept = ""
    for char in text:
        columns = 2 if east_asian_width(char) in "WF" else 1
        if columns > width:
            break
        kept, width = kept + char, width - columns
    return kept + " " * width


def _draw(text: str) -> None:
    sys.stderr.write(f"\r{text}\r")
    sys.stderr.flush()
