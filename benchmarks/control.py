"""Design controllers and prove arrival with no flags, and hold each certificate against an independent simulation.

Each run is a process on one thread. barricert's seconds include the rigorous check. A run that ends without a proof
counts as its time limit. It exits with an error if a simulated run breaks what was proved.

FOSSIL is not part of this project. `--fossil PYTHON DRIVER` runs `PYTHON DRIVER PROBLEM --seed N --time-limit S` on the
problems that come from it, which must print one JSON object with a "verdict" and the "seconds" of synthesis.
"""

import argparse
import shutil
import sys
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import harness
from compare import TRAINING, Clock
from controlled_runs import follow
from harness import ABSENT, Run, figure, geometric_mean, median

FOLDERS = ("control", "reach", "designs")
FIRST = (*TRAINING, "barricert_trainer.methods.control")  # imported before the clock starts, as FOSSIL's modules are
HEADER = ("problem", "proved", "seconds", "cells", "time bound", "latest arrival", "input's swing", "reversals")


def train(problem: Path, folder: Path, seed: int, time_limit: float) -> Run:
    """The report of a proof gains what its simulation showed, under "runs"."""
    shutil.rmtree(folder, ignore_errors=True)
    run = harness.run_process(["train", problem, "-o", folder, "--seed", seed], time_limit, FIRST)
    if not run.proved:
        return run
    controller = folder / "controller.onnx" if run.report["control"] else None
    return replace(run, report=run.report | {"runs": asdict(follow(problem, controller, run.report["time_bound"]))})


def row(name: str, runs: list[Run], clock: Clock) -> list[object]:
    proofs = [run.report for run in runs if run.proved]
    driven = [report["runs"] for report in proofs if report["control"]]
    arrival = median(report["runs"]["arrival"] for report in proofs)
    return [
        name,
        f"{len(proofs)}/{len(runs)}",
        figure(median(map(clock.solving, runs))),
        figure(median(report["cells"] for report in proofs), 1),
        figure(median(report["time_bound"] for report in proofs)),
        "later" if arrival == float("inf") else figure(arrival),
        f"{max(seen['swing'] for seen in driven):.0%}" if driven else ABSENT,
        max((seen["reversals"] for seen in driven), default=ABSENT),
    ]


def beside(ours: dict[Path, list[Run]], theirs: dict[Path, list[Run]], clock: Clock) -> str:
    rows, ratios = [], []
    for path, runs in theirs.items():
        times = [median(map(clock.solving, some)) or 0.0 for some in (ours[path], runs)]
        ratios.append(times[1] / times[0])
        counts = [f"{sum(run.proved for run in some)}/{len(some)}" for some in (ours[path], runs)]
        rows.append([path.stem, *counts, *map(figure, (*times, ratios[-1]))])
    rows.append(["geometric mean", "", "", "", "", figure(geometric_mean(ratios))])
    header = ["problem", "proved", "FOSSIL: proved", "seconds", "FOSSIL: seconds", "FOSSIL / barricert"]
    return harness.table(header, rows)


def measure(options: argparse.Namespace) -> tuple[dict[Path, list[Run]], dict[Path, list[Run]]]:
    """The tools take turns, so that a change in the machine's load falls on both alike."""
    paths = [path for name in options.folders for path in sorted((harness.PROBLEMS / name).glob("*.toml"))]
    log, limit = harness.open_log(options, "control"), options.time_limit
    ours: dict[Path, list[Run]] = {path: [] for path in harness.chosen(options, paths)}
    theirs: dict[Path, list[Run]] = {path: [] for path in ours if options.fossil and path.stem.startswith("fossil-")}
    for seed in range(options.seeds):
        for path in ours:
            label = f"{path.stem}-seed{seed}-{limit:g}s"
            ours[path].append(log.run(label, partial(train, path, options.results / "control" / label, seed, limit)))
            if path in theirs:
                command = [*options.fossil, path, "--seed", seed, "--time-limit", limit]
                theirs[path].append(log.run(f"{label} FOSSIL", partial(harness.run_program, command, limit + 120)))
    return ours, theirs


def main() -> None:
    parser = harness.parser(__doc__, seeds=3, time_limit=120)
    parser.add_argument("--folders", nargs="+", choices=FOLDERS, default=FOLDERS)
    parser.add_argument("--fossil", nargs=2, metavar=("PYTHON", "DRIVER"), help="how to run an installed FOSSIL")
    options = parser.parse_args()
    (ours, theirs), clock = measure(options), Clock(options.time_limit, cpu=False)
    for name in options.folders:
        if results := {path.stem: runs for path, runs in ours.items() if path.parent.name == name}:
            always = sum(all(run.proved for run in runs) for runs in results.values())
            print(f"\n{name}: {always} of {len(results)} proved on every seed.\n")
            print(harness.table(HEADER, [row(stem, runs, clock) for stem, runs in results.items()]))
    if theirs:
        print(f"\n{beside(ours, theirs, clock)}")
    print(f"\n{harness.hardware()}. Medians of {options.seeds} seeds, at most {options.time_limit:g} s a run.")
    for path, runs in ours.items():
        for fault in (fault for run in runs if run.proved for fault in run.report["runs"]["faults"]):
            sys.exit(f"{path.stem} was proved, but in the simulation {fault}")
    harness.exit_on_errors(run for runs in (*ours.values(), *theirs.values()) for run in runs)


if __name__ == "__main__":
    main()
