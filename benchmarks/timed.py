"""Problems with a horizon or a period, with no flags: the time to an answer, and that of replaying its proof.

The competition's problems hold other people's controllers and are not part of the project. They are looked for in
../shared/problems/competition, and skipped where that is absent. The published times are read from each file's header.
They were measured on other machines, so only their order of magnitude compares with ours.
"""

import re
import sys
import tempfile
from pathlib import Path

import harness
from collection import CLOSED_LOOP
from harness import ABSENT, Log, Run, figure

FOLDERS = (CLOSED_LOOP.with_name("competition"), harness.PROBLEMS / "horizon", harness.PROBLEMS / "sampled")
HEADER = ("problem", "answer", "seconds", "of replay", "pieces", "peak MB", "published, on other machines")


def header(path: Path, key: str) -> str:
    found = re.search(rf"^# {key}: (.*(?:\n#   .*)*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return found[1].replace("\n#  ", "") if found else ""


def published(path: Path) -> str:
    """The header's first statement, if it gives a time."""
    statement = header(path, "Published").split(" (ARCH-COMP")[0]
    return statement if re.search(r"\d s\b", statement) else ABSENT


def answer(log: Log, path: Path, time_limit: float) -> tuple[Run, Run | None]:
    """`train`, and if that proves it, `check --replay-only`."""
    with tempfile.TemporaryDirectory() as folder:
        name, out = f"{path.stem}/{time_limit:g}", Path(folder, "out")
        run = log.run(name, lambda: harness.run_process(["train", path, "-o", out], time_limit))
        if not run.proved:
            return run, None
        return run, log.run(f"{name}/replay", lambda: harness.run_process(["check", out, "--replay-only"], time_limit))


def row(name: str, run: Run, replay: Run | None) -> list[object]:
    confirmed = (run.report.get("counterexample") or {}).get("confirmed")
    verdict = run.verdict + (f" by a {run.report['kind']}" if run.proved else ", confirmed" * bool(confirmed))
    cells = f"{run.report['cells']:,}" if run.proved else ABSENT
    return [name, verdict, figure(run.seconds), figure(replay and replay.seconds), cells, figure(run.megabytes)]


def main() -> None:
    options = harness.parser(__doc__, seeds=1, time_limit=600).parse_args()
    log, everything = harness.open_log(options, "timed"), []
    problems = harness.chosen(options, [path for folder in FOLDERS for path in sorted(folder.glob("*.toml"))])
    for folder in FOLDERS:
        if not folder.is_dir():
            print(f"skipping {folder.name}: its problems are not here", file=sys.stderr)
        runs = {path: answer(log, path, options.time_limit) for path in problems if path.parent == folder}
        wanted = {path: "unsafe" if header(path, "Answer").startswith("unsafe") else "proved" for path in runs}
        right = [run.seconds for path, (run, _) in runs.items() if run.verdict == wanted[path]]
        if runs:
            quick = sum(seconds <= 60 for seconds in right)
            print(f"\n{folder.name}: {len(right)} of {len(runs)} answered rightly, {quick} of them within 60 s.\n")
            print(harness.table(HEADER, [[*row(path.stem, *pair), published(path)] for path, pair in runs.items()]))
        everything += [run for pair in runs.values() for run in pair if run]
    print(f"\n{harness.hardware()}")
    harness.exit_on_errors(everything)


if __name__ == "__main__":
    main()
