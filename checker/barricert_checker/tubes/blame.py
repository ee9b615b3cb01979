"""Which factor of a piece its errors come from, and so along which it is best halved."""

from collections.abc import Callable

import numpy as np

from barricert_checker.kernel.tubes.bundle import Bundle
from barricert_checker.kernel.tubes.forms import Forms
from barricert_checker.kernel.tubes.integers import Array
from barricert_checker.kernel.tubes.stepping import Step
from barricert_checker.tubes.floats import FloatEngine

_HELD_WEIGHT = 0.3  # of an error in a controller's output, beside one in a state
_SIZE_WEIGHT = 1e-4  # of a factor's mere size, which decides in a linear loop


class Blame:
    """Takes a bundle's steps, and adds up each evaluation's blame times the relative error that it leaves."""

    def __init__(self, engine: FloatEngine, pieces: int, factors: int) -> None:
        self._engine, self._factors, self.shares = engine, factors, np.zeros((pieces, factors))
        engine.factors = 0

    def reading(self, bundle: Bundle) -> None:
        """Of several controllers the last one counts. Its errors are the last factors."""
        problem, count = self._engine.claim.problem, len(bundle.alive)
        self._engine.factors, self._engine.blame = self._factors, None
        bundle.prepare()
        self._engine.factors = 0
        if self._engine.blame is not None and len(bundle.alive) == count:
            rows = len(problem.sampled[-1].outputs)
            held = bundle.x[len(bundle.x.size) - rows - bool(problem.clock) :][:rows]
            self._charge(bundle, held, _HELD_WEIGHT * abs(held.terms[..., -rows:]).sum(-1))

    def moving(self, bundle: Bundle, take: Callable[[], Step]) -> Step:
        self._engine.factors, self._engine.blame = self._factors, None
        step, n = take(), len(self._engine.claim.problem.states)
        self._engine.factors, end = 0, step.end[:n]
        if self._engine.blame is not None:
            self._charge(bundle, end, np.maximum(end.error - step.truncation - step.deviation, 0))
            sizes = abs(end.terms[..., 1 : 1 + self._factors]) / (end.size + end.error + 1e-300)[..., None]
            self.shares[bundle.alive] += _SIZE_WEIGHT * _finite(sizes.mean(0))
        return step

    def _charge(self, bundle: Bundle, x: Forms, errors: Array) -> None:
        weights = (errors / (x.size + x.error + 1e-300)).mean(0)
        self.shares[bundle.alive] += _finite(self._engine.blame * weights[:, None])


def _finite(x: Array) -> Array:
    return np.where(np.isfinite(x), x, 0)
