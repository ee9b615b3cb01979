"""Does z3 agree with the kernel? On barriers trained for the paper's problems, and on random cases, true and false."""

import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from barricert_checker import smt
from barricert_checker.proving import decide
from harness import ABSENT, PROBLEMS, chosen, figure, hardware, parser, run_process, table

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from smt_cases import random_case

_CONDITIONS = ("initial", "unsafe", "flow")


def on_problem(path: Path, seed: int, time_limit: float) -> tuple[list[object], bool]:
    """A row of the table, and whether z3 contradicted the kernel."""
    with TemporaryDirectory() as folder:
        trained = run_process(["train", path, "-o", folder, "--seed", seed], 60)
        if not trained.proved:
            return [path.stem, seed, trained.verdict, *[ABSENT] * 4], False
        run = run_process(["check", folder, "--z3"], time_limit)
    statuses = run.report.get("z3") or {}
    cells = [statuses.get(condition, ABSENT) for condition in _CONDITIONS]
    return [path.stem, seed, trained.report["training"]["network"], *cells, figure(run.seconds)], run.verdict == "error"


def on_random_case(seed: int, time_limit: float) -> tuple[str, str]:
    """The kernel's verdict, and the worst that z3 made of the conditions that the kernel decided."""
    case = random_case(seed)
    result = decide(case.problem, case.network, all_time=case.all_time, time_limit=time_limit).result
    all_time = case.all_time or result.scope == "all-time"
    opinions = smt.cross_check(case.problem, case.network, all_time=all_time, time_limit=time_limit)
    comparison = smt.compare(opinions, result)
    if comparison.contradiction:
        print(f"case {seed}: {comparison.contradiction}", file=sys.stderr)
        return result.verdict, "contradiction"
    answers = {opinion.answer for opinion in opinions.values()}
    if result.verdict == "unknown":
        print(f"case {seed}: unknown, z3 {sorted(answers)}: {result.reason}", file=sys.stderr)
        return result.verdict, "fails" if "fails" in answers else "holds" if answers == {"holds"} else "timeout"
    refuted = result.counterexample and result.counterexample.condition
    statuses = {comparison.statuses[refuted]} if refuted else set(comparison.statuses.values())
    return result.verdict, max(statuses)  # `agrees` is the first in the alphabet


def main() -> None:
    arguments = parser(__doc__, seeds=1, time_limit=20)
    arguments.add_argument("--cases", type=int, default=400, help="random cases (default 400)")
    arguments.add_argument("--no-problems", action="store_true", help="run the random cases alone")
    options = arguments.parse_args()
    paths = [] if options.no_problems else chosen(options, sorted((PROBLEMS / "paper").glob("*.toml")))
    results = [on_problem(path, seed, options.time_limit) for path in paths for seed in range(options.seeds)]
    print(table(["problem", "seed", "barrier", *_CONDITIONS, "seconds"], [row for row, _ in results]), end="\n\n")
    began = time.perf_counter()
    counts = Counter(on_random_case(seed, options.time_limit) for seed in range(options.cases))
    print(table(["kernel", "z3", "cases"], [[*outcome, count] for outcome, count in sorted(counts.items())]))
    print(f"\n{options.cases} cases in {figure(time.perf_counter() - began)} s. {hardware()}")
    sys.exit(any(fault for _, fault in results) or any(status == "contradiction" for _, status in counts))


if __name__ == "__main__":
    main()
