"""Faults of a problem that no barrier mends: a set that is empty, one that overhangs, dynamics that are undefined."""

from collections.abc import Iterator
from time import monotonic

from barricert_checker.kernel.claims.sets import domain_space, inside, region_space
from barricert_checker.proving.emptiness import is_empty
from barricert_checker.proving.narrowing import narrowed
from barricert_checker.proving.overhang import overhangs
from barricert_checker.proving.poles import undefined_throughout
from barricert_formats import Builder, InputError, Problem, Region

_SECONDS = 2.0  # for all of a problem's sets


def screen(problem: Problem) -> tuple[str, ...]:
    """Warnings about the problem. Raises InputError for a set that is provably empty."""
    b, deadline = Builder(problem.graph), monotonic() + _SECONDS
    if problem.domain_inequalities and is_empty(b, domain_space(b, problem, False), deadline):
        raise InputError(
            f"{problem.source}: domain: no point meets its `where`, so any proof would be vacuous. Widen it"
        )
    for invariant in filter(None, [mode.invariant for mode in problem.modes]):
        if _have_no_point(b, problem, deadline, invariant):
            raise InputError(
                f"{invariant.place}: this mode's invariant is empty within the domain, so no run can be in it. "
                "Check its bounds, or widen the domain"
            )
    warnings = [
        *_screen_sets(b, problem, deadline),
        *filter(None, [overhang.warning for overhang in overhangs(problem)]),
    ]
    if None not in problem.domain and any(b.partial[flow] for mode in problem.modes for flow in mode.flow):
        from barricert_checker.simulation.leaks import undefined_flow

        if name := undefined_flow(problem):
            warnings.append(
                f"the dynamics of {name} is undefined in part of the domain. The claim ends where a trajectory does"
            )
    return tuple(warnings)


def _have_no_point(b: Builder, problem: Problem, deadline: float, *regions: Region) -> bool:
    """In common, within the domain."""
    b, problem, (first, *others) = narrowed(b, problem, *regions)
    space = region_space(b, problem, first)
    for other in others:
        space = inside(b, space, other, space.states)
    return is_empty(b, space, deadline)


def _screen_sets(b: Builder, problem: Problem, deadline: float) -> Iterator[str]:
    """A table with `or` is several regions with one place, and is empty only if they all are."""
    for regions in (problem.initial, problem.unsafe, problem.goals):
        empty: dict[str, bool] = {}
        for region in regions:
            small_b, small, (part,) = narrowed(b, problem, region)
            space = region_space(small_b, small, part)
            if fault := undefined_throughout(small_b, small, part, space):
                raise InputError(
                    f"{region.place}: this set's condition is undefined wherever it was tried: it {fault}. "
                    "Mend the condition, or its box"
                )
            void = is_empty(small_b, space, deadline)
            empty[region.place] = empty.get(region.place, True) and void
            modes = problem.modes if region.mode is None else [problem.modes[region.mode]]
            apart = (mode.invariant and _have_no_point(b, problem, deadline, region, mode.invariant) for mode in modes)
            if not void and all(apart):
                if regions is not problem.unsafe:
                    raise InputError(
                        f"{region.place}: this set has no point in its mode's invariant, so a proof would be vacuous. "
                        "Check its bounds and its mode"
                    )
                yield f"{region.place} lies outside its mode's invariant, so it is avoided by that alone"
        for place in [place for place, void in empty.items() if void][:1]:
            effect = "no run can reach it" if regions is problem.goals else "a proof would be vacuous"
            raise InputError(
                f"{place}: this set is empty within the domain, so {effect}. Check its bounds, or widen the domain"
            )
