"""Newton's method for the states at which a system is at rest."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from barricert_checker.simulation.steppers import jacobians
from barricert_checker.simulation.surfaces import TINY

if TYPE_CHECKING:
    from barricert_checker.simulation.system import System


def roots(system: "System", x: np.ndarray, mode: int) -> np.ndarray:
    """Each equation is divided by the length of its gradient, so that its residual is a distance."""
    identity = np.eye(len(system.low))
    found, best = [x[:0]], np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        for step in range(1, 100):
            slopes = jacobians(partial(system.motion, mode=mode), x, system.shift) * system.radius
            lengths = np.sqrt((slopes * slopes).sum(axis=2, keepdims=True)) + TINY
            slopes, residual = slopes / lengths, system.motion(x, mode=mode)[:, :, None] / lengths
            distance = np.abs(residual).max(axis=(1, 2))
            arrived = distance <= 100 * system.tolerance
            going = ~arrived & (distance < 1e100)
            if step % 4 == 0:
                stalled = distance > 0.7 * best
                arrived |= stalled & (distance < 1e-7)  # a multiple root, where the differences give out
                going &= ~stalled
                best = distance
            found.append(x[arrived])
            if not going.any():
                break
            x, best, slopes, across = x[going], best[going], slopes[going], slopes[going].transpose(0, 2, 1)
            try:
                move = (across @ np.linalg.solve(slopes @ across + 1e-13 * identity, residual[going]))[:, :, 0]
            except np.linalg.LinAlgError:
                break
            move /= np.maximum(np.abs(move).max(axis=1, keepdims=True), 1)
            x = np.minimum(np.maximum(x - move * system.radius, system.low), system.high)
    return np.vstack(found)
