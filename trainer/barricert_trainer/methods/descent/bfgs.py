"""BFGS with a weak Wolfe search, which also converges at kinks (Lewis and Overton, 2013).

scipy's asks for the strong Wolfe condition, and so stops at the first kink.
"""

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_DECREASE, _CURVATURE, _TRIES = 1e-4, 0.9, 10


class Bfgs:
    """Keeps its estimate of the curvature while the objective changes a little."""

    def __init__(self, size: int, length: float) -> None:
        self._size, self._length = size, length  # of the first step
        self._inverse: np.ndarray | None = None

    def step(self, objective: Objective, x: np.ndarray, value: float, gradient: np.ndarray) -> tuple | None:
        """The next point, its value and its gradient. With no lower value in reach, the estimate is forgotten."""
        if self._inverse is None:
            self._inverse = np.eye(self._size) * self._length / (np.linalg.norm(gradient) + 1e-300)
        direction = -self._inverse @ gradient
        slope, found = gradient @ direction, None
        low, high, t = 0.0, np.inf, min(1.0, 10 * self._length / (np.linalg.norm(direction) + 1e-300))
        for _ in range(_TRIES if slope < 0 else 0):
            new_value, new_gradient = objective(x + t * direction)
            if new_value < value + _DECREASE * t * slope:
                found, low = (x + t * direction, new_value, new_gradient), t
                if new_gradient @ direction >= _CURVATURE * slope:
                    self._update(self._inverse, t * direction, new_gradient - gradient)
                    break
            else:
                high = t
            t = 2 * low if high == np.inf else (low + high) / 2 if low else high / 3
        if found is None:
            self._inverse, self._length = None, self._length / 3
        return found

    @staticmethod
    def _update(inverse: np.ndarray, s: np.ndarray, y: np.ndarray) -> None:
        moved, curve = inverse @ y, s @ y
        half = np.outer(s, ((1 + y @ moved / curve) / 2 * s - moved) / curve)
        inverse += half + half.T
