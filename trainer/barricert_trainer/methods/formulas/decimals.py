"""Barriers as formulas with short decimal coefficients."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from barricert_checker.search import compile_graph
from barricert_checker.simulation import System
from barricert_formats import Builder
from barricert_formats.convert import write_graph
from barricert_trainer.methods.attempt import Stored

if TYPE_CHECKING:
    from barricert_trainer.methods.fitting.window import Window

MOST_TERMS = 36  # over all columns
_MOST_DIGITS = 9
_OFF_CENTER = 3.0  # half widths: a state whose range is farther from zero is measured from its middle


def decimal(value: float, digits: int) -> Fraction:
    """With so many significant digits. With none it is zero."""
    return Fraction(f"{value:.{digits - 1}e}") if digits else Fraction(0)


def origin(system: System, window: "Window | None" = None) -> list[Fraction]:
    """Short decimals near the middle, and zero wherever that is near enough."""
    center, reach = system.center, system.radius
    if window is not None:
        center, reach = center + window.center * reach, reach * np.linalg.norm(window.axes, axis=0).clip(max=1)
    far = abs(center) / reach
    return [decimal(x, int(np.log10(f) + 1.7) if f > _OFF_CENTER else 0) for x, f in zip(center, far)]


def monomials(b: Builder, powers: np.ndarray, center: Sequence[Fraction]) -> list[int]:
    states, nodes = [b.scale(1, b.input(index), -shift) for index, shift in enumerate(center)], []
    for row in powers.tolist():
        nodes.append(b.constant(1))
        for state, power in zip(states, row):
            nodes[-1] = b.multiply(nodes[-1], b.power(state, b.constant(power))) if power else nodes[-1]
    return nodes


def rounded(
    coefficients: np.ndarray, effects: np.ndarray, fits: Callable[[np.ndarray, float], bool | np.bool_]
) -> tuple[list[Fraction], float]:
    """Short decimals for a multiple of the coefficients, and that multiple. The one of most effect is a power of ten.

    `fits` says whether some coefficients are still good, if they may use up that share of the room.
    """
    order = np.argsort(abs(coefficients) * effects, kind="stable")
    lead = abs(coefficients[order[-1]]) or 1.0
    scale, current = 10.0 ** round(np.log10(lead)) / lead, coefficients.copy()
    found = [Fraction(0)] * len(order)
    for done, index in enumerate(order, 1):
        for digits in range(_MOST_DIGITS + 1):
            found[index] = decimal(coefficients[index] * scale, digits)
            current[index] = found[index] / scale
            if fits(current, (1 + 2 * done / len(order)) / 3):
                break
    return found, scale


def formula(system: System, b: Builder, barriers: Sequence[int], name: str) -> Stored:
    """The nodes as the modes' barriers. A single one serves them all."""
    columns, n = list(barriers) * (len(system.problem.modes) // len(barriers)), len(system.center)
    return Stored(write_graph(b.nodes, columns, n), compile_graph(b.nodes, columns, n), name)
