"""Simulated trajectories as smooth curves to draw."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation import Shape, Steps, System, simulate

_COUNT = 12
_LONGEST = 7.0  # radii of the domain. More would fill the picture with one oscillation
_SHARES = np.linspace(0, 1, 7)[1:]


@dataclass(frozen=True, eq=False)
class Curve:
    times: np.ndarray  # [rows]
    states: np.ndarray  # [rows, n]
    modes: np.ndarray  # [rows]
    leaps: np.ndarray  # [rows]: whether no state lies between a row and the one before, as in a jump

    def __getitem__(self, rows: slice) -> "Curve":
        return Curve(*(column[rows] for column in vars(self).values()))


def is_stepwise(system: System) -> bool:
    return system.problem.discrete


def through(system: System, times: np.ndarray, states: np.ndarray, modes: np.ndarray) -> Curve:
    """Two rows at one time are the two sides of a jump."""
    return Curve(times, states, modes, (np.diff(times, prepend=-np.inf) == 0) | is_stepwise(system))


def traced(system: System, steps: Steps, mode: int | None = None) -> Curve:
    """One run, which starts in this mode."""
    shown = np.where(steps.leap[:, None], _SHARES == 1, True)
    modes = np.append(steps.mode[0] if mode is None else mode, np.repeat(steps.mode, shown.sum(axis=1)))
    times, states = np.append(steps.time[0], steps.times(_SHARES)[shown]), steps.between(_SHARES)[shown]
    return through(system, times, np.vstack([steps.start[:1], states]), modes)


def sample_curves(system: System, until: float = np.inf) -> list[Curve]:
    """Runs from well-spread initial states. With no time to run to, each ends where it all but stops."""
    rng, origins = np.random.default_rng(0), [shape for _, shape in system.origins[: 2 * _COUNT]]
    share = max(1, (_COUNT if len(system.low) > 1 and not system.edges else _COUNT // 2) // len(origins))
    parts = [_starts(shape, rng, share) for shape in origins]
    starts, modes = np.vstack(parts), np.repeat([shape.mode for shape in origins], [*map(len, parts)])
    if not len(starts):
        return []
    if system.problem.disturbances:
        again = np.arange(max(len(starts), _COUNT // 2)) % len(starts)
        starts, modes = starts[again], modes[again]
    most = 300 if system.edges or system.switches or system.problem.sampled else 1500
    steps = 40 if is_stepwise(system) else int(np.clip(100_000 // len(system.low), 100, most))
    w = system.sample_disturbances(rng, len(starts))
    taken = simulate(system, starts, w, modes=modes, steps=steps, tolerance=1e-5, stride=0.1, until=until)
    runs = [(taken[taken.index == index], mode) for index, mode in enumerate(modes)]
    curves = [traced(system, run, mode) for run, mode in runs if len(run)]
    return curves if until < np.inf else [_lively_part(system, curve) for curve in curves]


def _starts(shape: Shape, rng: np.random.Generator, count: int) -> np.ndarray:
    """Mostly on the set's edge. Some are pulled inward, as from the edge all may leave the domain at once."""
    points = _spread(shape.sample(rng, 20 * count), shape.unit, count)
    if len(points) > 2:
        pulled = (points[2::3] + 2 * points.mean(axis=0)) / 3
        points[2::3] = np.where(shape.contains(pulled)[:, None], pulled, points[2::3])
    return points


def _spread(points: np.ndarray, unit: np.ndarray, count: int) -> np.ndarray:
    """Each point is the farthest from those before it."""
    chosen: list[int] = []
    gaps = np.full(len(points), np.inf)
    while len(chosen) < count and gaps.max(initial=0) > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm((points - points[chosen[-1]]) / unit, axis=1))
    return points[chosen]


def _lively_part(system: System, curve: Curve) -> Curve:
    states = curve.states
    strides = np.abs(np.diff(states, axis=0, prepend=states[:1]) / system.radius).max(axis=1)
    to_go = np.abs((states - states[-1]) / system.radius).max(axis=1)
    moving = np.maximum.accumulate(to_go[::-1])[::-1] >= 0.005 * to_go.max()
    going = np.logical_and.accumulate(system.in_domain(states) & moving & (np.cumsum(strides) < _LONGEST))
    return curve[: going.sum() + 1]
