"""Train, with no flags, on problems that nobody has tuned for.

copies   the paper's problems rescaled, shifted, sped up and permuted. Each should be proved.
stable   random stable systems with 2 to 8 states, safe by construction. Each should be proved.
twins    the same systems with the unsafe set on a trajectory. None may be proved.
"""

import argparse
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from barricert_formats.typed.reader import read_problem
from copies import KINDS, copy_text
from harness import PROBLEMS, Run, chosen, figure, hardware, median, open_log, parser, run_here, table
from stable_systems import safe_text, unsafe_text

PARTS = ("copies", "stable", "twins")


def cases(options: argparse.Namespace, seed: int) -> Iterator[tuple[str, str, str, str]]:
    """The row of the table, the name, the problem's text, and the right verdict."""
    for path in chosen(options, sorted((PROBLEMS / "paper").glob("*.toml"))) if "copies" in options.parts else ():
        yield "original", path.stem, path.read_text(encoding="utf-8"), "proved"
        for kind in KINDS:
            yield kind, f"{path.stem}-{kind.replace(' ', '-')}", copy_text(read_problem(path), kind, seed), "proved"
    numbers = range(seed * options.systems, (seed + 1) * options.systems)
    for number in numbers if "stable" in options.parts else ():
        yield "stable systems", f"stable-{number}", safe_text(number), "proved"
    for number in numbers if "twins" in options.parts else ():
        yield "their unsafe twins", f"stable-{number}-twin", unsafe_text(number), "unsafe"


def train(text: str, seed: int, options: argparse.Namespace) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.toml")
        path.write_text(text, encoding="utf-8")
        return run_here(["train", path, "-o", Path(folder, "out"), "--seed", seed], options.time_limit)


def main() -> int:
    reader = parser(__doc__, seeds=1, time_limit=60)
    reader.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="run these parts alone")
    reader.add_argument("--systems", type=int, default=100, help="random systems for each seed (default 100)")
    options = reader.parse_args()
    log, missed = open_log(options, "generated"), options.results / "missed"
    rows: dict[str, list[Run]] = defaultdict(list)
    wrong = False
    train(safe_text(0), 0, options)  # pays for the imports
    for seed in range(options.seeds):
        for row, name, text, expected in cases(options, seed):
            run = log.run(f"{name}/{seed}/{options.time_limit:g}", partial(train, text, seed, options))
            rows[row].append(run)
            if run.verdict != expected:
                wrong |= run.verdict != "unknown"
                missed.mkdir(exist_ok=True)
                (missed / f"{name}-seed-{seed}.toml").write_text(text, encoding="utf-8")
                print(f"{name}: expected {expected}. The problem is in {missed}", file=sys.stderr)
    header = ["problems", "runs", "proved", "unsafe", "unknown", "error", "median s", "slowest s"]
    print(table(header, [_row(row, runs) for row, runs in rows.items()]))
    print(f"\n{options.time_limit:g} s a run; {hardware()}")
    return int(wrong)


def _row(name: str, runs: list[Run]) -> list[object]:
    verdicts, seconds = Counter(run.verdict for run in runs), [run.seconds for run in runs]
    counts = [verdicts[verdict] for verdict in ("proved", "unsafe", "unknown", "error")]
    return [name, len(runs), *counts, figure(median(seconds)), figure(max(seconds))]


if __name__ == "__main__":
    sys.exit(main())
