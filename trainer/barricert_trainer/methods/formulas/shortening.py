"""Rounding a barrier's coefficients to short decimals, as far as its margins allow."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from barricert_checker.search import compile_graph
from barricert_checker.simulation import System
from barricert_formats import Builder
from barricert_formats.convert import write_graph
from barricert_trainer.methods.attempt import Network, Stored
from barricert_trainer.methods.fitting.rows import rows_of
from barricert_trainer.methods.fitting.samples import Sampler, Samples, Slack
from barricert_trainer.methods.fitting.window import Window
from barricert_trainer.methods.models.polynomial import Polynomial
from barricert_trainer.methods.models.terms import Terms

MOST_TERMS = 36  # over all columns
_MOST_DIGITS = 9
_SPENT = 0.3  # the share of each margin that rounding may use up
_LEAST_MARGIN = 0.3  # that a sample is taken to have, as the cells will find any that rounding breaks
_OFF_CENTER = 3.0  # half widths: a state whose range is farther from zero is measured from its middle


def decimal(value: float, digits: int) -> Fraction:
    """With so many significant digits. With none it is zero."""
    return Fraction(f"{value:.{digits - 1}e}") if digits else Fraction(0)


def origin(system: System, window: Window | None = None) -> list[Fraction]:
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


def shortened(network: Network, sampler: Sampler, samples: Samples, slack: Slack) -> Stored:
    """Nearly the same barrier, in the problem's own units, which meets the samples nearly as well."""
    terms, coefficients = _as_terms(network, sampler)
    rows, (below, above) = rows_of(terms, sampler, samples), sampler.shares(samples, slack)

    def residuals(coefficients: np.ndarray) -> np.ndarray:
        values, changes = rows.times(coefficients)
        return changes + np.where(values > 0, above, below) * values

    before, width = residuals(coefficients), sampler.sites.width
    room, effects = _SPENT * abs(before).clip(min=_LEAST_MARGIN), np.tile(rows.values.std(0), width)
    short, _ = rounded(coefficients, effects, lambda tried, share: (residuals(tried) <= before + share * room).all())
    b = Builder(terms.graph)
    sums = [b.affine(zip(short[column * terms.size :], terms.nodes)) for column in range(width)]
    return formula(sampler.system, b, [sums[column] for column in sampler.sites.columns], network.name)


def _as_terms(network: Network, sampler: Sampler) -> tuple[Terms, np.ndarray]:
    """The plain terms of a sum, and their coefficients, column after column."""
    system, model, window = sampler.system, network.model, sampler.window
    columns = network.weights.reshape(sampler.sites.width, -1)
    if isinstance(model, Terms):
        return Terms(system, model.graph, model.nodes), (columns @ model.mixing).ravel()
    assert isinstance(model, Polynomial)
    b, z = Builder(), np.random.default_rng(0).uniform(-1, 1, (4 * model.size, model.states))
    nodes = monomials(b, model.powers, origin(system, window))
    terms, z = Terms(system, b.freeze(), nodes), z if window is None else window.center + z @ window.axes
    table = terms.features(z).T
    sizes = abs(table).max(0)
    return terms, (np.linalg.lstsq(table / sizes, (columns @ model.features(z)).T, rcond=None)[0].T / sizes).ravel()
