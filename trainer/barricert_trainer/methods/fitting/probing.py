"""Finding new samples that a fitted network does not meet."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from barricert_trainer.methods.fitting.samples import INSIDE, MOVING, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.models import Model

NEARLY = -0.25  # the residual above which a new sample is worth adding
_BISECTIONS = 7
_CLIMBERS = 16  # the worst parents, whose offspring follow the gradient
_FEW_STATES = 4  # in which the sets are soon covered, so that most generations can leave them out


def probe(
    sampler: Sampler,
    model: Model,
    weights: np.ndarray,
    slack: Slack,
    known: Samples,
    count: int,
    rounds: int,
    breadth: int = 1,
) -> tuple[Samples, np.ndarray]:
    """Up to `count` samples near or past failing, with their residuals, worst first.

    Fresh samples and the known ones are the parents. Each round, the worst of each kind have offspring near them.
    """

    def scored(samples: Samples) -> np.ndarray:
        return sampler.residuals(samples, slack, *sampler.measure(model, weights, samples))

    sites, level = sampler.sites, partial(Level, sampler, model, weights)
    fresh = sampler.draw(4 * breadth * count, breadth * count)
    if slack.kappa:
        both = _by_site(joined([known, fresh]))
        crossings = [
            level(site).on(part, 2 * breadth * count // sites.modes) for site, part in both if site < sites.modes
        ]
        fresh = joined([fresh, *crossings])
    pool = joined([fresh, known])
    scores = scored(pool)
    for generation, spread in enumerate(np.geomspace(0.2, 0.2 / (1 + rounds), rounds)):
        if np.count_nonzero(scores > 0) > count:
            break
        children, with_sets = [], sampler.states > _FEW_STATES or generation % 3 == 0
        for kind, share in ((MOVING, 2), (INSIDE, 0.5), (OUTSIDE, 0.5))[: 3 if with_sets else 1]:
            (members,) = (pool.kind == kind).nonzero()
            parents = members[np.argsort(-scores[members])[: max(int(share * count) // 4, 1)]]
            for site, part in _by_site(pool[parents.repeat(4)]):
                children += _offspring(level(site), part, kind, spread, slack)
        pool = joined([pool, *children])
        scores = np.concatenate([scores, scored(pool[len(scores) :])])
    scores[len(fresh) : len(fresh) + len(known)] = -np.inf
    (failing,) = (scores > NEARLY).nonzero()
    if len(failing) > count:  # half by rank and half by lot, so that one hot spot does not take them all
        failing = failing[np.argsort(-scores[failing])]
        failing = np.concatenate([failing[: count // 4], sampler.rng.permutation(failing[count // 4 :])])[:count]
    return pool[failing], scores[failing]


@dataclass(frozen=True)
class Level:
    """Where B = 0 at one site."""

    sampler: Sampler
    model: Model
    all_weights: np.ndarray
    site: int

    @property
    def weights(self) -> np.ndarray:
        sites = self.sampler.sites
        return self.all_weights.reshape(sites.width, -1)[sites.source[self.site]]

    def on(self, pool: Samples, count: int) -> Samples:
        """On chords between samples of either sign: by bisection, and then one linear step."""
        values = self.model.values(self.weights, pool.z)
        sides = [np.flatnonzero(values <= 0), np.flatnonzero(values > 0)]
        if not all(map(len, sides)):
            return pool[:0]
        first, last = (self.sampler.rng.choice(side, count) for side in sides)
        a, b, at_a, at_b = pool.z[first], pool.z[last], values[first], values[last]
        for _ in range(_BISECTIONS):
            middle = (a + b) / 2
            value = self.model.values(self.weights, middle)
            left = value <= 0
            a, b = np.where(left[:, None], middle, a), np.where(left[:, None], b, middle)
            at_a, at_b = np.where(left, value, at_a), np.where(left, at_b, value)
        return self.sampler.moving(a + (b - a) * (at_a / (at_a - at_b))[:, None], site=self.site)

    def uphill(self, samples: Samples, slack: Slack) -> np.ndarray:
        """Unit directions in which these samples of one kind get worse. With a kappa they keep B as it is."""
        sampler, (count, n) = self.sampler, samples.z.shape
        steps = np.where(samples.z > 0, -1e-5, 1e-5)
        z = (samples.z[:, None] + np.eye(n + 1, n, -1) * steps[:, None]).reshape(-1, n)
        (kind,) = set(samples.kind.tolist())
        shares = samples.share.repeat(n + 1, 0)
        near = sampler.moving(z, shares, self.site, sure=True) if kind == MOVING else sampler.signed(kind, z, self.site)
        if len(near) < len(z):
            return sampler.directions(samples.z.shape)
        both = np.array(sampler.measure(self.model, self.all_weights, near)).reshape(2, count, n + 1)
        normal, slope = (both[:, :, 1:] - both[:, :, :1]) / steps
        slope += (kind or slack.mu) * normal
        if kind == MOVING and slack.kappa:
            slope -= normal * ((slope * normal).sum(1) / ((normal * normal).sum(1) + 1e-300))[:, None]
        slope *= (abs(samples.z) < 1) | (slope * samples.z < 0)
        axes = np.eye(n) if sampler.window is None else sampler.window.axes
        slope = np.nan_to_num(slope @ axes.T)
        return slope / (np.linalg.norm(slope, axis=1, keepdims=True) + 1e-300) @ axes

    def near(self, z: np.ndarray) -> np.ndarray:
        """Two Newton steps towards it, along the steeper of two random lines."""
        lines = self.sampler.directions((2, *z.shape)) * (abs(z) < 1)
        values, slopes = self.model.rates(self.weights, np.vstack([z, z]), lines.reshape(-1, z.shape[1]))
        slopes = slopes.reshape(2, -1)
        line, slope = (lines * slopes[:, :, None]).sum(0), (slopes * slopes).sum(0) + 1e-300
        z = (z - line * (values[: len(z)] / slope)[:, None]).clip(-1, 1)
        return (z - line * (self.model.values(self.weights, z) / slope)[:, None]).clip(-1, 1)


def _by_site(samples: Samples) -> list[tuple[int, Samples]]:
    order = np.argsort(samples.site, kind="stable")
    sites, starts = np.unique(samples.site[order], return_index=True)
    return [(site, samples[rows]) for site, rows in zip(sites.tolist(), np.split(order, starts[1:]))]


def _offspring(level: Level, parents: Samples, kind: int, spread: float, slack: Slack) -> list[Samples]:
    sampler, site = level.sampler, level.site
    rng, sites = sampler.rng, sampler.sites
    sizes = spread * np.exp(rng.uniform(-2, 1, (len(parents), 1)))
    moves, flipped = sizes * sampler.directions(parents.z.shape), rng.random(parents.share.shape) < 0.2
    levelled = np.arange(len(parents)) % 2 == 0
    if sampler.states >= _FEW_STATES:  # where a random move seldom leads uphill
        climbers = slice(4 * _CLIMBERS)
        lengths = np.resize([0.2, 1, 3, 100 if kind != MOVING else 8], len(moves[climbers]))[:, None]
        moves[climbers] = spread * lengths * level.uphill(parents[climbers][::4], slack).repeat(4, 0)
        flipped[climbers], levelled[climbers] = False, True
    z = (parents.z + moves).clip(-1, 1)
    if kind == MOVING:
        if slack.kappa:
            z[levelled] = level.near(z[levelled])
        if sites.shapes[site] is not sampler.system.domain:
            z = sampler.scaled(sites.shapes[site].project(sampler.unscaled(z))[0])
        share = np.where(flipped, rng.uniform(-4, 4, flipped.shape).clip(-1, 1), parents.share)
        return [sampler.moving(z, share, site)]
    shapes, x = (sites.initial if kind == INSIDE else sites.unsafe)[site], sampler.unscaled(z)
    nearest = np.argmin([shape.violation(x) for shape in shapes], axis=0) if len(shapes) > 1 else np.zeros(len(x))
    projected = [shape.project(x[nearest == index]) for index, shape in enumerate(shapes) if (nearest == index).any()]
    children = [sampler.signed(kind, sampler.scaled(points[found]), site) for points, found in projected]
    return [*children, sampler.leaking(z, site)] if kind == OUTSIDE and sampler.all_time else children
