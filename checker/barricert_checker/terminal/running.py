"""Running a command so that, however it ends, the exit code tells the truth. click alone exits 1 on a crash."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from barricert_checker.result import FAULT, Result, failure
from barricert_checker.terminal import signals, streams
from barricert_checker.workers import ONE_THREAD
from barricert_formats import InputError


def run_process(command: click.Command, program: str) -> NoReturn:
    """Be the whole process: settings that a library must leave alone are made here."""
    for name, value in ONE_THREAD.items():  # threads only slow matrices this small
        os.environ.setdefault(name, value)
    gc.set_threshold(300_000)  # imports and proofs make many objects, and few cycles
    streams.prepare()
    try:
        with signals.stopping():
            code = run(command, program, sys.argv[1:])
    except signals.Stopped:  # it came as the command was ending
        code = _interrupted([])
    gc.freeze()  # spares the interpreter a last collection
    sys.exit(code)


def run(command: click.Command, program: str, arguments: Sequence[str]) -> int:
    """The exit code. A command returns its own."""
    try:
        with command.make_context(program, list(arguments)) as context:
            code = command.invoke(context)
        signals.heed()
        return code if isinstance(code, int) else FAULT
    except click.exceptions.Exit as leaving:  # after --help or --version
        return leaving.exit_code
    except (Exception, SystemExit, KeyboardInterrupt, signals.Stopped) as error:
        if signals.received() or isinstance(error, KeyboardInterrupt | signals.Stopped):
            return _interrupted(arguments)
        if isinstance(error, click.UsageError):
            mend = f" See `{error.ctx.command_path} --help`" if error.ctx else ""
            error = InputError(error.format_message() + mend)
        if not isinstance(error, InputError):
            import traceback

            streams.remark(traceback.format_exc())
        return _end(failure(error), arguments)


def _interrupted(arguments: Sequence[str]) -> int:
    _end(Result(problem=None, verdict="unknown", reason="interrupted"), arguments)
    return 128 + (signals.received() or signal.SIGINT)


def _end(result: Result, arguments: Sequence[str]) -> int:
    if "--json" in arguments:
        with suppress(InputError):
            streams.say_json(result.to_json())
    streams.remark(f"{result.verdict}: {result.reason}")
    return result.exit_code
