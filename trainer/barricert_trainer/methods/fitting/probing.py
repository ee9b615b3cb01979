"""Finding new samples that a fitted network does not meet."""

import numpy as np

from barricert_trainer.methods.fitting.samples import INSIDE, MOVING, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.models import Model

NEARLY = -0.25  # the residual above which a new sample is worth adding


def probe(
    sampler: Sampler, model: Model, weights: np.ndarray, slack: Slack, known: Samples, count: int, rounds: int
) -> tuple[Samples, np.ndarray]:
    """Up to `count` samples near or past failing, with their residuals, worst first.

    Fresh samples and the known ones are the parents. Each round, the worst of each kind have offspring near them.
    """

    def scored(samples: Samples) -> np.ndarray:
        return sampler.residuals(samples, slack, *sampler.measure(model, weights, samples))

    fresh = sampler.draw(4 * count, count)
    if slack.kappa:
        fresh = joined([fresh, _on_level(sampler, model, weights, joined([known, fresh]), 2 * count)])
    pool = joined([fresh, known])
    scores = scored(pool)
    for spread in np.geomspace(0.2, 0.2 / (1 + rounds), rounds):
        children = []
        for kind, share in ((MOVING, 2), (INSIDE, 0.5), (OUTSIDE, 0.5)):
            (members,) = (pool.kind == kind).nonzero()
            parents = members[np.argsort(-scores[members])[: max(int(share * count) // 4, 1)]]
            children += _offspring(sampler, model, weights, pool[parents.repeat(4)], kind, spread, slack.kappa > 0)
        pool = joined([pool, *children])
        scores = np.concatenate([scores, scored(pool[len(scores) :])])
    scores[len(fresh) : len(fresh) + len(known)] = -np.inf
    (failing,) = (scores > NEARLY).nonzero()
    if len(failing) > count:  # half by rank and half by lot, so that one hot spot does not take them all
        failing = failing[np.argsort(-scores[failing])]
        failing = np.concatenate([failing[: count // 4], sampler.rng.permutation(failing[count // 4 :])])[:count]
    return pool[failing], scores[failing]


def _offspring(
    sampler: Sampler, model: Model, weights: np.ndarray, parents: Samples, kind: int, spread: float, levelled: bool
) -> list[Samples]:
    if not len(parents):
        return []
    rng, system = sampler.rng, sampler.system
    sizes = spread * np.exp(rng.uniform(-2, 1, (len(parents), 1)))
    z = (parents.z + sizes * rng.normal(size=parents.z.shape)).clip(-1, 1)
    if kind == MOVING:
        if levelled:
            z[::2] = _levelled(model, weights, z[::2], rng)
        flipped = rng.random(parents.share.shape) < 0.2
        return [sampler.moving(z, np.where(flipped, rng.uniform(-4, 4, flipped.shape).clip(-1, 1), parents.share))]
    shapes = system.initial if kind == INSIDE else system.unsafe
    x = sampler.unscaled(z)
    nearest = np.argmin([shape.violation(x) for shape in shapes], axis=0) if len(shapes) > 1 else np.zeros(len(x))
    projected = [shape.project(x[nearest == index]) for index, shape in enumerate(shapes) if (nearest == index).any()]
    return [sampler.signed(kind, sampler.scaled(points[found])) for points, found in projected]


def _on_level(sampler: Sampler, model: Model, weights: np.ndarray, pool: Samples, count: int) -> Samples:
    """Points where B = 0, on chords between samples of either sign."""
    values = model.values(weights, pool.z)
    sides = [np.flatnonzero(values <= 0), np.flatnonzero(values > 0)]
    if not all(map(len, sides)):
        return pool[:0]
    first, last = (sampler.rng.choice(side, count) for side in sides)
    return sampler.moving(_crossing(model, weights, pool.z[first], pool.z[last], values[first], values[last], 7))


def _crossing(
    model: Model, weights: np.ndarray, a: np.ndarray, b: np.ndarray, at_a: np.ndarray, at_b: np.ndarray, steps: int
) -> np.ndarray:
    """Bisection, and then one linear step."""
    for _ in range(steps):
        middle = (a + b) / 2
        value = model.values(weights, middle)
        left = value <= 0
        a, b = np.where(left[:, None], middle, a), np.where(left[:, None], b, middle)
        at_a, at_b = np.where(left, value, at_a), np.where(left, at_b, value)
    return a + (b - a) * (at_a / (at_a - at_b))[:, None]


def _levelled(model: Model, weights: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Two Newton steps towards B = 0, along the steeper of two random lines."""
    lines = rng.normal(size=(2, *z.shape)) * (abs(z) < 1)
    values, slopes = model.rates(weights, np.vstack([z, z]), lines.reshape(-1, z.shape[1]))
    slopes = slopes.reshape(2, -1)
    line, slope = (lines * slopes[:, :, None]).sum(0), (slopes * slopes).sum(0) + 1e-300
    z = (z - line * (values[: len(z)] / slope)[:, None]).clip(-1, 1)
    return (z - line * (model.values(weights, z) / slope)[:, None]).clip(-1, 1)
