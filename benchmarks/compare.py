"""The default method beside `--method paper` and FOSSIL 2 on the paper's problems, each run a process on one thread.

`--method paper` gets the paper's parameters for each problem, and the default method gets no flags. barricert's times
include the rigorous check. A run that ends without a proof counts as its time limit.

FOSSIL is not part of this project. `--fossil PYTHON DRIVER` runs `PYTHON DRIVER PROBLEM --seed N --time-limit S`, which
must print one JSON object with a "verdict" and the "seconds" of synthesis. Without it, FOSSIL's columns are left out.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import harness
from barricert_formats.store.certificate import BARRIER
from harness import Run, figure, geometric_mean, median, table
from paper import FILES, PAPER, method_flags

# Imported before the clock starts, as FOSSIL's libraries are.
CHECKING = (
    *("barricert_checker.proving.files", "barricert_checker.proving.prover", "barricert_checker.simulation"),
    *("numpy.random", "google.protobuf.descriptor_pb2", "google.protobuf.message_factory"),
)
TRAINING = (
    *CHECKING,
    *("barricert_trainer.training", "barricert_trainer.methods.schedule", "barricert_trainer.methods.portfolio"),
    *("barricert_trainer.methods.trial", "highspy", "onnxruntime"),
)

Runs = Mapping[tuple[str, str], Sequence[Run]]  # by problem and tool. "replay" and "search" count as tools
Column = Mapping[str, float | None]  # by problem


@dataclass(frozen=True)
class Clock:
    time_limit: float
    cpu: bool

    def solving(self, run: Run) -> float:
        """The limit is on wall time, so by the processor's clock a time-out counts as its share of the limit."""
        if run.proved:
            return run.cpu_seconds if self.cpu else run.seconds
        return self.time_limit * (min(1.0, run.cpu / run.wall) if self.cpu else 1.0)

    def process(self, run: Run) -> float:
        return max(run.cpu if self.cpu else run.wall, self.solving(run))


def measure(names: Sequence[str], fossil: Sequence[str] | None, options: argparse.Namespace) -> Runs:
    """The tools take turns, so that a change in the machine's load falls on all alike."""
    log, limit = harness.open_log(options, "compare"), options.time_limit
    runs = defaultdict(list)
    for seed in range(options.seeds):
        for name in names:
            label = f"{name}-seed{seed}-{limit:g}s"
            folder = options.results / "compare" / label
            commands = {
                "default": partial(_train, name, folder / "default", [], seed, limit),
                "replay": partial(harness.run_process, ["check", folder / "default", "--replay-only"], limit, CHECKING),
                "search": partial(_search, name, folder / "default", limit),
                "paper": partial(
                    _train, name, folder / "paper", method_flags(PAPER["main"][name]["flags"]), seed, limit
                ),
            }
            if fossil:
                command = [*fossil, FILES[name], "--seed", seed, "--time-limit", limit]
                commands["FOSSIL"] = partial(harness.run_program, command, limit + 120)
            for tool, run in commands.items():
                if tool not in ("replay", "search") or runs[name, "default"][-1].proved:
                    runs[name, tool].append(log.run(f"{label} {tool}", run))
    return runs


def _train(name: str, folder: Path, words: Sequence[str], seed: int, limit: float) -> Run:
    shutil.rmtree(folder, ignore_errors=True)
    first = [*TRAINING, "torch"] if words else TRAINING
    return harness.run_process(["train", FILES[name], "-o", folder, "--seed", seed, *words], limit, first)


def _search(name: str, certificate: Path, limit: float) -> Run:
    """Check the same barrier with no proof to follow."""
    with tempfile.TemporaryDirectory() as folder:
        return harness.run_process(["check", FILES[name], shutil.copy(certificate / BARRIER, folder)], limit, CHECKING)


def report(runs: Runs, names: Sequence[str], tools: Sequence[str], clock: Clock) -> str:
    def medians(tool: str, value: Callable[[Run], float | None]) -> Column:
        return {
            name: median(value(run) for run in runs.get((name, tool), ()) if run.verdict != "error") for name in names
        }

    def successes(name: str, tool: str) -> str:
        return f"{sum(run.proved for run in runs[name, tool])}/{len(runs[name, tool])}"

    parts = []
    for title, value in (("Solving time", clock.solving), ("Whole process", clock.process)):
        columns = {tool: medians(tool, value) for tool in tools}
        ratios = {f"{tool} / default": _ratio(columns[tool], columns["default"]) for tool in tools[1:]}
        parts += [f"## {title}, seconds", _with_means(names, columns | ratios)]
    replay, found, searched = (medians(tool, clock.solving) for tool in ("replay", "default", "search"))
    columns = {"replay": replay, "train": found, "search": searched}
    ratios = {"replay / train": _ratio(replay, found), "replay / search": _ratio(replay, searched)}
    parts += [
        "## Replay, seconds",
        "`train` finds the default method's barrier and proof. `search` is `check` on that barrier, given no proof.",
        _with_means(names, columns | ratios),
    ]
    columns = {f"{tool}: cells": medians(tool, _cells) for tool in tools[:2]}
    columns |= {f"{tool}: MB": medians(tool, lambda run: run.megabytes) for tool in tools}
    rows = [
        [name, *(successes(name, tool) for tool in tools), *(figure(column[name], 1) for column in columns.values())]
        for name in names
    ]
    header = ["problem", *(f"{tool}: proved" for tool in tools), *columns]
    return "\n\n".join([*parts, "## Success, cells and peak memory", table(header, rows)])


def _cells(run: Run) -> float | None:
    return run.report["cells"] if run.proved else None


def _ratio(above: Column, below: Column) -> Column:
    return {name: a / b if (a := above[name]) and (b := below[name]) else None for name in above}


def _with_means(names: Sequence[str], columns: Mapping[str, Column]) -> str:
    rows = [[name, *(figure(column[name]) for column in columns.values())] for name in names]
    means = ["geometric mean", *(figure(geometric_mean(column.values())) for column in columns.values())]
    return table(["problem", *columns], [*rows, means])


def _installed(fossil: Sequence[str] | None) -> bool:
    """Whether the driver starts. This also brings its files into the cache."""
    if not fossil:
        return False
    try:
        subprocess.run([*fossil, "--help"], check=True, capture_output=True, timeout=300)
    except (OSError, subprocess.SubprocessError) as error:
        print(f"FOSSIL is left out, since it does not start: {error}", file=sys.stderr)
        return False
    return True


def _warm_up(name: str, folder: Path) -> None:
    """Untimed runs, to fill the caches of files and of bytecode."""
    _train(name, folder, method_flags({"epochs": 1}), 0, 10)
    _train(name, folder, [], 0, 10)
    harness.run_process(["check", folder], 10)


def main() -> None:
    parser = harness.parser(__doc__, seeds=10, time_limit=120)
    parser.add_argument("--fossil", nargs=2, metavar=("PYTHON", "DRIVER"), help="how to run an installed FOSSIL")
    parser.add_argument("--cpu", action="store_true", help="report processor time, for a machine that is not idle")
    options = parser.parse_args()
    names = [path.stem for path in harness.chosen(options, FILES.values())]
    fossil = options.fossil if _installed(options.fossil) else None
    _warm_up(names[0], options.results / "compare" / "warm-up")
    runs = measure(names, fossil, options)
    print(
        f"{harness.hardware()}, one thread. Medians of {options.seeds} seeds, at most {options.time_limit:g} s a run."
    )
    print("Processor time: solving is its share of the whole process's.\n" if options.cpu else "Wall time.\n")
    tools = ["default", "paper", *(["FOSSIL"] if fossil else [])]
    print(report(runs, names, tools, Clock(options.time_limit, options.cpu)))
    harness.exit_on_errors(run for some in runs.values() for run in some)


if __name__ == "__main__":
    main()
