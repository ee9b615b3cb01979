"""Choosing the plane: what the user asked for, and for the rest what shows the most."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from barricert.plots.plane import Plane, upright
from barricert_checker.simulation import Shape, System, inputs_of
from barricert_formats import InputError, Problem, Region, listed, quoted, suggestion

Axes = tuple[int, int]


def read_choice(
    problem: Problem, axes: Sequence[str] | None, at: Mapping[str, float] | None
) -> tuple[Axes | None, dict[int, float]]:
    """The user's axes and held values, by the states' positions."""
    system, pair = System(problem), None
    if axes is not None:
        names = axes.split(",") if isinstance(axes, str) else axes
        chosen = [_position(problem, "--axes", name) for name in names]
        if len(chosen) != min(2, len(problem.coordinates)) or len(set(chosen)) < len(chosen):
            raise InputError(f"--axes: give two different states, such as {','.join(problem.coordinates[:2])}")
        pair = (chosen[0], chosen[-1])
    held = {}
    for name, value in (at or {}).items():
        index = _position(problem, "--at", name)
        if index in (pair or ()):
            raise InputError(f"--at: {quoted(name)} is on an axis. Give values only to the other states")
        low, high = system.domain.low[index], system.domain.high[index]
        if not isinstance(value, int | float | np.number) or not math.isfinite(value) or not low <= value <= high:
            raise InputError(f"--at: {name} = {value!r} is not in the domain. Give a number from {low:g} to {high:g}")
        held[index] = float(value)
    if held and len(problem.coordinates) - len(held) < 2:
        raise InputError("--at: the picture needs two states for its axes. Give values only to the other states")
    return pair, held


def choose_plane(system: System, axes: Axes | None, held: Mapping[int, float], focus: np.ndarray | None) -> Plane:
    """A plane through `focus` if there is one, and otherwise through both an initial and an unsafe set."""
    if len(system.low) <= 2:
        across, up = (None, 0) if len(system.low) == 1 else axes or (0, 1)
        return upright(across, up, system.center)
    initial, unsafe, start, end = _nearest_sets(system)
    pairs = [axes] if axes else _telling_axes(system, start, end if focus is None else focus, held)
    common = initial.intersection(unsafe)
    overlap = np.clip([common.low, common.high], system.low, system.high).mean(axis=0)
    anchors = [anchor.copy() for anchor in ([start, end, overlap] if focus is None else [focus])]
    for anchor in anchors:
        anchor[list(held)] = list(held.values())
    purpose = "" if held or focus is None else "through the counterexample"
    for pair, anchor in product(pairs, anchors):
        if _meets(initial, pair, anchor, start) and _meets(unsafe, pair, anchor, end):
            return upright(pair[0], pair[1], anchor, purpose)
    plane = upright(pairs[0][0], pairs[0][1], anchors[0], purpose)
    return plane if held or focus is not None else _tilted(system, plane, pairs[0], end)


def limited(problem: Problem, region: Region) -> list[int]:
    """The coordinates that a set says something of."""
    used = {index for node in region.inequalities + region.equalities for index in inputs_of(problem.graph, node)}
    used |= set(range(len(problem.states))) if region.ball or region.zonotope else set()
    return [
        index for index, ends in enumerate(region.box) if index in used or ends not in (None, problem.domain[index])
    ]


def _position(problem: Problem, flag: str, name: str) -> int:
    if name.strip() not in problem.coordinates:
        mend = suggestion(name, problem.coordinates) or f"The states are {listed(problem.coordinates)}"
        raise InputError(f"{flag}: unknown state {quoted(name)}. {mend}")
    return problem.coordinates.index(name.strip())


def _nearest_sets(system: System) -> tuple[Shape, Shape, np.ndarray, np.ndarray]:
    """An initial set and the unsafe set nearest to it, and a point well within each."""
    initial = system.initial[0]
    start = _heart(system, initial, system.center)
    unsafe = min(system.unsafe or system.goals, key=lambda shape: shape.violation(start[None])[0])
    return initial, unsafe, start, _heart(system, unsafe, start)


def _heart(system: System, shape: Shape, near: np.ndarray) -> np.ndarray:
    """The set's centre if it plainly has one, and otherwise a point a little within it."""
    if shape.body is not None or not shape.surfaces:
        low, high = np.clip([shape.low, shape.high], system.low, system.high)
        middle = (low + high) / 2
        if shape.body is not None:
            middle[: len(shape.body.center)] = shape.body.center
        if shape.contains(middle[None])[0]:
            return middle
    nudged = near + 1e-9 * shape.unit  # off a centre of symmetry, where no direction leads to the set
    for depth in (0.05, 0.0):
        points, found = shape.project(np.array([near, nudged]), depth)
        if found.any():
            return points[found][0]
    samples = shape.sample(np.random.default_rng(0), 64)
    return samples[shape.violation(samples).argmin()] if len(samples) else near


def _telling_axes(system: System, start: np.ndarray, end: np.ndarray, held: Mapping[int, float]) -> list[Axes]:
    """Pairs of the states that the unsafe sets limit and in which two points differ most, then of their drivers."""
    problem = system.problem
    watched = np.zeros(len(start), dtype=bool)
    watched[[index for region in problem.unsafe or problem.goals for index in limited(problem, region)]] = True
    watched[[*held, *range(len(problem.states), len(start))]] = False
    gaps = np.abs(end - start) / system.radius
    gaps[list(held)] = -1
    gaps = np.round(gaps / max(gaps.max(), 1e-300), 2)
    first = int((gaps + 2 * watched).argmax())
    drive = np.abs(system.jacobian(end)[first]) * system.radius
    scores = gaps + 0.2 * drive / max(drive.max(), 1e-300) * (gaps < 0.2) + 2 * watched
    scores[len(problem.states) :] -= 2  # an uncertain constant never moves
    ranked = [int(index) for index in np.argsort(-scores, kind="stable") if index not in held]
    pairs = [(min(pair), max(pair)) for pair in combinations(ranked[:4], 2)]
    return [
        pair
        for pair in pairs
        if watched[list(pair)].sum() == min(watched.sum(), 2) and pair[1] <= max(len(problem.states) - 1, pairs[0][1])
    ]


def _meets(shape: Shape, axes: Axes, anchor: np.ndarray, inner: np.ndarray) -> bool:
    """Whether the upright plane through the anchor meets the set, of which `inner` is a point."""
    low, high = np.maximum(shape.low, anchor), np.minimum(shape.high, anchor)
    low[list(axes)], high[list(axes)] = shape.low[list(axes)], shape.high[list(axes)]
    tried = np.array([inner, low, high])
    return bool(replace(shape, low=low, high=high).project(np.where(np.isfinite(tried), tried, inner))[1].any())


def _tilted(system: System, plane: Plane, axes: Axes, end: np.ndarray) -> Plane:
    """The plane, with the other states following one axis so that it passes through `end` too."""
    way = end - plane.anchor
    gaps = np.abs(way / system.radius)
    axis = int(gaps[list(axes)].argmax())
    if gaps[axes[axis]] <= 0.1 * gaps.max():
        return plane
    slopes = plane.slopes.copy()
    slopes[axis] = np.where(gaps > 1e-6, way / way[axes[axis]], 0)
    slopes[axis, axes[1 - axis]] = 0
    return replace(plane, slopes=slopes, purpose="through both sets")
