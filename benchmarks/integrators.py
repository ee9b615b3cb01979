"""Our batched steppers against scipy's solve_ivp, on the same starts, for the same time and at the same tolerance.

The search for unsafe runs follows many runs at once. scipy takes them one by one, or stacked into one system with one
step size for all. Times are CPU seconds, and the error is the largest at the end, in radii of the domain.
"""

import argparse
import time

import numpy as np
from scipy.integrate import solve_ivp

from barricert_checker.simulation import System, simulate
from barricert_formats.typed.reader import parse_problem
from harness import figure, hardware, table

TOLERANCE = 1e-6
SPRING = """
states = ["x", "v"]
dynamics = {{ x = "v", v = "{}" }}
domain = {{ x = [-9, 9], v = [-9, 9] }}
initial = [{{ box = {{ x = [-2, 2], v = [-2, 2] }} }}]
unsafe = [{{ box = {{ x = [8, 9] }} }}]
"""
# The acceleration, and the method of scipy's that suits it.
CASES = {
    "Van der Pol": ("(1 - x^2)*v - x", "DOP853"),
    "stiff, rates 1 and 1e6": ("-1e6*(v + sin(x))", "LSODA"),
    "dry friction": ("-x - 0.5*sign(v)", "RK45"),
}
DURATION = 10.0


class TooSlow(Exception):
    pass


def ours(system: System, starts: np.ndarray, tolerance: float) -> np.ndarray:
    steps, ends = simulate(system, starts, steps=100_000, tolerance=tolerance, until=DURATION), starts.copy()
    ends[steps.index] = steps.end
    return ends


def stacked(system: System, starts: np.ndarray, method: str, deadline: float) -> np.ndarray:
    def flow(_: float, y: np.ndarray) -> np.ndarray:
        if time.process_time() > deadline:
            raise TooSlow
        return system.flow(y.reshape(starts.shape)).ravel()

    n = starts.shape[1]
    bands = {"lband": n - 1, "uband": n - 1} if method == "LSODA" else {}
    room = TOLERANCE * np.tile(system.radius, len(starts))
    run = solve_ivp(flow, (0, DURATION), starts.ravel(), method, rtol=1e-12, atol=room, **bands)
    return run.y[:, -1].reshape(starts.shape)


def measure(acceleration: str, method: str, runs: int, limit: float) -> list[str]:
    system = System(parse_problem(SPRING.format(acceleration)))
    starts = system.starts(np.random.default_rng(0), runs)[0]
    reference, cells = ours(system, starts, TOLERANCE / 1e3), []
    for way in (
        lambda _: ours(system, starts, TOLERANCE),
        lambda deadline: np.vstack([stacked(system, start[None], method, deadline) for start in starts]),
        lambda deadline: stacked(system, starts, method, deadline),
    ):
        began = time.process_time()
        try:
            error = np.abs((way(began + limit) - reference) / system.radius).max()
            cells.append(f"{figure(time.process_time() - began)} (error {error:.0e})")
        except TooSlow:
            cells.append(f"over {limit:g}")
    return cells


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--runs", type=int, default=192)
    arguments.add_argument("--time-limit", type=float, default=20, help="for each of scipy's")
    options = arguments.parse_args()
    rows = [[name, case[1], *measure(*case, options.runs, options.time_limit)] for name, case in CASES.items()]
    print(table(["system", "scipy's method", "ours", "scipy, one by one", "scipy, stacked"], rows))
    print(f"\n{options.runs} runs. The reference is our own, at a thousandth of the tolerance. {hardware()}")


if __name__ == "__main__":
    main()
