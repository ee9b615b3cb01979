"""The samples' conditions as linear functions of the weights. Each row touches one column of the barrier, or two."""

from dataclasses import dataclass

import numpy as np

from barricert_trainer.methods.fitting.samples import Sampler, Samples
from barricert_trainer.methods.models import Linear

_MOST_DENSE = 400  # weights of several columns. More are solved for as a sparse system, in time linear in the modes


@dataclass(frozen=True)
class Rows:
    values: np.ndarray  # [samples, features]
    changes: np.ndarray
    arrivals: np.ndarray  # the part of a change that is in the target's column. With one column it has no features
    source: np.ndarray
    target: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Rows":
        return Rows(*[array[which] for array in vars(self).values()])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    def times(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B and its change at each sample."""
        if not self.arrivals.shape[1]:
            return self.values @ weights, self.changes @ weights
        columns = weights.reshape(-1, self.values.shape[1])
        own = columns[self.source]
        arriving = np.einsum("ij,ij->i", self.arrivals, columns[self.target])
        return np.einsum("ij,ij->i", self.values, own), np.einsum("ij,ij->i", self.changes, own) + arriving

    def newton_step(
        self, active: np.ndarray, share: np.ndarray, over: np.ndarray, decay: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step, and half the gradient, for  sum over^4 / 2 + decay . weights^2  on the active rows."""
        rows = (self.changes[active] + share[:, None] * self.values[active]) * over[:, None]
        size, width = len(weights), rows.shape[1]
        gradient, blocks = decay * weights, []
        for span, members in _pairs(self.source[active], self.target[active], width):
            block = rows[members]
            if len(span) > width:
                block = np.hstack([block, self.arrivals[active[members]] * over[members, None]])
            gradient[span] += over[members] ** 2 @ block
            blocks.append((span, 3 * (block.T @ block)))
        diagonal = decay + 1e-15 * sum(block.trace() for _, block in blocks)
        if size > max(width, _MOST_DENSE):
            return -_solve_sparse(blocks, diagonal, gradient), gradient
        hessian = np.diag(diagonal)
        for span, block in blocks:
            hessian[np.ix_(span, span) if size > width else ...] += block
        return -np.linalg.solve(hessian, gradient), gradient


def rows_of(model: Linear, sampler: Sampler, samples: Samples) -> Rows:
    sites, stepping = sampler.sites, sampler.stepping(samples)
    source, target = sites.source[samples.site], sites.target[samples.site]
    if sampler.discrete:
        values = np.ascontiguousarray(model.features(samples.z).T)
        changes = np.zeros_like(values)
    else:
        values, changes = (np.ascontiguousarray(part.T) for part in model.feature_rates(samples.z, samples.v))
    arrivals = np.zeros((len(samples), model.size * (sites.width > 1)))
    if stepping.any():
        steps, crossing = samples[stepping], (source != target)[stepping, None]
        after = model.features(sampler.successors(steps)).T
        changes[stepping] = (after * ~crossing - values[stepping]) / steps.speed[:, None]
        if sites.width > 1:
            arrivals[stepping] = after * crossing / steps.speed[:, None]
    if sampler.window is not None:  # far away the features are huge, and such rows would keep the steps short
        scale = sampler.window.distance(samples.z).clip(min=1)[:, None] ** min(2 - model.degree, 0)
        values, changes, arrivals = values * scale, changes * scale, arrivals * scale
    return Rows(values, changes, arrivals, source, target)


def _pairs(source: np.ndarray, target: np.ndarray, width: int) -> list[tuple[np.ndarray, np.ndarray | slice]]:
    """For each pair of columns, the positions of its weights and of its rows."""
    if not source.any() and not target.any():
        return [(np.arange(width), slice(None))]
    keys = source * (target.max() + 1) + target
    order = np.argsort(keys, kind="stable")
    found: list[tuple[np.ndarray, np.ndarray | slice]] = []
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        columns = np.array(list(dict.fromkeys([source[members[0]], target[members[0]]])))
        found.append(((columns[:, None] * width + np.arange(width)).ravel(), members))
    return found


def _solve_sparse(blocks: list[tuple[np.ndarray, np.ndarray]], diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array, diags
    from scipy.sparse.linalg import splu

    parts = [(block.ravel(), span.repeat(len(span)), np.tile(span, len(span))) for span, block in blocks]
    entries, rows, columns = map(np.concatenate, zip(*parts))
    matrix = coo_array((entries, (rows.astype(np.intc), columns.astype(np.intc))), (len(right), len(right)))
    try:
        return splu((matrix + diags(diagonal)).tocsc()).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
