"""Features of the flow that rule out a strict barrier, although the system may be safe.

A trajectory crosses B = 0 only downwards. So B <= 0 on all that the initial set reaches, and on its limits; B >= 0 on
all that reaches the unsafe set; and B is never zero at an equilibrium or on a closed orbit.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Steps, advance
from barricert_trainer.simulation.approach import along, collect, distance_to, zoom
from barricert_trainer.simulation.trajectory import named

_NEAR = 1e-5  # of the domain's radius: what counts as arriving, or as coming back
_MOST_STATES = 100  # for eigenvectors


@dataclass(frozen=True, eq=False)
class Reach:
    """Samples of both sets, and of the states on which a barrier's sign follows from theirs, the latest first."""

    system: System
    starts: np.ndarray
    ends: np.ndarray
    deadline: float

    @cached_property
    def steps(self) -> Steps:
        return _run(self.system, self.starts, self.deadline)

    @cached_property
    def forward(self) -> np.ndarray:
        return _visited(self.system, self.starts, self.steps)

    @cached_property
    def backward(self) -> np.ndarray:
        return _visited(self.system, self.ends, _run(self.system, self.ends, self.deadline, backward=True))


def resting_points(system: System, rng: np.random.Generator, reach: Reach) -> np.ndarray:
    """Equilibria, sought all over the domain and where trajectories end. Newton's method costs n^3 a step."""
    if len(system.low) > 2 * _MOST_STATES:
        return reach.starts[:0]
    return np.vstack([system.equilibria(rng), system.equilibria(rng, reach.forward[:4])])


def resting_obstacle(system: System, equilibria: np.ndarray, reach: Reach) -> str | None:
    """Why no strict barrier exists, if simulation shows a reason."""
    unsafe = distance_to(system.unsafe)(equilibria) <= 1e-7
    for point, within in zip(equilibria, unsafe):
        if not _among(system, point, reach.forward):
            continue
        tend = f"trajectories from the initial set tend to the equilibrium {_state(system, point)}"
        if within:
            return (
                f"{tend}, which touches the unsafe set. A barrier would have to be both at most zero and positive there"
            )
        if not system.problem.discrete and _leads_to_unsafe(system, point, reach):
            return (
                f"{tend}, and others lead from it into the unsafe set. "
                "A barrier would have to be zero there, where dB/dt is zero too"
            )
    if system.problem.discrete:
        return None
    targets = [(point, "the equilibrium {}, which touches the unsafe set") for point in equilibria[unsafe][:3]]
    targets.append((reach.ends[distance_to(system.initial)(reach.ends).argmin()], "the unsafe state {}"))
    for point, target in targets:
        if _recurrent_way(system, reach.starts, point, reach.deadline):
            end = target.format(_state(system, point))
            return (
                f"closed orbits or equilibria fill the way from the initial set to {end}. "
                "A barrier would have to be zero on one of them, and then dB/dt < 0 fails somewhere on it"
            )
    return None


def invariant_planes(
    system: System, rng: np.random.Generator, equilibria: np.ndarray, reach: Reach, deadline: float
) -> Iterator[tuple[str, bool]]:
    """Planes that no trajectory crosses, each with whether the two sets' trajectories come up to it from either side.

    A slanted plane counts only if they do.
    """
    if system.problem.discrete:
        return
    points, w = system.domain.uniform(rng, 16), system.sample_disturbances(rng, 16)
    typical = np.nan_to_num(np.abs(system.flow(points, w) / system.radius))
    seen = set()
    for normal, through in _planes(system, equilibria):
        if time.monotonic() > deadline:
            return
        height = (points - through) / system.radius @ normal
        drift = system.flow(points - height[:, None] * normal * system.radius, w) / system.radius @ normal
        scale = (typical @ np.abs(normal)).max()
        if not np.abs(drift).max() <= 1e-7 * scale:
            continue
        across = normal / system.radius
        parts = any(
            abs(((reach.forward - through) @ side).max()) <= _NEAR
            and abs(((reach.backward - through) @ side).min()) <= _NEAR
            for side in (across, -across)
        )
        text = _equation(system, normal, through)
        if not scale and not parts:
            text = f"{text.partition(' = ')[0]} = any constant"
        if text not in seen and (parts or np.count_nonzero(normal) == 1):
            seen.add(text)
            yield text, parts


def _state(system: System, point: np.ndarray) -> str:
    return named(system.problem.coordinates, point, system.radius)


def _planes(system: System, equilibria: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Unit normals in scaled units, each with a point: the axes, and the left eigenvectors at equilibria."""
    for axis, normal in enumerate(np.eye(len(system.low))):
        anchors = [np.clip(0.0, system.low, system.high), *equilibria[:6], system.low, system.high]
        for through in {round(anchor[axis] / system.radius[axis], 6): anchor for anchor in anchors[::-1]}.values():
            yield normal, through
    for point in equilibria[: 6 if len(system.low) <= _MOST_STATES else 0]:
        values, vectors = np.linalg.eig((system.jacobian(point) * system.radius / system.radius[:, None]).T)
        for vector in vectors.T[values.imag == 0].real:
            yield np.where(np.abs(vector) < 1e-9, 0, vector), point


def _equation(system: System, normal: np.ndarray, through: np.ndarray) -> str:
    used = np.flatnonzero(normal)
    weights = normal[used] / system.radius[used]
    weights /= weights[0]
    names = [system.problem.coordinates[index] for index in used]
    left = names[0]
    for weight, name in zip(weights[1:], names[1:]):
        left += f" {'-' if weight < 0 else '+'} {f'{abs(weight):.6g}*{name}'.removeprefix('1*')}"
    return named([left], np.array([weights @ through[used]]), system.radius[used[:1]])


def _run(system: System, starts: np.ndarray, deadline: float, *, backward: bool = False) -> Steps:
    return collect(advance(system, starts, steps=250, tolerance=1e-7, backward=backward), deadline)


def _visited(system: System, starts: np.ndarray, taken: Steps) -> np.ndarray:
    """The starts and the states in the domain that they lead to, the latest first."""
    return np.vstack([starts, taken.end[taken.outside <= system.tolerance]])[::-1]


def _leads_to_unsafe(system: System, point: np.ndarray, reach: Reach) -> bool:
    """Whether trajectories lead from an equilibrium into the unsafe set. Of a saddle's, no sample would find one."""
    if _among(system, point, reach.backward):
        return True
    if len(point) > _MOST_STATES:
        return False
    rates, vectors = np.linalg.eig(system.jacobian(point) * system.radius / system.radius[:, None])
    ways = vectors.T[rates.real > 1e-6 * np.abs(rates).max()].real[:4] * system.radius * _NEAR / 100
    starts = np.vstack([point + ways, point - ways])
    starts = starts[system.in_domain(starts)]
    if not len(starts):
        return False
    return bool(
        distance_to(system.unsafe)(_visited(system, starts, _run(system, starts, reach.deadline))).min() < -_NEAR
    )


def _among(system: System, point: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(others - point) <= _NEAR * system.radius).all(axis=1).any())


def _recurrent_way(system: System, starts: np.ndarray, target: np.ndarray, deadline: float) -> bool:
    """Whether every point tried on the segment from the nearest start to the target comes back to itself."""
    start = starts[np.linalg.norm((starts - target) / system.radius, axis=1).argmin()]
    way = start + np.linspace(0, 0.97, 12)[:, None] * (target - start)
    typical = np.nan_to_num(np.abs(system.flow(system.domain.uniform(np.random.default_rng(0), 16)))).max(axis=0)
    moving = way[~(np.abs(system.flow(way)) <= 1e-12 * typical).all(axis=1)]
    if not len(moving):
        return True
    taken = collect(advance(system, moving, steps=200, tolerance=1e-9), deadline)
    return all(_returns(system, taken[taken.index == index], point) for index, point in enumerate(moving))


def _returns(system: System, steps: Steps, point: np.ndarray) -> bool:
    def gap(x: np.ndarray) -> np.ndarray:
        return np.linalg.norm((x - point) / system.radius, axis=1)

    gaps = gap(steps.end)
    turns = np.flatnonzero(np.diff(gaps) < 0)
    if not len(turns):
        return False
    later = steps[int(turns[0]) + 1 :]
    count = len(later.time)
    least = zoom(lambda shares: along(gap, later.between(shares)), np.zeros(count), np.ones(count), 10)[1]
    return bool(least.min() <= _NEAR * min(1, 10 * gaps.max()))
