"""Printing. Results go to standard output, and all else to standard error."""

import io
import json
import os
import sys
from contextlib import suppress
from typing import TextIO

from barricert_checker.terminal import signals
from barricert_formats import InputError, printable


def prepare() -> None:
    """Let a stream that lacks a character spell it out instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    """A reader that has gone, as `head` does, changes no exit code. After a signal, no result is said."""
    signals.heed()
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}. Send it somewhere else") from None


def say_json(value: object) -> None:
    say(json.dumps(value, allow_nan=False))


def remark(text: str) -> None:
    with suppress(OSError):
        _write(sys.stderr, text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write("".join(printable(line) + "\n" for line in text.rstrip("\n").split("\n")))
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or the flush at exit would fail too
        raise
