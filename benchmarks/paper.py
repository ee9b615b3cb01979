"""The paper's three tables, measured with `--method paper` and the paper's parameters, beside the paper's figures.

Times and limits are processor seconds of one `train`, with the rigorous check and without start-up.
As in the paper, means and standard deviations are over the runs that succeed.
"""

import argparse
import statistics
import tempfile
import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import harness
from harness import ABSENT, Run, figure, table

PAPER = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
FILES = {name: harness.PROBLEMS / "paper" / f"{name}.toml" for name in PAPER["main"]}
_ABLATION_EPOCHS = 10_000  # the paper's limit

Flags = Mapping[str, object]


def method_flags(flags: Flags) -> list[str]:
    return ["--method", "paper", *(word for name, value in flags.items() for word in (f"--{name}", str(value)))]


def train(name: str, words: Sequence[str], seed: int, time_limit: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["train", FILES[name], "-o", Path(folder, "certificate"), "--seed", seed, *words]
        return harness.run_here(arguments, time_limit, cpu_clock=True)


def measure(
    log: harness.Log, cases: Sequence[tuple[str, Flags]], seeds: int, time_limit: float
) -> Sequence[Sequence[Run]]:
    """The runs of each case. One seed is finished before the next, so an interrupted benchmark has whole rounds."""
    runs = defaultdict(list)
    for seed in range(seeds):
        for index, (name, flags) in enumerate(cases):
            words = method_flags(flags)
            label = f"{name} {' '.join(words)} --seed {seed} --time-limit {time_limit:g}"
            runs[index].append(log.run(label, partial(train, name, words, seed, time_limit)))
    return list(runs.values())


def main_tables(log: harness.Log, names: Sequence[str], options: argparse.Namespace) -> list[Run]:
    cases = [(name, {} if options.no_flags else PAPER["main"][name]["flags"]) for name in names]
    measured = measure(log, cases, options.seeds, options.time_limit)
    times, epochs = [], []
    for name, runs in zip(names, measured):
        published = PAPER["main"][name]["published"]
        checks = [run.cpu * run.report["seconds"]["check"] / run.seconds for run in runs if run.proved]
        check = figure(statistics.mean(checks)) if checks else ABSENT
        times.append([name, _ours(_seconds(runs)), check, _success(runs), *_theirs(published, "seconds", "success")])
        epochs.append(
            [name, _ours(_epochs(runs)), figure(harness.median(_epochs(runs)), 1), *_theirs(published, "epochs")]
        )
    every = [run for runs in measured for run in runs]
    settings = "general settings" if options.no_flags else "the paper's parameters"
    print(f"\n## Main table\n\n{options.seeds} seeds, {options.time_limit:g} s a run, {settings}.", end=" ")
    print(f"Proved: {sum(run.proved for run in every)} of {len(every)}.\n")
    print(table(["problem", "CPU s", "of which check", "success", "paper: s", "paper: success"], times))
    print("\n## Epochs\n")
    print(table(["problem", "epochs", "median", "paper: epochs"], epochs), flush=True)
    return every


def ablation_table(log: harness.Log, names: Sequence[str], options: argparse.Namespace) -> list[Run]:
    cases, published = [], []
    for name in names:
        for zero_level, networks in PAPER["ablation"].get(name, {}).items():
            for hidden, figures in networks.items():
                changes = {"hidden": hidden, "zero-level": zero_level, "epochs": _ABLATION_EPOCHS}
                cases.append((name, PAPER["main"][name]["flags"] | changes))
                published.append(_theirs(figures, "epochs", "seconds", "success"))
    measured = measure(log, cases, options.ablation_seeds, options.ablation_time_limit)
    rows = [
        [name, flags["zero-level"], flags["hidden"], _ours(_epochs(runs)), _ours(_seconds(runs)), _success(runs), *rest]
        for (name, flags), runs, rest in zip(cases, measured, published)
    ]
    if rows:
        print(f"\n## Ablation\n\n{options.ablation_seeds} seeds, {options.ablation_time_limit:g} s a run.\n")
        ours = ["problem", "zero level", "hidden", "epochs", "CPU s", "success"]
        print(table([*ours, "paper: epochs", "paper: s", "paper: success"], rows))
    return [run for runs in measured for run in runs]


def _seconds(runs: Sequence[Run]) -> list[float]:
    return [run.cpu for run in runs if run.proved]


def _epochs(runs: Sequence[Run]) -> list[float]:
    return [run.report["training"]["steps"] for run in runs if run.proved]


def _success(runs: Sequence[Run]) -> str:
    return f"{sum(run.proved for run in runs)}/{len(runs)}"


def _ours(values: Sequence[float]) -> str:
    if len(values) < 2:
        return figure(values[0]) if values else ABSENT
    return f"{figure(statistics.mean(values))} ± {figure(statistics.stdev(values))}"


def _theirs(published: Mapping[str, Any], *keys: str) -> list[str]:
    texts = {key: " ± ".join(f"{x:,}" for x in value) for key, value in published.items() if key != "success"}
    return [f"{published[key]}%" if key == "success" else texts.get(key, ABSENT) for key in keys]


def main() -> None:
    parser = harness.parser(__doc__, seeds=10, time_limit=120)
    parser.add_argument("--table", choices=["main", "ablation"], help="this one alone. main includes the epochs")
    parser.add_argument("--no-flags", action="store_true", help="in the main table, let the method choose its settings")
    parser.add_argument("--ablation-seeds", type=harness.positive(int), default=3, help="(default 3)")
    parser.add_argument("--ablation-time-limit", type=harness.positive(float), default=30, help="(default 30)")
    options = parser.parse_args()
    names = [path.stem for path in harness.chosen(options, FILES.values())]
    train(names[0], method_flags({"epochs": 1}), 0, 120)  # these two pay for the imports
    train(next(iter(FILES)), method_flags({}), 0, 120)
    print(f"{harness.hardware()}, one thread.")
    runs = []
    if options.table != "ablation":
        runs += main_tables(harness.open_log(options, "paper-general" if options.no_flags else "paper"), names, options)
    if options.table != "main":
        runs += ablation_table(harness.open_log(options, "paper-ablation"), names, options)
    harness.exit_on_errors(runs)


if __name__ == "__main__":
    main()
