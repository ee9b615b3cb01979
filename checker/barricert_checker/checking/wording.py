"""Obligations, cells and exact constants in words."""

from collections.abc import Sequence
from fractions import Fraction

from barricert_checker.kernel.audit import Audit, Rejection
from barricert_checker.kernel.enclosure import Cell
from barricert_checker.kernel.interval import Grid
from barricert_checker.kernel.obligations import Claim, Obligation
from barricert_formats.approximate import nearest
from barricert_formats.graph import Affine, Apply, Node, Product, needed
from barricert_formats.numerals import numeral

_SHOWN_VARIABLES = 8
_LONGEST_CONSTANT = 10_000


def demand(claim: Claim, obligation: Obligation) -> str:
    """What the obligation asks for, after its name."""
    discrete = claim.problem.discrete
    meaning = {
        "initial": "B <= 0 on the initial set",
        "unsafe": "B > 0 on the unsafe set",
        "flow": "B <= 0 again after a step from B <= 0" if discrete else "dB/dt < 0 where B = 0",
        "boundary": "a step from B <= 0 stays in the domain" if discrete else "the flow points inward where B <= 0",
        "defined": "B is defined and locally Lipschitz" if obligation.name == "defined" else "the `where` is defined",
        "inside": "the initial set lies in the domain",
    }[obligation.condition]
    return f"{obligation.name} ({meaning})"


def region(claim: Claim, obligation: Obligation, low: Sequence[float], high: Sequence[float]) -> str:
    problem = claim.problem
    plain = obligation.states == tuple(map(claim.builder.input, range(len(problem.states))))
    names = problem.states + problem.disturbances if plain else [f"factor {i + 1}" for i in range(len(low))]
    ranges = [
        f"{name} = {a:.6g}" if f"{a:.6g}" == f"{b:.6g}" else f"{name} in [{a:.6g}, {b:.6g}]"
        for name, a, b in zip(names, low, high)
    ]
    return ", ".join(ranges[:_SHOWN_VARIABLES]) + ", ..." * (len(ranges) > _SHOWN_VARIABLES) or "its one point"


def corners(cell: Cell, grid: Grid) -> tuple[list[float], list[float]]:
    """The cell's lowest and highest corner, in the nearest floats."""
    low, high = ([nearest(Fraction(ends[side], grid.one)) for ends in cell] for side in (0, 1))
    return low, high


def explain_rejection(audit: Audit, obligation: Obligation, rejection: Rejection) -> str:
    one, outcome = audit.encloser.grid.one, rejection.outcome
    low, high = corners(rejection.cell, audit.encloser.grid)
    cause = outcome if isinstance(outcome, str) else f"the best bound is {nearest(Fraction(outcome, one)):.3g}"
    return f"{demand(audit.claim, obligation)} is not shown for {region(audit.claim, obligation, low, high)}: {cause}"


def exact(graph: Sequence[Node], constant: int) -> str:
    """A constant node as an expression of the problem file's language."""
    texts: dict[int, str] = {}
    for position in needed(graph, [constant]):
        node = graph[position]
        if isinstance(node, Affine):
            parts = [f"{numeral(weight)}*({texts[source]})" for weight, source in zip(node.weights, node.sources)]
            text = " + ".join(parts + [numeral(node.offset)] * bool(node.offset or not parts))
        elif isinstance(node, Product):
            text = f"({texts[node.left]})*({texts[node.right]})"
        elif isinstance(node, Apply):
            opening = {"reciprocal": "1/(", "relu": "max(0, "}.get(node.function, f"{node.function}(")
            text = f"{opening}{texts[node.argument]})"
        else:
            text = "pi"
        texts[position] = text[:_LONGEST_CONSTANT].replace("*(pi)", "*pi")
    return texts[constant]
