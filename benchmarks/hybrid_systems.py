"""Seeded random systems of 2 to 4 modes, with a simulation of them that shares no code with barricert.

Each has two states. A third are in discrete time, and half have a disturbance. The unsafe set is a half plane near
the farthest that a short simulation gets, on either side of it, so that many claims are false by a little.
"""

from dataclasses import dataclass, replace

import numpy as np

SIZE, START = 4.0, 0.4  # the half widths of the domain and of the initial box
_STEP = 0.02


@dataclass(frozen=True)
class Hybrid:
    """A half plane (a, b, c) is  a x + b y <= c.  A map is a matrix with a last column to add."""

    discrete: bool
    wind: float
    flows: np.ndarray  # a map for each mode
    cubic: np.ndarray  # the multiple of -y^3 in each mode's second equation
    invariants: np.ndarray  # a half plane for each mode
    ends: np.ndarray  # each jump's source and target
    guards: np.ndarray
    resets: np.ndarray
    direction: np.ndarray
    limit: float = np.inf  # unsafe is  direction . state >= limit


def system(seed: int) -> Hybrid:
    rng = np.random.default_rng(seed)
    modes, discrete = int(rng.integers(2, 5)), seed % 3 == 2
    flows = np.concatenate([rng.normal(0, 0.7, (modes, 2, 2)), rng.normal(0, 0.5, (modes, 2, 1))], axis=2)
    for flow in flows:
        flow[:, :2] -= np.eye(2) * (np.linalg.eigvals(flow[:, :2]).real.max() + rng.uniform(0.4, 1))
    flows = np.eye(2, 3) + 0.3 * flows if discrete else flows
    ends = np.array([(k, (k + 1) % modes) for k in range(modes)] + [tuple(rng.integers(modes, size=2))])
    moved = 0.7 * np.eye(2, 3) + rng.normal(0, 0.25, (len(ends), 2, 3))
    resets = np.where(rng.random((len(ends), 1, 1)) < 0.5, np.eye(2, 3), moved)
    cubic = rng.choice([0, 0.02 if discrete else 0.3], modes)
    invariants, guards = _half_planes(rng, modes, 0.6, 2.5), _half_planes(rng, len(ends), -0.3, 0.3)
    parts = [
        part.round(2) for part in (flows, cubic, invariants, ends, guards, resets, _half_planes(rng, 1, 0, 0)[0, :2])
    ]
    made = Hybrid(discrete, 0.1 * (seed % 2), *parts)
    return replace(made, limit=round(farthest(made, seed, runs=60, steps=300)[0] * rng.uniform(0.85, 2), 3))


def text(hybrid: Hybrid) -> str:
    def linear(row: np.ndarray) -> str:
        return " + ".join(f"({value}){name}" for value, name in zip(row, ("*x", "*y", "")))

    def where(plane: np.ndarray) -> str:
        return f'where = ["{linear(plane[:2])} <= {plane[2]}"]'

    lines = ['states = ["x", "y"]', f'time = "{"discrete" if hybrid.discrete else "continuous"}"']
    lines += ["[disturbances]", f"w = [{-hybrid.wind}, {hybrid.wind}]"] * bool(hybrid.wind)
    lines += ["[domain]", *[f"{state} = [{-SIZE}, {SIZE}]" for state in "xy"]]
    lines += ["[[initial]]", 'mode = "m0"', f"box = {{ x = [{-START}, {START}], y = [{-START}, {START}] }}"]
    lines += ["[[unsafe]]", f'where = ["{linear(hybrid.direction)} >= {hybrid.limit}"]']
    for number, (flow, cubic, invariant) in enumerate(zip(hybrid.flows, hybrid.cubic, hybrid.invariants)):
        x, y = linear(flow[0]) + " + w" * bool(hybrid.wind), f"{linear(flow[1])} - {cubic}*y^3"
        lines += [f"[modes.m{number}]", where(invariant), f'dynamics = {{ x = "{x}", y = "{y}" }}']
    for (source, target), guard, reset in zip(hybrid.ends, hybrid.guards, hybrid.resets):
        lines += ["[[jumps]]", f'from = "m{source}"', f'to = "m{target}"', where(guard)]
        lines += [f'reset = {{ x = "{linear(reset[0])}", y = "{linear(reset[1])}" }}']
    return "\n".join([*lines, ""])


def farthest(hybrid: Hybrid, seed: int, runs: int = 600, steps: int = 1000) -> tuple[float, bool]:
    """How far runs get along the direction while in the domain, and whether one leaves it.

    Each run has its own eagerness to jump and to turn the wind. One that would leave its invariant waits for a jump.
    """
    rng = np.random.default_rng([seed, runs])
    x, mode = START * rng.uniform(-3, 3, (runs, 2)).clip(-1, 1), np.zeros(runs, dtype=int)
    eager, fickle = 10 ** rng.uniform(-2.2, 0, (2, runs))
    wind, alive, most = rng.choice([-hybrid.wind, hybrid.wind], runs), np.ones(runs, dtype=bool), -np.inf

    def flow(x: np.ndarray) -> np.ndarray:
        return _mapped(hybrid.flows[mode], x) + np.column_stack([wind, -hybrid.cubic[mode] * x[:, 1] ** 3])

    for _ in range(steps):
        most = max(most, (x @ hybrid.direction)[alive].max(initial=-np.inf))
        wind = np.where(rng.random(runs) < fickle / 4, -wind, wind)
        jump = rng.integers(len(hybrid.ends), size=runs)
        (source, target), landed = hybrid.ends[jump].T, _mapped(hybrid.resets[jump], x)
        jumping = (source == mode) & _within(hybrid.guards[jump], x) & _within(hybrid.invariants[target], landed)
        jumping &= rng.random(runs) < eager
        moved = flow(x) if hybrid.discrete else x + _STEP * flow(x + _STEP / 2 * flow(x))
        moved = np.where(_within(hybrid.invariants[mode], moved)[:, None], moved, x)
        x, mode = np.where(jumping[:, None], landed, moved), np.where(jumping, target, mode)
        alive &= (abs(x) <= SIZE).all(1)
        x[~alive] = 0
    return float(most), not alive.all()


def contradicts(hybrid: Hybrid, seed: int, scope: str) -> bool:
    """Whether a long simulation breaks a claim of that scope, by more than its own error."""
    most, left = farthest(hybrid, seed)
    return most > hybrid.limit + 1e-3 or (left and scope == "all-time")


def _half_planes(rng: np.random.Generator, count: int, least: float, most: float) -> np.ndarray:
    angles = rng.uniform(0, 2 * np.pi, count)
    return np.column_stack([np.cos(angles), np.sin(angles), rng.uniform(least, most, count)])


def _mapped(maps: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.einsum("rij,rj->ri", maps[:, :, :2], x) + maps[:, :, 2]


def _within(planes: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (planes[:, :2] * x).sum(1) <= planes[:, 2]
