"""Train on seeded random systems with modes, and set each verdict beside an independent simulation.

It exits 1 if the simulation contradicts a proof. The time limit is on processor time.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import harness
from hybrid_systems import contradicts, system, text


def main() -> int:
    parser = harness.parser(__doc__, seeds=100, time_limit=10)
    options = parser.parse_args()
    log, counts, runs, wrong = harness.open_log(options, "random_modes"), Counter[tuple[bool, str]](), [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.toml")
        for seed in range(options.seeds):
            hybrid, words = system(seed), ["train", path, "-o", Path(folder, str(seed))]
            path.write_text(text(hybrid))
            name = f"{seed}/{options.time_limit:g}"
            run = log.run(name, lambda words=words: harness.run_here(words, options.time_limit, cpu_clock=True))
            broken = contradicts(hybrid, seed, run.report.get("scope") or "while-in-domain")
            counts[broken, run.verdict] += 1
            wrong += [seed] * (broken and run.proved)
            runs.append(run)
    verdicts = ("proved", "unsafe", "unknown", "error")
    rows = [
        [label, *[counts[broken, verdict] for verdict in verdicts]]
        for broken, label in ((False, "finds no fault"), (True, "breaks the claim"))
    ]
    print(harness.table(["the simulation", *verdicts], rows))
    print(f"\nThe median proof takes {harness.figure(harness.median(run.cpu for run in runs if run.proved))} s.")
    print(f"{options.time_limit:g} s a run; {harness.hardware()}")
    harness.exit_on_errors(runs)
    if wrong:
        print(f"proved, though the simulation breaks the claim: seeds {wrong}", file=sys.stderr)
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
