"""Each cell's bound as a differentiable function of the weights, by the enclosures that the search uses."""

import numpy as np
import torch
from torch import Tensor

from barricert_checker.search.forms import Basis, Forms, affine, apply, basis, multiply
from barricert_checker.search.multipliers import best_multiple
from barricert_trainer.methods.descent.cells import Batch
from barricert_trainer.methods.models.perceptron import Perceptron


def bounds(model: Perceptron, weights: Tensor, batch: Batch, discrete: bool) -> tuple[Tensor, np.ndarray]:
    """The bounds, and how much of each is the enclosure's error and would shrink with the cell.

    The unit is the spread of B over the cells. Otherwise the quickest way to a small loss is a constant B.
    """
    monomials = basis(batch.states.terms.shape[1] - 1, 1)
    layers = model.layers(weights)
    barrier, slopes = _forward(model, layers, monomials, _tensors(batch.states), with_slopes=not discrete)
    if discrete:
        after, _ = _forward(model, layers, monomials, _tensors(batch.motion), with_slopes=False)
        rate = torch.from_numpy((batch.most_mu > 0) / batch.speed)
        terms, error = rate * after.terms[0], rate * after.error[0]
    else:
        products = multiply(torch, monomials, _gradient(layers, slopes, monomials), _tensors(batch.motion))
        rate, terms, error = torch.zeros(()), products.terms.sum(0), products.error.sum(0)
    terms, error = terms + torch.from_numpy(batch.given.terms[0]), error + torch.from_numpy(batch.given.error[0])
    fixed = batch.sign - rate.numpy()
    mu, extra_terms, extra_error = _multipliers(batch, terms, barrier, fixed)
    share = torch.from_numpy(fixed + mu)
    terms = terms + share * barrier.terms[0] + torch.from_numpy(extra_terms)
    error = error + abs(share) * barrier.error[0] + torch.from_numpy(extra_error)
    spread = barrier.terms[0, 0].std() + 1e-9
    return (terms[0] + abs(terms[1:]).sum(0) + error) / spread, (error / spread).detach().numpy()


def _multipliers(batch: Batch, goal: Tensor, barrier: Forms, fixed: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best mu, and the terms and error that the best lambdas add. At their best they need no derivative."""
    direction, cost = barrier.terms[0].detach().numpy(), barrier.error[0].detach().numpy()
    terms = goal.detach().numpy() + fixed * direction
    mu = np.nan_to_num(best_multiple(terms, direction, cost)).clip(batch.least_mu, batch.most_mu)
    terms = terms + mu * direction
    extra_terms, extra_error = np.zeros_like(terms), np.zeros_like(mu)
    for constraint, error, high in zip(batch.constraints.terms, batch.constraints.error, batch.constraints.high):
        if (high > 0).any():
            most = 1e3 * (high > 0) / (abs(constraint).sum(0) + 1e-300)
            weight = np.nan_to_num(best_multiple(terms + extra_terms, -constraint, error)).clip(0, most)
            extra_terms, extra_error = extra_terms - weight * constraint, extra_error + weight * error
    return mu, extra_terms, extra_error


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
