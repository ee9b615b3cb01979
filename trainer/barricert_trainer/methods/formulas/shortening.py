"""Rounding a barrier's coefficients to short decimals, as far as its margins allow."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from barricert_checker.search.layers import compile_graph
from barricert_checker.simulation import System
from barricert_formats.convert.graph_writer import write_graph
from barricert_formats.model.builder import Builder
from barricert_trainer.methods.attempt import Stored
from barricert_trainer.methods.fitting.rows import rows_of
from barricert_trainer.methods.fitting.samples import Sampler, Samples, Slack
from barricert_trainer.methods.fitting.window import Window
from barricert_trainer.methods.models.polynomial import Polynomial
from barricert_trainer.methods.models.terms import Terms

MOST_TERMS = 28
_MOST_DIGITS = 9
_SPENT = 0.3  # the share of each margin that rounding may use up
_OFF_CENTRE = 3.0  # half widths: a state whose range is farther from zero is measured from its middle


def decimal(value: float, digits: int) -> Fraction:
    """With so many significant digits. With none it is zero."""
    return Fraction(f"{value:.{digits - 1}e}") if digits else Fraction(0)


def origin(system: System, window: Window | None = None) -> list[Fraction]:
    """Short decimals near the middle, and zero wherever that is near enough."""
    center, reach = system.center, system.radius
    if window is not None:
        center, reach = center + window.center * reach, reach * np.linalg.norm(window.axes, axis=0).clip(max=1)
    far = abs(center) / reach
    return [decimal(x, int(np.log10(f) + 1.7) if f > _OFF_CENTRE else 0) for x, f in zip(center, far)]


def monomials(b: Builder, powers: np.ndarray, center: Sequence[Fraction]) -> list[int]:
    states, nodes = [b.scale(1, b.input(index), -shift) for index, shift in enumerate(center)], []
    for row in powers.tolist():
        nodes.append(b.constant(1))
        for state, power in zip(states, row):
            nodes[-1] = b.multiply(nodes[-1], b.power(state, b.constant(power))) if power else nodes[-1]
    return nodes


def rounded(
    coefficients: np.ndarray, effects: np.ndarray, fits: Callable[[np.ndarray, float], bool]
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
            if fits(current, 0.3 + 0.7 * done / len(order)):
                break
    return found, scale


def formula(system: System, b: Builder, barrier: int, name: str) -> Stored:
    """The node as the barrier of every mode."""
    columns, n = [barrier] * len(system.problem.modes), len(system.center)
    return Stored(write_graph(b.nodes, columns, n), compile_graph(b.nodes, columns, n), name)


def shortened(
    model: Polynomial | Terms, weights: np.ndarray, sampler: Sampler, samples: Samples, slack: Slack
) -> Stored:
    """Nearly the same barrier, in the problem's own units, which meets the samples nearly as well."""
    system = sampler.system
    if isinstance(model, Terms):
        b, nodes, coefficients = Builder(model.graph), list(model.nodes), weights @ model.mixing
        terms = Terms(system, model.graph, nodes)
    else:
        b = Builder()
        nodes = monomials(b, model.powers, origin(system, sampler.window))
        terms, z = (
            Terms(system, b.freeze(), nodes),
            np.random.default_rng(0).uniform(-1, 1, (4 * len(nodes), model.states)),
        )
        z = z if sampler.window is None else sampler.window.center + z @ sampler.window.axes
        table = terms.features(z).T
        sizes = abs(table).max(0)
        coefficients = np.linalg.lstsq(table / sizes, model.values(weights, z), rcond=None)[0] / sizes
    rows, (below, above) = rows_of(terms, sampler, samples), sampler.shares(samples, slack)

    def residuals(coefficients: np.ndarray) -> np.ndarray:
        values, changes = rows.times(coefficients)
        return changes + np.where(values > 0, above, below) * values

    before = residuals(coefficients)
    room = _SPENT * abs(before).clip(min=0.3)
    effects = rows.values.std(0)
    short, _ = rounded(
        coefficients, effects, lambda tried, share: bool((residuals(tried) <= before + share * room).all())
    )
    return formula(system, b, b.affine(zip(short, nodes)), model.name)
