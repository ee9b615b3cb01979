"""Check barriers that other people published, one process a run, against the verdict that each file expects.

Their weights are not part of the project. They are looked for in ../shared/problems/networks, or in --folder.
With --replay, each proof is then replayed in both arithmetics, each in a fresh process that fills its own tables.
"""

import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import harness
from harness import ABSENT, figure, run_process

NETWORKS = harness.PROBLEMS.parents[2] / "shared" / "problems" / "networks"


def measure(problem: Path, log: harness.Log, time_limit: float, replay: bool) -> list[object]:
    expected = re.search(r"^# Expected: (\w+)", problem.read_text(encoding="utf-8"), re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        check, proof = ["check", problem, problem.with_suffix(".onnx")], Path(folder, "proof.json")
        search = partial(run_process, [*check, "--save-proof", proof], time_limit)
        run = search() if replay else log.run(f"{problem.stem}/{time_limit:g}", search)
        harness.exit_on_errors([run])
        row = [problem.stem, expected[1] if expected else ABSENT, run.verdict]
        row += [f"{run.report['cells']:,}" if run.proved else ABSENT, figure(run.wall), figure(run.cpu)]
        if not (replay and run.proved):
            return row + [ABSENT] * 3 * replay
        check += ["--proof", proof, "--replay-only", "--jobs", 1]
        batched, scalar = (run_process([*check, *flags], 3600) for flags in ([], ["--arithmetic", "mpmath"]))
    if not (batched.proved and scalar.proved):
        sys.exit(f"the proof of {problem.stem} does not replay: {batched.report['reason'] or scalar.report['reason']}")
    return [*row, *map(figure, (batched.cpu_seconds, scalar.cpu_seconds, scalar.cpu_seconds / batched.cpu_seconds))]


def main() -> None:
    parser = harness.parser(__doc__, seeds=1, time_limit=60)
    parser.add_argument("--folder", type=Path, default=NETWORKS, help="of problems, each with its network beside it")
    parser.add_argument("--replay", action="store_true", help="time a replay of each proof in both arithmetics")
    options = parser.parse_args()
    if not options.folder.is_dir():
        print(f"Skipped: there is no folder {options.folder}.")
        return
    log, problems = (
        harness.open_log(options, "networks"),
        harness.chosen(options, sorted(options.folder.glob("*.toml"))),
    )
    rows = [measure(problem, log, options.time_limit, options.replay) for problem in problems]
    header = ["network", "expected", "verdict", "cells", "seconds", "CPU seconds"]
    header += ["batched replay, CPU s", "mpmath replay, CPU s", "ratio"] * options.replay
    print(harness.table(header, rows), harness.hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
