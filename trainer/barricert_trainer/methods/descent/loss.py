"""Each cell's bound as a differentiable function of the weights, by the enclosures that the search uses."""

import numpy as np
import torch
from torch import Tensor

from barricert_checker.search import Basis, Forms, affine, apply, basis, best_multiple, multiply
from barricert_trainer.methods.descent.cells import Batch
from barricert_trainer.methods.models.perceptron import Perceptron

_VALUES = {name: getattr(torch, name) for name in ("tanh", "sigmoid", "sin", "square", "relu")}
_VALUES["softplus"] = torch.nn.functional.softplus


def bounds(model: Perceptron, weights: Tensor, batch: Batch, probes: Tensor) -> tuple[Tensor, np.ndarray]:
    """The bounds, and how much of each is the enclosure's error and would shrink with the cell.

    The unit is the spread of B over the probes. Otherwise the quickest way to a small loss is a constant B.
    """
    monomials = basis(batch.states.terms.shape[1] - 1, 1)
    layers = model.layers(weights)
    flows = bool(batch.velocity.terms.any())
    barrier, slopes = _forward(model, layers, monomials, _tensors(batch.states), with_slopes=flows)
    terms, error = torch.from_numpy(batch.given.terms[0]), torch.from_numpy(batch.given.error[0])
    if batch.rate.any():
        after, rate = _forward(model, layers, monomials, _tensors(batch.after), False)[0], torch.from_numpy(batch.rate)
        terms, error = terms + rate * after.terms[0], error + rate * after.error[0]
    if flows:
        products = multiply(torch, monomials, _gradient(layers, slopes, monomials), _tensors(batch.velocity))
        terms, error = terms + products.terms.sum(0), error + products.error.sum(0)
    level, cost, fixed = barrier.terms[0], barrier.error[0], torch.from_numpy(batch.sign - batch.rate)
    mu = _best_multiple(terms + fixed * level, level, cost.detach().numpy(), batch.least_mu, batch.most_mu)
    terms, error = terms + (fixed + mu) * level, error + abs(fixed + mu) * cost
    for constraint, slack, high in zip(batch.constraints.terms, batch.constraints.error, batch.constraints.high):
        if (high > 0).any():
            most, direction = 1e3 * (high > 0) / (abs(constraint).sum(0) + 1e-300), torch.from_numpy(-constraint)
            weight = _best_multiple(terms, direction, slack, 0 * most, most)
            terms, error = terms + weight * direction, error + weight * torch.from_numpy(slack)
    spread = _spread(model, layers, probes)
    return (terms[0] + abs(terms[1:]).sum(0) + error) / spread, (error / spread).detach().numpy()


def _spread(model: Perceptron, layers: list[tuple[Tensor, Tensor]], z: Tensor) -> Tensor:
    for matrix, bias in layers[:-1]:
        z = _VALUES[model.activation](z @ matrix.T + bias)
    return (z @ layers[-1][0].T).std() + 1e-9


def _best_multiple(terms: Tensor, direction: Tensor, cost: np.ndarray, least: np.ndarray, most: np.ndarray) -> Tensor:
    """The multiple of the direction that gives the lowest bound. It cancels one term, and moves so as to keep that."""
    plain, step = terms.detach().numpy(), direction.detach().numpy()
    best = np.nan_to_num(best_multiple(plain, step, cost)).clip(least, most)
    if len(plain) == 1:
        return torch.from_numpy(best)
    misses = np.nan_to_num(abs(plain[1:] / step[1:] + best), nan=np.inf)
    cancels = torch.from_numpy(misses.min(0) < 1e-9 * abs(best))
    which = torch.from_numpy(misses.argmin(0) + 1)[None]
    ratio = -terms.gather(0, which)[0] / torch.where(cancels, direction.gather(0, which)[0], 1.0)
    return torch.where(cancels, ratio, torch.from_numpy(best))


def _forward(
    model: Perceptron, layers: list[tuple[Tensor, Tensor]], monomials: Basis, x: Forms, with_slopes: bool
) -> tuple[Forms, list[Forms]]:
    slopes = []
    for matrix, bias in layers[:-1]:
        before = affine(torch, matrix, bias[:, None], x)
        x = _activated(model.activation, monomials, before)
        if with_slopes:
            slopes.append(_slope(model.activation, monomials, before, x))
    return affine(torch, layers[-1][0], layers[-1][1][:, None], x), slopes


def _gradient(layers: list[tuple[Tensor, Tensor]], slopes: list[Forms], monomials: Basis) -> Forms:
    last = layers[-1][0]
    if not slopes:
        constant = last.T[:, :, None]
        return Forms(constant * torch.eye(monomials.size, 1), 0 * last.T, last.T, last.T)
    gradient = affine(torch, layers[-2][0].T * last, 0, slopes[-1])
    for (matrix, _), slope in zip(layers[-3::-1], slopes[-2::-1]):
        gradient = affine(torch, matrix.T, 0, multiply(torch, monomials, gradient, slope))
    return gradient


def _activated(activation: str, monomials: Basis, x: Forms) -> Forms:
    if activation == "square":
        return multiply(torch, monomials, x, x)
    if activation == "sigmoid":
        return _scaled(apply(torch, "tanh", _scaled(x, 0.5)), 0.5, 0.5)
    return apply(torch, activation, x)


def _slope(activation: str, monomials: Basis, x: Forms, y: Forms) -> Forms:
    if activation in ("tanh", "sigmoid"):
        y, height = (y, 1.0) if activation == "tanh" else (_scaled(y, 2, -1), 0.25)
        return _scaled(multiply(torch, monomials, y, y), -height, height)
    if activation == "square":
        return _scaled(x, 2)
    return _activated({"sin": "cos", "relu": "step", "softplus": "sigmoid"}[activation], monomials, x)


def _scaled(x: Forms, scale: float, offset: float = 0.0) -> Forms:
    terms = scale * x.terms
    terms[:, 0] += offset
    low, high = (x.low, x.high) if scale > 0 else (x.high, x.low)
    return Forms(terms, abs(scale) * x.error, scale * low + offset, scale * high + offset)


def _tensors(forms: Forms) -> Forms:
    return Forms(*map(torch.from_numpy, forms))
