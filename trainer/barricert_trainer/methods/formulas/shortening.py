"""Rounding a barrier's coefficients to short decimals, as far as its margins allow."""

import numpy as np

from barricert_formats import Builder
from barricert_trainer.methods.attempt import Network, Stored
from barricert_trainer.methods.fitting.rows import rows_of
from barricert_trainer.methods.fitting.samples import Sampler, Samples, Slack
from barricert_trainer.methods.formulas.decimals import formula, monomials, origin, rounded
from barricert_trainer.methods.models.polynomial import Polynomial
from barricert_trainer.methods.models.terms import Terms

_SPENT = 0.3  # the share of each margin that rounding may use up
_LEAST_MARGIN = 0.3  # that a sample is taken to have, as the cells will find any that rounding breaks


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
