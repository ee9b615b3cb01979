"""What the benchmarks share: timed runs of a command, a log that lets a benchmark resume, and Markdown tables.

log = open_log(options, "example")
run = log.run("darboux/0", lambda: run_process(["train", problem, "-o", folder], time_limit=60))
print(table(["problem", "seconds"], [["darboux", figure(run.seconds)]]))
"""

import argparse
import io
import json
import math
import os
import platform
import signal
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import asdict, dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any
from unittest.mock import patch

PROBLEMS = Path(__file__).resolve().parent / "problems"
RESULTS = PROBLEMS.parent / "results"
ABSENT = "–"

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CACHED_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # as after an install, or each run would compile the source again
_GRACE = 30.0  # seconds that a process may run past its own time limit before it is killed


@dataclass(frozen=True)
class Run:
    """One run of a command that prints a JSON object."""

    report: dict[str, Any]
    wall: float  # seconds
    cpu: float  # seconds, with those of its children
    megabytes: float | None = None  # peak resident memory, known only for a process

    @property
    def verdict(self) -> str:
        return self.report["verdict"]

    @property
    def proved(self) -> bool:
        return self.verdict == "proved"

    @property
    def seconds(self) -> float:
        """The solving time that the command reports: wall time, without start-up."""
        seconds = self.report.get("seconds", self.wall)
        return sum(seconds.values()) if isinstance(seconds, dict) else seconds

    @property
    def cpu_seconds(self) -> float:
        """The solving time, less the share for which other work held the processor. An estimate, for one thread."""
        return self.seconds * min(1.0, self.cpu / self.wall)


def run_process(arguments: Sequence[object], time_limit: float, first: Sequence[str] = ()) -> Run:
    """Run `barricert ARGUMENTS --time-limit S --json` as a user would.

    The modules `first` are imported before the command begins, so they count in the process's time, not in `seconds`.
    """
    program = [str(Path(sysconfig.get_path("scripts"), "barricert"))]
    if first:
        program = [sys.executable, "-P", "-c", f"import {', '.join(first)}, barricert.commands as c; c.main()"]
    return run_program([*program, *arguments, "--time-limit", time_limit, "--json"], time_limit + _GRACE)


def run_program(command: Sequence[object], kill_after: float) -> Run:
    """Run any program on one thread. Its peak memory is never below this process's, so do not mix with `run_here`."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            env=os.environ | _ONE_THREAD | _CACHED_BYTECODE,
            process_group=0,
        )
        timer = threading.Timer(kill_after, _kill, [process.pid])
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            wall = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            timer.cancel()
            if process.returncode is None:
                _kill(process.pid)
        output.seek(0)
        errors.seek(0)
        texts = [stream.read().decode(errors="replace") for stream in (output, errors)]
    report = _timed_out() if wall >= kill_after else _report(*texts)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(report, wall, usage.ru_utime + usage.ru_stime, megabytes)


def run_here(arguments: Sequence[object], time_limit: float, *, cpu_clock: bool = False) -> Run:
    """The same as `run_process`, in this process. The first run pays for the imports, so warm up with a spare one.

    With `cpu_clock` the limit is on processor time, so that a busy machine does not turn proofs into time-outs.
    """
    os.environ.update(_ONE_THREAD)
    main = entry_points(group="console_scripts")["barricert"].load()
    words = ["barricert", *arguments, "--time-limit", time_limit * (1000 if cpu_clock else 1), "--json"]
    output, errors = io.StringIO(), io.StringIO()
    began, used = time.perf_counter(), time.process_time()
    with (
        patch.object(sys, "argv", [str(word) for word in words]),
        redirect_stdout(output),
        redirect_stderr(errors),
        suppress(SystemExit, _OutOfTime),
        _cpu_limit(time_limit if cpu_clock else 0) as rings,
    ):
        main()
    wall, cpu = time.perf_counter() - began, time.process_time() - used
    return Run(_timed_out() if rings else _report(output.getvalue(), errors.getvalue()), wall, cpu)


class _OutOfTime(BaseException):
    """Not an Exception, so that the command does not take it for a fault of its own."""


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[list[bool]]:
    """Interrupt the block after that much processor time, or never for 0. The list has an entry if it did."""
    rings: list[bool] = []

    def ring(*_: object) -> None:
        rings.append(True)
        raise _OutOfTime

    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1.0 if seconds else 0)
    try:
        yield rings
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def _timed_out() -> dict[str, Any]:
    return {"verdict": "unknown", "reason": "stopped by the benchmark at its time limit"}


def _report(output: str, errors: str) -> dict[str, Any]:
    with suppress(ValueError):
        report = json.loads(output)
        if isinstance(report, dict) and "verdict" in report:
            return report
    return {"verdict": "error", "reason": (errors or output).strip()[-2000:] or "no output"}


class Log:
    """Runs by name, one JSON line each. A name should hold all that the run depends on, such as its seed and limit."""

    def __init__(self, path: Path, resume: bool) -> None:
        self._path = path
        self._runs: dict[str, Run] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = path.read_text(encoding="utf-8").splitlines() if resume and path.exists() else []
        for line in lines:
            with suppress(ValueError):  # the last line of an interrupted benchmark may be cut short
                entry = json.loads(line)
                self._runs[entry["name"]] = Run(**entry["run"])
        if not resume:
            path.unlink(missing_ok=True)

    def run(self, name: str, measure: Callable[[], Run]) -> Run:
        """The logged run of this name. If there is none, or it ended in an error, measure one and log it."""
        if name not in self._runs or self._runs[name].verdict == "error":
            run = self._runs[name] = measure()
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"name": name, "run": asdict(run)}))
            reason = f": {run.report.get('reason')}" if run.verdict == "error" else ""
            print(f"{name}: {run.verdict}, {run.wall:.2f} s, {run.cpu:.2f} s CPU{reason}", file=sys.stderr, flush=True)
        return self._runs[name]


def parser(description: str | None, *, seeds: int, time_limit: float) -> argparse.ArgumentParser:
    """The options that every benchmark takes. Add your own to it."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--seeds", type=positive(int), default=seeds, help=f"runs of each kind (default {seeds})")
    options.add_argument(
        "--time-limit", type=positive(float), default=float(time_limit), help=f"seconds a run (default {time_limit:g})"
    )
    options.add_argument("--only", nargs="+", metavar="PROBLEM", help="run these problems alone")
    options.add_argument("--resume", action="store_true", help="keep the runs that are logged already")
    options.add_argument("--results", type=Path, default=RESULTS, metavar="DIR", help="where the raw runs are logged")
    return options


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise ValueError(text)
        return kind(text)

    return number


def open_log(options: argparse.Namespace, name: str) -> Log:
    return Log(options.results / f"{name}.jsonl", options.resume)


def chosen(options: argparse.Namespace, paths: Iterable[Path]) -> list[Path]:
    """The problem files that `--only` names, or all of them."""
    by_name = {path.stem: path for path in paths}
    for name in options.only or ():
        if name not in by_name:
            sys.exit(f"--only: no problem {name!r} in this benchmark. Choose from {', '.join(by_name)}")
    return [path for name, path in by_name.items() if not options.only or name in options.only]


def exit_on_errors(runs: Iterable[Run]) -> None:
    """An error is no measurement, so it must not pass for a slow or a failed run."""
    reasons = [run.report.get("reason") for run in runs if run.verdict == "error"]
    if reasons:
        sys.exit(f"{len(reasons)} runs ended in an error, and --resume repeats them. The first: {reasons[0]}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with every column but the first aligned right."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    lines = (" | ".join(str(cell).replace("|", "\\|") for cell in row) for row in (header, rule, *rows))
    return "\n".join(f"| {line} |" for line in lines)


def figure(value: float | None, digits: int = 2) -> str:
    """A number to that many significant digits, or all of its whole part: 0.0031, 2.5, 1,234."""
    if value is None or math.isnan(value):
        return ABSENT
    rounded = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(rounded))) if rounded else 0
    return f"{value:,.{max(decimals, 0)}f}"


def median(values: Iterable[float | None]) -> float | None:
    """Of the values that are not None."""
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def geometric_mean(values: Iterable[float | None]) -> float | None:
    """Of the values that are positive."""
    known = [value for value in values if value is not None and value > 0]
    return statistics.geometric_mean(known) if known else None


def hardware() -> str:
    """Such as "AMD EPYC, 2 cores, Linux, Python 3.11.7"."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
