"""Features of the flow that rule out a strict barrier, although the system may be safe.

A trajectory crosses B = 0 only downwards. So B <= 0 on all that the initial set reaches, and on its limits; B >= 0 on
all that reaches the unsafe set; and B is never zero at an equilibrium or on a closed orbit.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from barricert_checker.simulation import Context, Steps, System, named, simulate
from barricert_formats import listed
from barricert_trainer.diagnosis.finding import Finding
from barricert_trainer.simulation.approach import along, zoom

_NEAR = 1e-5  # of the domain's radius: what counts as arriving, or as coming back
_MOST_STATES = 100  # for eigenvectors
_PLANE_SECONDS = 0.5

_RULED_OUT = "Simulation suggests that no strict barrier exists: "
_PART = "move the unsafe set clear of that place, or correct the model if it should have damping there"
_CONSERVED = (
    "if a quantity such as the energy never rises, give it to `check --barrier`; or claim safety up to a `horizon`"
)


@dataclass(frozen=True, eq=False)
class Reach:
    """Samples of both sets, and of the states on which a barrier's sign follows from theirs, the latest first."""

    system: System
    starts: np.ndarray
    ends: np.ndarray

    @cached_property
    def steps(self) -> Steps:
        return _run(self.system, self.starts)

    @cached_property
    def forward(self) -> np.ndarray:
        return _visited(self.system, self.starts, self.steps)

    @cached_property
    def backward(self) -> np.ndarray:
        return _visited(self.system, self.ends, _run(self.system, self.ends, backward=True))


def obstacles(system: System, rng: np.random.Generator, starts: np.ndarray, ends: np.ndarray) -> Iterator[Finding]:
    """Of a system with one mode, and no clock. The starts and the ends are samples of the two kinds of set."""
    reach, equilibria = Reach(system, starts, ends), starts[:0]
    if len(system.low) <= 2 * _MOST_STATES:  # Newton's method costs n^3 a step
        equilibria = np.vstack([system.equilibria(rng), system.equilibria(rng, reach.forward[:4])])
    yield from filter(None, [_resting_obstacle(system, equilibria, reach)])
    if system.reversible:
        planes = _invariant_planes(system, rng, equilibria, reach, time.monotonic() + _PLANE_SECONDS)
        if ranked := sorted(planes, key=lambda plane: not plane[1]):
            yield _plane_finding(ranked)


def _resting_obstacle(system: System, equilibria: np.ndarray, reach: Reach) -> Finding | None:
    unsafe = system.distance(system.unsafe, equilibria) <= 1e-7
    reached = np.array([_among(system, point, reach.forward) for point in equilibria], dtype=bool)
    for point, within in zip(equilibria[reached], unsafe[reached]):
        tend = f"{_RULED_OUT}trajectories from the initial set tend to the equilibrium {_state(system, point)}"
        if (
            within
            and system.distance(system.unsafe, point[None])[0] > 0
            and any(r.strict for r in system.problem.unsafe)
        ):
            why = (
                "which is on the edge of a strict unsafe set. Only a barrier that is exactly zero there can prove that"
            )
            return Finding(f"{tend}, {why}", "a gap there, or the set's own function with `check --barrier`")
        if within:
            why = "which touches the unsafe set. A barrier would have to be both at most zero and positive there"
            return Finding(f"{tend}, {why}", _PART, final=True)
        if system.reversible and _leads_to_unsafe(system, point, reach):
            why = "A barrier would have to be zero there, where dB/dt is zero too"
            return Finding(f"{tend}, and others lead from it into the unsafe set. {why}", _PART, final=True)
    if not system.reversible:
        return None
    for first, last in product(equilibria[reached][:3], equilibria[unsafe][:6]):
        if _at_rest(system, np.linspace(first, last, 12)).all():
            text = f"{_RULED_OUT}the line of equilibria{_line(system, first, last)} joins the two sets, from "
            text += f"{_state(system, first)} to {_state(system, last)}. A barrier would have to be zero on it, "
            return Finding(
                text + "where dB/dt is zero too", _band(system, reach) or f"{_PART}; {_CONSERVED}", final=True
            )
    targets = [(point, "the equilibrium {}, which touches the unsafe set") for point in equilibria[unsafe][:3]]
    targets.append((reach.ends[system.distance(system.initial, reach.ends).argmin()], "the unsafe state {}"))
    for point, target in targets:
        if _recurrent_way(system, reach.starts, point):
            text = f"{_RULED_OUT}closed orbits or equilibria fill the way from the initial set to "
            text += f"{target.format(_state(system, point))}. "
            text += "A barrier would have to be zero on one of them, and then dB/dt < 0 fails somewhere on it"
            return Finding(text, _band(system, reach) or f"{_PART}; {_CONSERVED}", final=True)
    return None


def _line(system: System, first: np.ndarray, last: np.ndarray) -> str:
    """Such as `s = w = 0`, for a line along an axis."""
    fixed = np.flatnonzero(np.abs(first - last) <= 1e-7 * system.radius)
    if len(fixed) != len(first) - 1 or not 0 < len(fixed) <= 8:
        return ""
    names = [system.problem.coordinates[axis] for axis in fixed]
    if (np.abs(first[fixed]) <= 1e-7 * system.radius[fixed]).all():
        return " " + " = ".join([*names, "0"])
    return " " + named(names, first[fixed], system.radius[fixed])


def _band(system: System, reach: Reach) -> str | None:
    """If the flow keeps an equality of the initial set, most of the domain is never visited."""
    problem = system.problem
    equalities = problem.initial[0].equalities
    if not equalities or any(region.equalities != equalities for region in problem.initial):
        return None
    program = system.dynamics.compiled(equalities)
    visited, anywhere = (
        np.abs(program.values(system.dynamics.variables(x, Context()))).max(axis=0)
        for x in (reach.forward, system.domain.uniform(np.random.default_rng(0), 16))
    )
    if not (visited <= 1e-4 * anywhere).all():
        return None
    where = problem.document["initial"][0].get("where", ())
    written = [text.replace("==", "=") for text in ([where] if isinstance(where, str) else where) if "==" in text]
    surface = listed(written) or "the initial set's equalities"
    return f"cut the domain to a band around {surface}, which the runs keep to, with a `where` in [domain]"


def _invariant_planes(
    system: System, rng: np.random.Generator, equilibria: np.ndarray, reach: Reach, deadline: float
) -> Iterator[tuple[str, bool]]:
    """Planes that no trajectory crosses, each with whether the two sets' trajectories come up to it from either side.

    A slanted plane counts only if they do.
    """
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


def _plane_finding(planes: list[tuple[str, bool]]) -> Finding:
    equation, parts = planes[0]
    if parts:
        return Finding(
            f"The plane {equation} is invariant, and trajectories of the initial and unsafe sets come up to it "
            "from either side. The flow is tangent to it, so it cannot be the zero level of a strict barrier",
            f"leave a gap between the sets and the plane {equation}, or end the domain at it",
        )
    names = ", ".join(equation for equation, _ in planes[:4]) + (", ..." if len(planes) > 4 else "")
    subject = f"plane {names} is" if len(planes) == 1 else f"planes {names} are"
    return Finding(
        f"The {subject} invariant: the flow is tangent there, so no strict barrier can run along such a plane"
    )


def _state(system: System, point: np.ndarray) -> str:
    return named(system.problem.coordinates, point, system.radius)


def _planes(system: System, equilibria: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Unit normals in scaled units, each with a point: the axes, and the left eigenvectors at equilibria."""
    for axis, normal in enumerate(np.eye(len(system.low))[: len(system.problem.states)]):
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


def _run(system: System, starts: np.ndarray, *, backward: bool = False) -> Steps:
    return simulate(system, starts, steps=250, tolerance=1e-7, backward=backward)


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
    return bool(system.distance(system.unsafe, _visited(system, starts, _run(system, starts))).min() < -_NEAR)


def _among(system: System, point: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(others - point) <= _NEAR * system.radius).all(axis=1).any())


def _at_rest(system: System, points: np.ndarray) -> np.ndarray:
    typical = np.nan_to_num(np.abs(system.flow(system.domain.uniform(np.random.default_rng(0), 16)))).max(axis=0)
    return (np.abs(system.flow(points)) <= 1e-10 * typical).all(axis=1)


def _recurrent_way(system: System, starts: np.ndarray, target: np.ndarray) -> bool:
    """Whether every point tried on the segment from the nearest start to the target comes back to itself."""
    start = starts[np.linalg.norm((starts - target) / system.radius, axis=1).argmin()]
    way = start + np.linspace(0, 0.97, 12)[:, None] * (target - start)
    moving = way[~_at_rest(system, way)]
    if not len(moving):
        return True
    taken = simulate(system, moving, steps=200, tolerance=1e-9)
    return all(_returns(system, taken[taken.index == index], point) for index, point in enumerate(moving))


def _returns(system: System, steps: Steps, point: np.ndarray) -> bool:
    def gap(x: np.ndarray, *_: object) -> np.ndarray:
        return np.linalg.norm((x - point) / system.radius, axis=-1)

    gaps = gap(steps.end)
    turns = np.flatnonzero(np.diff(gaps) < 0)
    if not len(turns):
        return False
    later = steps[int(turns[0]) + 1 :]
    count = len(later.time)
    least = zoom(lambda shares: along(gap, later, shares), np.zeros(count), np.ones(count), 10)[1]
    return bool(least.min() <= _NEAR * min(1, 10 * gaps.max()))
