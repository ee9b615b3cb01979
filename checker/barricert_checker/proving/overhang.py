"""Initial sets that reach beyond the domain, and so are covered only in part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from time import monotonic

from barricert_checker.kernel.claims.sets import fits_domain, given, inputs_of, limits, region_space
from barricert_checker.proving.emptiness import plainly_empty, point_of
from barricert_checker.proving.narrowing import narrowed
from barricert_checker.proving.wording import exact
from barricert_formats.model.builder import Builder
from barricert_formats.model.problem import Problem, Range, Region

_SECONDS = 2.0  # for all of a problem's sets
_SLIVER, _FAR = Fraction(1, 10**9), 10**6  # in widths of the domain
_last: list[tuple[Problem, tuple["Overhang", ...]]] = []


@dataclass(frozen=True)
class Overhang:
    region: Region
    covered: str  # the part that is, such as "with x >= -2"
    stated: bool  # whether the set ends out there. If not, it leaves its limits to the domain, as x <= 0 does

    @property
    def warning(self) -> str:
        scope = ", and the scope cannot be all-time" * self.stated
        return f"{self.region.place} overhangs the domain. Only its part {self.covered} is covered{scope}"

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
            found += (replace(overhang, region=region),)
    _last[:] = [(problem, found)]
    return found


def starts_inside(problem: Problem) -> bool:
    """Whether the initial sets allow a scope beyond while-in-domain."""
    return not any(overhang.stated for overhang in overhangs(problem))


def _overhang(b: Builder, problem: Problem, region: Region, deadline: float) -> Overhang | None:
    if not fits_domain(b, problem, region):
        return Overhang(region, "inside", True)
    if None in problem.domain:
        return None
    cuts = list(_cuts(b, problem, region, deadline))
    if cuts:
        shown = " and ".join(text for text, _ in cuts[:4]) + " and so on" * (len(cuts) > 4)
        return Overhang(region, f"with {shown}", any(stated for _, stated in cuts))
    space = region_space(b, replace(problem, domain_inequalities=()), region)
    for g in b.inline(b.nodes, problem.domain_inequalities, space.states):
        beyond = given(space, b.scale(-1, g, _SLIVER))
        if monotonic() < deadline and not plainly_empty(b, beyond) and point_of(b, beyond, deadline):
            return Overhang(region, "inside", bool(region.ball or region.zonotope or any(region.box)))
    return None


def _cuts(b: Builder, problem: Problem, region: Region, deadline: float) -> Iterator[tuple[str, bool]]:
    """The sides of the domain's box that cut a `where`, each with whether the set ends beyond it."""
    named = inputs_of(b, region.inequalities + region.equalities) if not region.zonotope else set()
    limited = limits(b, region) if named else []
    for index in sorted(index for index in named if index < len(problem.states) and not limited[index]):
        for sign, relation in ((-1, ">="), (1, "<=")):
            if monotonic() > deadline:
                return
            near = region_space(b, _moved(b, problem, index, sign, _SLIVER, 0), region)
            if not plainly_empty(b, near) and point_of(b, near, deadline):
                far = region_space(b, _moved(b, problem, index, sign, _FAR, 10 * _FAR), region)
                ends = problem.box[index]
                end = exact(b.nodes, ends.high if sign > 0 else ends.low)
                yield f"{problem.states[index]} {relation} {end}", plainly_empty(b, far)


def _moved(b: Builder, problem: Problem, index: int, sign: int, gap: Fraction | int, widening: int) -> Problem:
    """With a domain that lies so many widths beyond this side, and is so many wider in the other states."""

    def stretched(ends: Range, low: Fraction | int, high: Fraction | int) -> Range:
        return Range(*[b.affine([(1 - share, ends.low), (share, ends.high)]) for share in (low, high)])

    box = [stretched(ends, -widening, 1 + widening) if widening else ends for ends in problem.box]
    box[index] = stretched(problem.box[index], *((1 + gap, 2 + gap) if sign > 0 else (-1 - gap, -gap)))
    return replace(problem, domain=tuple(box), domain_inequalities=())
