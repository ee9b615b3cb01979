"""Obligations, cells and exact constants in words."""

import re
from collections.abc import Sequence
from fractions import Fraction

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.audit import Audit, Rejection
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_formats import Affine, Apply, Input, Node, Product, nearest, needed, numeral

_SHOWN_VARIABLES = 8
_LONGEST = 10_000  # characters of an expression


def demand(obligation: Obligation) -> str:
    """What the obligation asks for, after its name."""
    return f"{obligation.name} ({obligation.condition.demand})"


def region(obligation: Obligation, low: Sequence[float], high: Sequence[float]) -> str:
    ranges = [
        f"{name} = {a:.6g}" if f"{a:.6g}" == f"{b:.6g}" else f"{name} in [{a:.6g}, {b:.6g}]"
        for name, a, b in zip(obligation.names, low, high)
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
    return f"{demand(obligation)} is not shown for {region(obligation, low, high)}: {cause}"


def exact(graph: Sequence[Node], output: int, names: Sequence[str] = ()) -> str:
    """A node as an expression of the problem file's language. One that is too long says so, and is none."""
    texts: dict[int, str] = {}
    for position in needed(graph, [output]):
        node = graph[position]
        if isinstance(node, Affine):
            factors = [_bracketed(texts[source]) for source in node.sources]
            parts = [
                ("" if w == 1 else "-" if w == -1 else f"{numeral(w)}*") + x for w, x in zip(node.weights, factors)
            ]
            text = " + ".join(parts + [numeral(node.offset)] * bool(node.offset or not parts)).replace("+ -", "- ")
        elif isinstance(node, Product):
            text = f"{_bracketed(texts[node.left])}*{_bracketed(texts[node.right])}"
        elif isinstance(node, Apply):
            opening = {"reciprocal": "1/(", "relu": "max(0, "}.get(node.function, f"{node.function}(")
            text = f"{opening}{texts[node.argument]})"
        else:
            text = names[node.index] if isinstance(node, Input) else "pi"
        if len(text) > _LONGEST:
            return f"{text[:40]}... (cut short: it has more than {_LONGEST:,} characters)"
        texts[position] = text
    return texts[output]


def _bracketed(text: str) -> str:
    return text if re.fullmatch(r"\w+(\([^()]*\))?", text) else f"({text})"
