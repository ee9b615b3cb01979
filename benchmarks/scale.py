"""Time, cells and memory against the number of states, for the two families of problems/scale."""

import json
import tempfile
from pathlib import Path

import harness
from collection import HEADER, row, train


def _file(name: str, dynamics: dict[str, str], reach: float, initial: str, unsafe: str) -> str:
    lines = [f'name = "{name}"', f"states = {json.dumps(list(dynamics))}", "[dynamics]"]
    lines += [f'{state} = "{text}"' for state, text in dynamics.items()]
    lines += ["[domain]", *[f"{state} = [-{reach}, {reach}]" for state in dynamics]]
    return "\n".join([*lines, "[[initial]]", initial, "[[unsafe]]", unsafe, ""])


def ratschan(states: int) -> str:
    """A clock, and (states - 1) / 2 oscillators that nudge it."""
    pairs = range(1, (states + 1) // 2)
    dynamics = {"x1": f"1 + ({' + '.join(f'x{i + 1} + x{i + 2}' for i in pairs)})/100"}
    for i in pairs:
        dynamics |= {f"x{2 * i}": f"x{2 * i + 1}", f"x{2 * i + 1}": f"-10*sin(x{2 * i}) - x{2 * i}"}

    def box(first: str, others: str) -> str:
        return f"box = {{ x1 = {first}, {', '.join(f'x{i} = {others}' for i in range(2, states + 1))} }}"

    sets = box("[-0.3, 0]", "[-0.2, 0.3]"), box("[-0.2, -0.15]", "[-0.3, -0.25]")
    return _file(f"ratschan-{states}d", dynamics, 0.3, *sets)


def ring(states: int) -> str:
    """states / 2 damped pendulums, each joined to its two neighbours by springs."""
    count, dynamics = states // 2, {}
    for i in range(1, count + 1):
        springs = f"q{i % count + 1} - 2*q{i} + q{(i - 2) % count + 1}"
        dynamics |= {f"q{i}": f"v{i}", f"v{i}": f"-sin(q{i}) - v{i} + 0.25*({springs})"}
    initial = f"ball = {{ center = {[0] * states}, radius = 0.2 }}"
    unsafe = f'where = ["{" + ".join(f"{state}^2" for state in dynamics)} >= 0.25"]'
    return _file(f"pendulum-ring-{states}d", dynamics, 0.6, initial, unsafe)


def main() -> None:
    parser = harness.parser(__doc__, seeds=1, time_limit=60)
    parser.add_argument("--ratschan", type=int, nargs="*", default=[9, 25, 101, 301, 1001, 2001], metavar="STATES")
    parser.add_argument("--ring", type=int, nargs="*", default=[10, 20, 50, 100, 200], metavar="STATES")
    options = parser.parse_args()
    log, rows, everything = harness.open_log(options, "scale"), [], []
    plans = [(f"ratschan-{n}d", ratschan(n), []) for n in options.ratschan]
    plans += [(f"pendulum-ring-{n}d", ring(n), flags) for flags in ([], ["--all-time"]) for n in options.ring]
    with tempfile.TemporaryDirectory() as folder:
        for name, text, flags in plans:
            path, label = Path(folder, f"{name}.toml"), " ".join([name, *flags])
            path.write_text(text)
            runs = [
                log.run(
                    f"{label}/{seed}/{options.time_limit:g}",
                    lambda path=path, seed=seed, flags=flags: train(path, seed, options.time_limit, *flags),
                )
                for seed in range(options.seeds)
                if not options.only or name in options.only
            ]
            rows += [row(label, runs)] if runs else []
            everything += runs
    print(f"{harness.table(HEADER, rows)}\n\n{harness.hardware()}")
    harness.exit_on_errors(everything)


if __name__ == "__main__":
    main()
