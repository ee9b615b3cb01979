"""Choosing a domain for an imported SpaceEx model, which has none: a box round its sets and some simulated runs."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from barricert_checker.proving import screen
from barricert_checker.simulation import System, simulate
from barricert_formats import InputError, Problem, numeral
from barricert_formats.convert import Draft, problem_text
from barricert_formats.reading import Document, parse_problem

_RUNS, _ROUNDS = 8, 200
_HORIZON = 10.0  # of the simulation, if the .cfg has no time-horizon
_BLOWN_UP = 1e9
_WIDENINGS = 6  # each with four times the room, until the domain meets every set


def with_domain(draft: Draft, source: str) -> tuple[str, tuple[str, ...]]:
    """The problem file's text, and all notes."""
    horizon = _horizon(draft)
    states, notes = draft.document["states"], list(draft.notes)
    never = {"unsafe": [{"where": [f"{states[0]} >= 1e100"]}]}
    visited, settles = _visited(_read(draft.document | never | {"horizon": repr(horizon or _HORIZON)}, source), draft)
    claim = {"horizon": repr(horizon)} if horizon and not settles else {"scope": "all-time"}
    document = _inhabited((_boxed(draft, claim, visited, 4.0**widening / 2) for widening in range(_WIDENINGS)), source)
    notes.append(
        "SpaceEx has no domain. Chosen: a box round the invariants, the sets and some simulated runs. "
        + (
            f"Those runs still spread, so the claim ends at the time-horizon {horizon:g}, counted from the start"
            if "horizon" in claim
            else "The claim is for all time, and that no run leaves the box"
        )
    )
    if "unsafe" not in draft.document:
        notes.append(
            "nothing that runs can reach is forbidden. Chosen: the box's edge is unsafe. Put your own set there"
        )
    return problem_text(document, ["Imported from a SpaceEx model.", *notes]), tuple(notes)


def _horizon(draft: Draft) -> float | None:
    """SpaceEx reads a negative one as none."""
    try:
        horizon = float(draft.horizon.text) if draft.horizon and draft.horizon.text else 0.0
    except ValueError:
        assert draft.horizon
        raise draft.horizon.error("this is not a number. Write a decimal such as 2.5") from None
    return horizon if 0 < horizon < math.inf else None


def _read(document: Document, source: str) -> Problem:
    return parse_problem(problem_text(document), source)


def _visited(problem: Problem, draft: Draft) -> tuple[np.ndarray, bool]:
    """States of some runs, and whether those of the later half of the time stay about where the earlier ones were."""
    count, (lows, highs) = len(problem.states), np.array([draft.fences[state] for state in problem.states], float).T
    if np.isfinite([lows, highs]).all():
        return np.empty((0, count)), True
    system, rng = System(problem), np.random.default_rng(0)
    starts, modes = system.starts(rng, _RUNS)
    if not len(starts):
        return np.empty((0, count)), True
    w = system.sample_disturbances(rng, len(starts))
    steps = simulate(system, starts, w, modes=modes, steps=_ROUNDS, tolerance=1e-3)
    steps = steps[(np.abs(steps.end) < _BLOWN_UP * (1 + np.abs(starts).max())).all(axis=1)]
    early = np.vstack([starts, steps.end[steps.time <= steps.time.max(initial=0) / 2]])[:, :count]
    visited = np.vstack([starts, steps.end])[:, :count]
    slack = np.ptp(visited, axis=0) / 10
    spreads = np.isinf(highs) & (visited.max(axis=0) > early.max(axis=0) + slack)
    spreads |= np.isinf(lows) & (visited.min(axis=0) < early.min(axis=0) - slack)
    return visited, not spreads.any() or len(set(steps.index[steps.blocked])) == len(starts)


def _boxed(draft: Draft, claim: Document, visited: np.ndarray, room: float) -> Document:
    """A side ends where every invariant does, or else with so many times the states' own spread to spare."""
    domain, edges = {}, []
    for state, values in zip(draft.document["states"], visited.T):
        fences, reaches = draft.fences[state], draft.reaches[state]
        known = [*values, *[float(end) for end in (*reaches, *fences) if isinstance(end, Fraction)]] or [0.0]
        low, high = min(known), max(known)
        spare = room * (high - low if high - low > 1e-9 * max(-low, high) else max(-low, high) or 1.0)
        unit = Fraction(10) ** math.floor(math.log10(spare) - 0.5)
        ends = [math.floor(Fraction(low - spare) / unit) * unit, math.ceil(Fraction(high + spare) / unit) * unit]
        for side, sign in enumerate((-1, 1)):
            fence = fences[side]
            tight = fences[0] < fences[1] and room < 1 and "unsafe" in draft.document
            if tight and isinstance(fence, Fraction) and not sign * fence < sign * reaches[side] < math.inf:
                ends[side] = fence
        domain[state] = [numeral(end) for end in ends]
        edges += [f"{state} <= {domain[state][0]}", f"{state} >= {domain[state][1]}"]
    tables = {key: value for key, value in draft.document.items() if key not in ("initial", "unsafe")}
    unsafe = draft.document.get("unsafe") or [{"where": [" or ".join(edges)]}]
    return tables | claim | {"domain": domain, "initial": draft.document["initial"], "unsafe": unsafe}


def _inhabited(documents: Iterable[Document], source: str) -> Document:
    """The first in which no set is empty."""
    errors = []
    for document in documents:
        problem = _read(document, source)
        try:
            screen(problem)
            return document
        except InputError as error:
            errors.append(error)
    raise errors[0]
