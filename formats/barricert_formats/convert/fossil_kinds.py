"""What each kind of FOSSIL certificate claims, as a problem's sets. docs/import.md has the table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from barricert_formats.errors import InputError
from barricert_formats.model.numerals import numeral
from barricert_formats.problem.document import Document

# The sets that each kind takes.
KINDS = {
    **dict.fromkeys(("BARRIER", "BARRIERALT"), ("XD", "XI", "XU")),
    "LYAPUNOV": ("XD",),
    "ROA": ("XD", "XI"),
    "STABLESAFE": ("XD", "XI", "XU"),
    **dict.fromkeys(("RWA", "RWS", "RSWA", "RSWS"), ("XD", "XI", "XS", "XG")),
    "RAR": ("XD", "XI", "XS", "XG", "XF"),
}
_UNCHECKED = Fraction(1, 100)  # the radius round the origin within which FOSSIL does not check a region of attraction


@dataclass(frozen=True)
class Round:
    center: list[Fraction]
    outer: Fraction
    inner: Fraction = Fraction(0)


@dataclass(frozen=True)
class Rectangle:
    low: list[Fraction]
    high: list[Fraction]


Shape = Round | Rectangle


def claimed(kind: str, sets: Mapping[str, Shape], states: Sequence[str]) -> tuple[Document, list[str]]:
    """The problem's keys from `stay` on, and a note on each thing that had to be chosen."""
    domain, initial, goal, notes = sets["XD"], sets.get("XI"), sets.get("XG"), []
    hole = Round(domain.center, domain.inner) if isinstance(domain, Round) and domain.inner else None
    if hole and kind.startswith("BARRIER"):
        notes.append(
            "XD is a Torus: a trajectory that enters its hole has left the domain, and is not followed further"
        )
    elif hole and isinstance(domain, Round):
        domain = replace(domain, inner=Fraction(0))
        notes.append("XD is a Torus: its hole is made part of the domain, so that runs may enter it")
    if not goal and not kind.startswith("BARRIER"):
        origin = [Fraction(0)] * len(states)
        if not _inside(Round(origin, Fraction(0)), domain):
            raise InputError("XD does not hold the origin, whose stability is claimed. Shift the states, or XD")
        size = min(high - low for low, high in zip(_hull(domain).low, _hull(domain).high)) / 2
        about_origin = hole and _inside(Round(origin, Fraction(0)), hole)
        goal = hole if hole and about_origin else Round(origin, _UNCHECKED * min(size, Fraction(1)))
        chosen = "the hole of XD" if about_origin else f"the ball of radius {numeral(goal.outer)} about it"
        notes.append(f"convergence to the origin becomes reaching and staying in a goal. Chosen: {chosen}")
        if not initial:
            share = Fraction(1, 4) if goal.outer < size / 5 else Fraction(round(50 + 50 * goal.outer / size), 100)
            initial = _shrunk(domain, share)
            notes.append(
                f"stability names no initial set. Chosen: XD, shrunk about the origin to {numeral(share)} of it"
            )
    if kind == "ROA":
        notes.append("FOSSIL bounds the runs of an ROA by no domain. Chosen: they must stay in XD")
    if goal and "XF" in sets:
        if not _inside(goal, sets["XF"]):
            raise InputError("XG does not lie inside XF, in which runs must remain once they reach XG. Widen XF")
        notes.append(
            "XF is dropped: runs must end up in XG for good, which implies that they remain in XF from then on"
        )
    assert initial
    unsafe = [_region(sets["XU"], states)] if "XU" in sets else []
    if "XS" in sets and not _inside(domain, sets["XS"]):  # else leaving XS is leaving the domain, which fails too
        unsafe = [{"where": [" or ".join(_outside(sets["XS"], states))]}]
    document = {
        "stay": bool(goal) and kind not in ("RWA", "RWS"),
        "domain": _domain(domain, states),
        "initial": [_region(initial, states)],
        "unsafe": unsafe,
        "goal": [_region(goal, states)] if goal else [],
    }
    return {key: value for key, value in document.items() if value}, notes


def corners(shape: Shape) -> tuple[list[Fraction], list[Fraction]]:
    return _hull(shape).low, _hull(shape).high


def _hull(shape: Shape) -> Rectangle:
    if isinstance(shape, Rectangle):
        return shape
    return Rectangle([c - shape.outer for c in shape.center], [c + shape.outer for c in shape.center])


def _shrunk(shape: Shape, share: Fraction) -> Shape:
    if isinstance(shape, Rectangle):
        return Rectangle([share * x for x in shape.low], [share * x for x in shape.high])
    return Round([share * c for c in shape.center], share * shape.outer)


def _inside(part: Shape, whole: Shape) -> bool:
    """Whether it surely is."""
    low, high = corners(part)
    if isinstance(whole, Rectangle):
        return all(a <= b and c <= d for a, b, c, d in zip(whole.low, low, high, whole.high))
    if isinstance(part, Rectangle):
        farthest = sum(max(c - a, b - c) ** 2 for a, b, c in zip(low, high, whole.center))
        return not whole.inner and farthest <= whole.outer**2
    apart = sum((a - b) ** 2 for a, b in zip(part.center, whole.center))
    clear = not whole.inner or apart >= (whole.inner + part.outer) ** 2 or (not apart and part.inner >= whole.inner)
    return clear and part.outer <= whole.outer and apart <= (whole.outer - part.outer) ** 2


def _domain(shape: Shape, states: Sequence[str]) -> Document:
    if isinstance(shape, Rectangle):
        return _box(shape, states)
    inside = f"{_squared_distance(shape, states)} <= {numeral(shape.outer)}^2"
    return _box(_hull(shape), states) | {"where": [inside, *_hole(shape, states, ">=")]}


def _region(shape: Shape, states: Sequence[str]) -> Document:
    if isinstance(shape, Rectangle):
        return {"box": _box(shape, states)}
    ball = {"ball": {"center": list(map(numeral, shape.center)), "radius": numeral(shape.outer)}}
    return {**ball, "where": _hole(shape, states, ">=")} if shape.inner else ball


def _outside(shape: Shape, states: Sequence[str]) -> list[str]:
    """The ways to be outside it or on its edge, which FOSSIL also keeps runs from."""
    if isinstance(shape, Round):
        return [f"{_squared_distance(shape, states)} >= {numeral(shape.outer)}^2", *_hole(shape, states, "<=")]
    return [way for x, (low, high) in _box(shape, states).items() for way in (f"{x} <= {low}", f"{x} >= {high}")]


def _box(shape: Rectangle, states: Sequence[str]) -> Document:
    return {state: [numeral(low), numeral(high)] for state, low, high in zip(states, shape.low, shape.high)}


def _hole(shape: Round, states: Sequence[str], relation: str) -> list[str]:
    return [f"{_squared_distance(shape, states)} {relation} {numeral(shape.inner)}^2"] if shape.inner else []


def _squared_distance(shape: Round, states: Sequence[str]) -> str:
    return " + ".join(
        f"({state} {'-' if c > 0 else '+'} {numeral(abs(c))})^2" if c else f"{state}^2"
        for state, c in zip(states, shape.center)
    )
