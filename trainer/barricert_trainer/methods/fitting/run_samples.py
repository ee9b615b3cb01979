"""Simulated states whose sign any barrier must respect. They keep the zero level from slipping between samples."""

import numpy as np

from barricert_checker.simulation import advance
from barricert_trainer.methods.fitting.samples import INSIDE, OUTSIDE, Sampler, Samples, joined

WORK = 0.03  # nominal seconds
_STARTS, _STEPS = 48, 60
_FLIPS = 0.2  # the most likely that a disturbance is to change at a step


def run_samples(sampler: Sampler, count: int, kinds: tuple[int, ...] = (INSIDE, OUTSIDE)) -> Samples:
    """Up to so many states that the initial set reaches, and as many that reach the unsafe set."""
    parts = [reached(sampler, kind) for kind in kinds]
    return joined([part[sampler.rng.permutation(len(part))[:count]] for part in parts])


def reached(sampler: Sampler, kind: int) -> Samples:
    """The states of runs forwards from the initial sets, or backwards from the unsafe sets. All samplers share them."""
    if kind not in sampler.sites.runs:
        sampler.sites.runs[kind] = _simulated(sampler, kind)
    return sampler.sites.runs[kind]


def _simulated(sampler: Sampler, kind: int) -> Samples:
    system, rng = sampler.system, np.random.default_rng(0)
    sets = sampler.sites.initial if kind == INSIDE else sampler.sites.unsafe
    each = max(_STARTS // max(sum(map(len, sets)), 1), 2)
    parts = [sampler.signed(kind, np.empty((0, sampler.states)))]
    for mode, shapes in enumerate(sets):
        parts += [
            sampler.signed(kind, sampler.scaled(sampler.sites.sample(shape, rng, each)), mode) for shape in shapes
        ]
    starts = joined(parts)
    if not len(starts) or (kind == OUTSIDE and (sampler.discrete or system.problem.clock)):
        return starts
    pushes, flips = system.sample_disturbances(rng, len(starts)), rng.uniform(-_FLIPS, _FLIPS, (len(starts), 1))

    def policy(index: np.ndarray, time: np.ndarray, x: np.ndarray) -> np.ndarray:
        flipped = rng.random(pushes.shape) < flips
        pushes[flipped] = (2 * system.disturbance_center - pushes)[flipped]
        return pushes[index]

    x, chosen = sampler.unscaled(starts.z), policy if pushes.size else None
    for taken in advance(system, x, chosen, modes=starts.site, steps=_STEPS, stride=0.15, backward=kind == OUTSIDE):
        taken = taken[taken.outside <= 0]
        parts.append(sampler.signed(kind, sampler.scaled(taken.end), taken.mode))
    return joined(parts)


def narrowest(samples: Samples) -> np.ndarray:
    """The middle of the gap between the two kinds of state, where it is narrow."""
    inside, outside = (samples.z[samples.kind == kind] for kind in (INSIDE, OUTSIDE))
    if not len(inside) or not len(outside):
        return np.zeros(samples.z.shape[1])
    gaps = np.linalg.norm(inside[:, None] - outside, axis=2)
    nearest = np.argsort(gaps.min(1))[: len(inside) // 20 + 1]
    return (inside[nearest] + outside[gaps[nearest].argmin(1)]).mean(0) / 2
