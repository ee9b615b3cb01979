"""Simulated states whose sign any barrier must respect. They keep the zero level from slipping between samples."""

import numpy as np

from barricert_checker.simulation.trajectories import advance
from barricert_trainer.methods.fitting.samples import INSIDE, OUTSIDE, Sampler, Samples, joined

WORK = 0.03  # nominal seconds


def run_samples(sampler: Sampler, count: int) -> Samples:
    """Up to so many states that the initial set reaches, and as many that reach the unsafe set."""
    system, rng, parts = sampler.system, sampler.rng, []
    for kind, shapes in ((INSIDE, system.initial), (OUTSIDE, system.unsafe)):
        points = [np.vstack([shape.sample(rng, max(48 // len(shapes), 2)) for shape in shapes])]
        if len(points[0]) and (kind == INSIDE or not sampler.discrete):
            pushes = system.sample_disturbances(rng, len(points[0]))
            for steps in advance(system, points[0], pushes, steps=60, stride=0.15, backward=kind == OUTSIDE):
                points.append(steps.end[steps.outside <= 0])
        parts.append(sampler.signed(kind, sampler.scaled(rng.permutation(np.vstack(points))[:count])))
    return joined(parts)


def narrowest(samples: Samples) -> np.ndarray:
    """The middle of the gap between the two kinds of state, where it is narrow."""
    inside, outside = (samples.z[samples.kind == kind] for kind in (INSIDE, OUTSIDE))
    if not len(inside) or not len(outside):
        return np.zeros(samples.z.shape[1])
    gaps = np.linalg.norm(inside[:, None] - outside, axis=2)
    nearest = np.argsort(gaps.min(1))[: len(inside) // 20 + 1]
    return (inside[nearest] + outside[gaps[nearest].argmin(1)]).mean(0) / 2
