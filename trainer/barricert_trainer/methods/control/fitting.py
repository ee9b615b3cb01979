"""Moving the weights of V and of the controller together, until all samples are met."""

from functools import partial
from time import monotonic

import numpy as np

from barricert_trainer.methods.control.conditions import MET, Conditions
from barricert_trainer.methods.control.design import Design

_MOST_ROWS, _ROWS_EACH = 600, 8  # that a step starts with: so many, and some more for each parameter
_MOST_STEPS, _RIDING_STEPS = 40, 2  # samples that ride on a level must soon be put back on it
_STRICTNESS = 100.0  # of the limit on the controller's gains, against one sample


def fitted(
    design: Design, conditions: Conditions, limits: np.ndarray | None, deadline: float
) -> tuple[Design, np.ndarray, int]:
    """The design, its residuals and the number of Levenberg-Marquardt steps on the sum of their squared hinges.

    A step is the least change that helps, so the controller stays near the gentle one from which it starts. Each input
    keeps to its limit, since a harsher controller is not worth a wider margin. With no limits it does not move at all.
    """
    residuals, damping, held = conditions.residuals, 1.0, limits is None
    free = np.arange(len(design.parameters), 0, -1) > held * design.gains.size
    harsh = partial(
        _harshness, root=conditions.root, limits=np.full(len(design.gains), np.inf) if limits is None else limits
    )
    losses = [_loss(residuals) + _loss(harsh(design)[0])]
    while (
        residuals.max() > MET
        and len(losses) <= (_RIDING_STEPS if conditions.riding else _MOST_STEPS)
        and monotonic() < deadline
    ):
        rows = np.argsort(-residuals)[: _MOST_ROWS + _ROWS_EACH * len(design.parameters)]
        (harshness, harsher), slopes, loss = harsh(design), conditions.jacobian(design, rows), losses[-1]
        for _ in range(8):
            step = _step(np.vstack([slopes, harsher]) * free, np.append(residuals[rows], harshness), damping)
            moved = design.at(design.parameters + step)
            after = conditions.at(moved)
            if (tried := _loss(after) + _loss(harsh(moved)[0])) < loss:
                design, residuals, loss, damping = moved, after, tried, max(damping / 4, 1e-4)
                break
            missed = np.setdiff1d(np.flatnonzero(after > 0), rows)[:_MOST_ROWS]
            if _loss(after[missed]) > tried / 2:
                rows, slopes = np.append(rows, missed), np.vstack([slopes, conditions.jacobian(design, missed)])
            else:
                damping = max(6 * damping, 0.2 * loss / (step @ step + 1e-300))
        losses.append(loss)
        if loss == losses[-2] or (len(losses) > 3 and loss > 0.9 * losses[-4]):
            break
    return design, residuals, len(losses) - 1


def _harshness(design: Design, root: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each input a residual that is positive if it swings beyond its limit, and its slopes."""
    peaks, slopes = design.peaks(root)
    slopes = np.eye(len(peaks))[:, :, None] * (_STRICTNESS * slopes / limits[:, None])
    padding = np.zeros((len(peaks), len(design.parameters) - design.gains.size))
    return _STRICTNESS * (peaks / limits - 1), np.hstack([padding, slopes.reshape(len(peaks), design.gains.size)])


def _loss(residuals: np.ndarray) -> float:
    excess = residuals.clip(min=0)
    return float(excess @ excess)


def _step(slopes: np.ndarray, residuals: np.ndarray, damping: float) -> np.ndarray:
    """The d that minimises  |hinge(residuals + slopes d)|^2 + damping |d|^2,  roughly, by Newton's method."""
    step, cost = np.zeros(slopes.shape[1]), _loss(residuals)
    for _ in range(12):
        active = residuals > 0
        rows = slopes[active]
        gram = rows.T @ rows
        gram.flat[:: len(gram) + 1] += damping + 1e-13 * gram.diagonal()
        move = -np.linalg.solve(gram, residuals[active] @ rows + damping * step)
        change, length = slopes @ move, 1.0
        for _ in range(12):  # to just past the least on this line, so that a row that blocks the way is active next
            excess = (residuals + length * change).clip(min=0)
            tilt = excess @ change + damping * (step + length * move) @ move
            back = tilt / (change @ (change * (excess > 0)) + damping * move @ move + 1e-300)
            length -= max(back, 0)
            if not back > 0.02 * length:
                break
        step, residuals = step + length * move, residuals + length * change
        before, cost = cost, _loss(residuals) + damping * float(step @ step)
        if not residuals.max() > MET / 4 or (cost > 0.95 * before and length > 0.3):
            break
    return step
