"""Train on each problem of some folders with no flags, one process a run, and print a table for each folder.

The closed-loop problems hold other people's controllers and are not part of the project. They are looked for in
../shared/problems/closed-loop, and skipped where that is absent.
"""

import sys
import tempfile
from pathlib import Path

import harness
from harness import ABSENT, Run, figure, median

FOLDERS = ("paper", "published", "scale", "disturbed", "discrete", "closed-loop", "unsafe", "no-barrier")
FOLDERS += ("everyday", "fields", "hybrid")
CLOSED_LOOP = harness.PROBLEMS.parents[2] / "shared" / "problems" / "closed-loop"


def train(problem: Path, seed: int, time_limit: float, *flags: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        return harness.run_process(["train", problem, "-o", Path(folder, "out"), "--seed", seed, *flags], time_limit)


def row(name: str, runs: list[Run]) -> list[object]:
    proofs = [run.report for run in runs if run.proved]
    verdicts = sorted({run.verdict for run in runs if not run.proved})
    return [
        name,
        ", ".join([f"{len(proofs)}/{len(runs)}", *verdicts]),
        figure(median(run.seconds for run in runs)),
        f"{median(report['cells'] for report in proofs):,.0f}" if proofs else ABSENT,
        f"{max(run.megabytes or 0 for run in runs):,.0f}",
        proofs[0]["training"]["network"] if proofs else ABSENT,
        proofs[0]["scope"] if proofs else ABSENT,
    ]


HEADER = ("problem", "proved", "median seconds", "cells", "peak MB", "first network", "its scope")


def main() -> None:
    parser = harness.parser(__doc__, seeds=3, time_limit=60)
    parser.add_argument("--folders", nargs="+", choices=FOLDERS, default=FOLDERS)
    parser.add_argument("--all-time", action="store_true", help="demand the scope all-time")
    parser.add_argument("--hidden", metavar="WIDTHS", help="demand a network with these hidden layers")
    parser.add_argument("--no-warm-start", action="store_true", help="train on the set-based loss alone")
    options = parser.parse_args()
    flags = ["--all-time"] * options.all_time + ["--no-warm-start"] * options.no_warm_start
    flags += ["--hidden", options.hidden] if options.hidden else []
    log, everything = harness.open_log(options, "collection"), []
    folders = [CLOSED_LOOP if name == "closed-loop" else harness.PROBLEMS / name for name in options.folders]
    problems = harness.chosen(options, [path for folder in folders for path in sorted(folder.glob("*.toml"))])
    for folder in folders:
        if not folder.is_dir():
            print(f"skipping {folder.name}: its problems are not here", file=sys.stderr)
        results = {
            path.stem: [
                log.run(
                    " ".join([f"{path.stem}/{seed}/{options.time_limit:g}", *flags]),
                    lambda path=path, seed=seed: train(path, seed, options.time_limit, *flags),
                )
                for seed in range(options.seeds)
            ]
            for path in problems
            if path.parent == folder
        }
        if results:
            runs = [run for runs in results.values() for run in runs]
            always = sum(all(run.proved for run in runs) for runs in results.values())
            print(f"\n{folder.name}: {always} of {len(results)} proved on every seed.", end=" ")
            print(f"The median run takes {figure(median(run.seconds for run in runs))} s.\n")
            print(harness.table(HEADER, [row(name, runs) for name, runs in results.items()]))
            everything += runs
    print(f"\n{harness.hardware()}")
    harness.exit_on_errors(everything)


if __name__ == "__main__":
    main()
