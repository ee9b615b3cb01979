"""Time and memory against the horizon, for an upright pendulum in gusts under a sampled law. It is a stable loop."""

import tempfile
from pathlib import Path

import harness
from timed import HEADER, answer, row

PENDULUM = """
states = ["angle", "rate"]
horizon = {horizon}
disturbances.gust = [-0.05, 0.05]
controllers = [{{ laws = ["-6*angle - 3*rate"], outputs = ["torque"], period = 0.1 }}]
dynamics = {{ angle = "rate", rate = "2*sin(angle) + torque + gust" }}
initial = [{{ box = {{ angle = [0.4, 0.6], rate = [-0.1, 0.1] }} }}]
unsafe = [{{ where = ["abs(angle) >= 0.8"] }}]
"""


def main() -> None:
    parser = harness.parser(__doc__, seeds=1, time_limit=600)
    parser.add_argument("--horizons", type=harness.positive(int), nargs="+", default=[10, 100, 1000])
    options = parser.parse_args()
    log, runs = harness.open_log(options, "horizons"), {}
    with tempfile.TemporaryDirectory() as folder:
        for horizon in options.horizons:
            path = Path(folder, f"horizon-{horizon}.toml")
            path.write_text(PENDULUM.format(horizon=horizon))
            runs[f"horizon {horizon:,}"] = answer(log, path, options.time_limit)
    print(f"{harness.table(HEADER[:-1], [row(name, *pair) for name, pair in runs.items()])}\n\n{harness.hardware()}")
    harness.exit_on_errors(run for pair in runs.values() for run in pair if run)


if __name__ == "__main__":
    main()
