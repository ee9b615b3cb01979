"""Time, cells and memory against the number of modes, for rings in which each mode jumps to the next.

alike   every mode spirals into the origin, so one barrier serves them all.
apart   each mode has a centre of its own, and is unsafe far from it, so each needs its own barrier.
"""

import math
import tempfile
from pathlib import Path

import harness
from collection import HEADER, row, train

KINDS = ("alike", "apart")
_TURN = 2.4  # radians from one centre to the next


def ring(modes: int, kind: str) -> str:
    reach = 2.0 * (kind == "apart")
    centers = [(round(reach * math.cos(_TURN * k), 2), round(reach * math.sin(_TURN * k), 2)) for k in range(modes)]
    lines = [f'name = "ring-{modes}-{kind}"', 'states = ["x", "y"]', 'scope = "all-time"']
    lines += ["[domain]", "x = [-4, 4]", "y = [-4, 4]"]
    lines += ["[[initial]]", 'mode = "m0"', f"ball = {{ center = {list(centers[0])}, radius = 0.5 }}"]
    for k, ((a, b), (c, d)) in enumerate(zip(centers, centers[1:] + centers[:1])):
        x, y, spin = f"(x - {a})", f"(y - {b})", round(2 * math.sin(k + 1), 2)
        lines += [f"[modes.m{k}]", f'dynamics = {{ x = "-{x} + {spin}*{y}", y = "-{spin}*{x} - {y} - {y}^3" }}']
        lines += ["[[jumps]]", f'from = "m{k}"', f'to = "m{(k + 1) % modes}"', f'where = ["{x}^2 + {y}^2 <= 0.09"]']
        lines += [f'reset = {{ x = "{x} + {c} + 0.3", y = "{y} + {d}" }}']
        lines += ["[[unsafe]]", f'mode = "m{k}"', f'where = ["{x}^2 + {y}^2 >= 1.44"]']
    return "\n".join([*lines, ""])


def main() -> None:
    parser = harness.parser(__doc__, seeds=1, time_limit=120)
    parser.add_argument("--modes", type=int, nargs="+", default=[2, 20, 200])
    options = parser.parse_args()
    log, rows, everything = harness.open_log(options, "mode_ring"), [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, text in ((f"{modes} modes, {kind}", ring(modes, kind)) for kind in KINDS for modes in options.modes):
            path = Path(folder, "ring.toml")
            path.write_text(text)
            runs = [
                log.run(f"{name}/{seed}", lambda path=path, seed=seed: train(path, seed, options.time_limit))
                for seed in range(options.seeds)
            ]
            rows.append(row(name, runs))
            everything += runs
    print(f"{harness.table(HEADER, rows)}\n\n{harness.hardware()}")
    harness.exit_on_errors(everything)


if __name__ == "__main__":
    main()
