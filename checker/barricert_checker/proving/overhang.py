"""Initial sets that reach beyond the domain, and so are covered only in part."""

from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction
from itertools import product
from math import isfinite
from time import monotonic
from typing import NamedTuple

import numpy as np

from barricert_checker.kernel.claims.polynomials import TooLong, expand, leading
from barricert_checker.kernel.claims.sets import Space, at, fits_domain, given, inputs_of, limits, region_space
from barricert_checker.proving.emptiness import is_empty, plainly_empty, point_of, sides, values_at
from barricert_checker.proving.narrowing import narrowed
from barricert_checker.proving.wording import exact
from barricert_formats import Affine, Builder, Input, Problem, Range, Region, approximate, needed

Extent = tuple[float, float]

_SECONDS = 2.0  # for all of a problem's sets
_SLIVER, _FAR = Fraction(1, 10**9), 10**6  # in widths of the domain
_last: list[tuple[Problem, tuple["Overhang", ...]]] = []


class Reach(IntEnum):
    """How a set lies beyond an edge of the domain."""

    PERHAPS = 1  # neither a point out there was found, nor a proof that it has none
    OPEN = 2  # it leaves that limit to the domain, as x <= 0 does
    ENDS = 3  # it ends out there, so the user means runs to start there


class Overhang(NamedTuple):
    region: Region
    covered: str  # the part that is, such as "with x >= -2"
    reach: Reach

    @property
    def warning(self) -> str | None:
        scope = ", and the scope cannot be all-time" * (self.reach is Reach.ENDS)
        text = f"{self.region.place} overhangs the domain. Only its part {self.covered} is covered{scope}"
        return None if self.reach is Reach.PERHAPS else text

    @property
    def remark(self) -> str:
        return f"of {self.region.place.rpartition(' ')[2]}, only the part {self.covered} is covered"


def overhangs(problem: Problem) -> tuple[Overhang, ...]:
    """A trainer asks once for each candidate, so the last answer is kept."""
    for known, answer in _last:
        if known is problem:
            return answer
    b, deadline = Builder(problem.graph), monotonic() + _SECONDS
    found: tuple[Overhang, ...] = ()
    for region in problem.initial:
        small_b, small, (part,) = narrowed(b, problem, region)
        if overhang := _overhang(small_b, small, part, deadline):
            found += (overhang._replace(region=region),)
    _last[:] = [(problem, found)]
    return found


def starts_inside(problem: Problem) -> bool:
    """Whether the initial sets allow a scope beyond while-in-domain."""
    return not any(overhang.reach is Reach.ENDS for overhang in overhangs(problem))


def _overhang(b: Builder, problem: Problem, region: Region, deadline: float) -> Overhang | None:
    """None only if the set is shown to lie inside, as far as its own conditions limit it."""
    if not fits_domain(b, problem, region):
        return Overhang(region, "inside", Reach.ENDS)
    named = inputs_of(b, region.inequalities + region.equalities)
    limited = {i for i, own in enumerate(limits(b, region)) if own or region.zonotope}
    loose = sorted(i for i in named - limited if i < len(problem.states) and problem.domain[i])
    extents = _extents(b, region) if loose else {}
    cuts, ranges = {}, _ranges(b, problem)
    for index, sign in product(loose, (-1, 1)):
        if reach := _beyond_side(b, problem, region, index, sign, extents.get(index), deadline):
            end = ranges[index].high if sign > 0 else ranges[index].low
            cuts[f"{problem.states[index]} {'<=' if sign > 0 else '>='} {exact(b.nodes, end)}"] = reach
    if sure := [text for text, reach in cuts.items() if reach > Reach.PERHAPS]:
        shown = " and ".join(sure[:4]) + " and so on" * (len(sure) > 4 or len(sure) < len(cuts))
        return Overhang(region, f"with {shown}", max(cuts.values()))
    reaches = list(cuts.values())
    space = region_space(b, replace(problem, domain_inequalities=()), region)
    for g, moved in zip(problem.domain_inequalities, at(b, problem.domain_inequalities, space.states)):
        whole = bool(limited) or inputs_of(b, [g]) <= named
        bounded = all(ends.lows for ends in space.bounds)
        reaches += filter(None, [_beyond_where(b, space, moved, whole, deadline) if bounded else Reach.PERHAPS])
    return Overhang(region, "in the domain", max(reaches)) if reaches else None


def _beyond_side(
    b: Builder, problem: Problem, region: Region, index: int, sign: int, extent: Extent | None, deadline: float
) -> Reach | None:
    ranges = _ranges(b, problem)
    ends = ranges[index]
    low, high = approximate(b.nodes, [ends.low, ends.high])
    if extent and (extent[1] - high if sign > 0 else low - extent[0]) <= _SLIVER * (high - low):
        return None

    def beyond(start: Fraction | int, stop: Fraction | int, widening: int) -> Space:
        """The set's part between so many widths beyond the side, with the other states' ranges so many wider."""
        box = [_stretched(b, own, -widening, 1 + widening) for own in ranges[: len(problem.states)]]
        box[index] = _stretched(b, ends, *((1 + start, 1 + stop) if sign > 0 else (-stop, -start)))
        domain = (*box, *ranges[len(box) :])
        return region_space(b, replace(problem, domain=domain, domain_inequalities=()), region)

    if plainly_empty(b, beyond(_SLIVER, _FAR**3, _FAR**4)):
        return None
    # A convex set with a point in the domain can leave it only through some side, and is seen there.
    convex = None not in problem.domain and _is_polytope(b, region) and monotonic() < deadline
    if (
        convex
        and is_empty(b, beyond(_SLIVER, 1, 1), deadline)
        and point_of(b, region_space(b, problem, region), deadline)
    ):
        return None
    for stop, widening in ((1, 0), (8, 8), (1000, 1000)):
        if monotonic() < deadline and point_of(b, beyond(_SLIVER, stop, widening), deadline):
            far = beyond(_FAR, 2 * _FAR, 100 * _FAR)
            return Reach.ENDS if extent or plainly_empty(b, far) else Reach.OPEN
    return Reach.PERHAPS


def _is_polytope(b: Builder, region: Region) -> bool:
    nodes = map(b.nodes.__getitem__, needed(b.nodes, region.inequalities + region.equalities))
    return all(isinstance(node, Affine | Input) for node in nodes)


def _beyond_where(b: Builder, space: Space, g: int, whole: bool, deadline: float) -> Reach | None:
    """`whole` says that the set itself limits all that the condition names."""
    corners = [values_at(b, [g], point)[g] for point in zip(*[(x, (x + y) / 2, y) for x, y in sides(b, space)])]
    size = max((abs(value) for value in corners if isfinite(value)), default=0)
    beyond = given(space, b.scale(-1, g, _SLIVER * Fraction(size)))
    if plainly_empty(b, beyond) or (monotonic() < deadline and is_empty(b, beyond, deadline)):
        return None
    if monotonic() < deadline and point_of(b, beyond, deadline):
        return Reach.ENDS if whole else Reach.OPEN
    return Reach.PERHAPS


def _extents(b: Builder, region: Region) -> dict[int, Extent]:
    """The ranges of the states that a condition of the set confines to an ellipsoid."""
    found: dict[int, Extent] = {}
    for g in region.inequalities + region.equalities:
        with suppress(TooLong, OverflowError, np.linalg.LinAlgError):
            terms = expand(b, g)
            atoms = sorted({atom for monomial in terms for atom in monomial})
            states = [node.index for node in map(b.nodes.__getitem__, atoms) if isinstance(node, Input)]
            if len(states) < len(atoms) or len(leading(terms)) != 2:
                continue
            form = np.zeros((len(atoms) + 1,) * 2)  # g = (x, 1)' form (x, 1)
            for monomial, coefficient in terms.items():
                i, j = (*map(atoms.index, monomial), -1, -1)[:2]
                form[i, j] = float(coefficient)
            form = (form + form.T) / 2
            root = np.linalg.inv(np.linalg.cholesky(form[:-1, :-1]))
            center = -root.T @ root @ form[:-1, -1]
            radii = np.sqrt(max(-form[-1, -1] - form[-1, :-1] @ center, 0) * (root * root).sum(0))
            for index, low, high in zip(states, center - radii, center + radii):
                old = found.get(index, (low, high))
                found[index] = max(low, old[0]), min(high, old[1])
    return found


def _ranges(b: Builder, problem: Problem) -> list[Range]:
    """A state with no range gets one to be stretched."""
    return [ends or Range(b.constant(-1), b.constant(1)) for ends in problem.domain]


def _stretched(b: Builder, ends: Range, low: Fraction | int, high: Fraction | int) -> Range:
    return Range(*[b.affine([(1 - share, ends.low), (share, ends.high)]) for share in (low, high)])
