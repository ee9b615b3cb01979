"""What is being trained: a controller, a function H whose level 1 is the barrier, and a function V that falls.

Most often one function serves as both H and V.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from barricert_trainer.methods.control.frames import Frame
from barricert_trainer.methods.control.monomials import Monomials
from barricert_trainer.methods.control.plant import Plant
from barricert_trainer.methods.models.perceptron import Perceptron


@dataclass(frozen=True)
class Function:
    model: Monomials | Perceptron
    weights: np.ndarray

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return self.model.values(self.weights, y)

    def change(self, y: np.ndarray, v: np.ndarray, steps: bool) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and their rates of change under the motion v, or their changes over a step."""
        if not steps:
            return self.model.rates(self.weights, y, v)
        values = self(y)
        return values, self(y + v) - values

    def jacobian(self, y: np.ndarray, v: np.ndarray, steps: bool, shares: np.ndarray) -> np.ndarray:
        """[batch, weights]: the slopes of  shares[0] value + shares[1] change."""
        if not steps:
            return self.model.jacobian(self.weights, y, shares[1, :, None] * v, shares[0])
        after = self.model.jacobian(self.weights, y + v, 0 * v, shares[1])
        return after + self.model.jacobian(self.weights, y, 0 * v, shares[0] - shares[1])

    def gradient(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and its slopes [batch, states]."""
        n = y.shape[1]
        values, slopes = self.model.rates(self.weights, y.repeat(n, axis=0), np.tile(np.eye(n), (len(y), 1)))
        return values[::n], slopes.reshape(-1, n)

    def through(self, y: np.ndarray, values: np.ndarray, damping: float = 1e-5) -> "Function":
        """After a step of damped least squares towards these values."""
        slopes = self.model.jacobian(self.weights, y, 0 * y, np.ones(len(y)))
        gram = slopes.T @ slopes + damping * len(y) * np.eye(len(self.weights))
        return replace(self, weights=self.weights + np.linalg.solve(gram, (values - self(y)) @ slopes))

    def raised(self, amount: float) -> "Function":
        weights = self.weights.copy()
        weights[0 if isinstance(self.model, Monomials) else -1] += amount
        return replace(self, weights=weights)


@dataclass(frozen=True)
class Design:
    """The functions and the controller's laws all see the frame's coordinates."""

    plant: Plant
    frame: Frame
    functions: tuple[Function, ...]  # H first and V last
    laws: Monomials
    gains: np.ndarray  # [inputs, laws], in units of the inputs' radii

    @property
    def tied(self) -> bool:
        return len(self.functions) == 1

    @property
    def rides(self) -> bool:
        """Whether samples keep to the level 1. An ellipsoid cannot slip between them, and a step starts anywhere."""
        return not self.plant.steps and not self.ellipsoid

    @cached_property
    def parameters(self) -> np.ndarray:
        return np.concatenate([*[function.weights for function in self.functions], self.gains.ravel()])

    def at(self, parameters: np.ndarray) -> "Design":
        *parts, gains = np.split(parameters, np.cumsum([len(function.weights) for function in self.functions]))
        functions = tuple(Function(old.model, weights) for old, weights in zip(self.functions, parts))
        return replace(self, functions=functions, gains=gains.reshape(self.gains.shape))

    def scaled(self, points: np.ndarray) -> np.ndarray:
        return (points[:, : self.plant.states] - self.frame.center) / self.frame.unit

    def level(self, points: np.ndarray) -> np.ndarray:
        """H."""
        return self.functions[0](self.scaled(points))

    def inputs(self, y: np.ndarray) -> np.ndarray:
        """Before they are clipped."""
        return self.frame.inputs + self.laws.values(self.gains, y).T * self.plant.input_radius

    @cached_property
    def ellipsoid(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The center and the matrix of the safe side, if the one function is a quadratic about a point of rest."""
        model, weights = self.functions[0].model, self.functions[0].weights
        if not (self.tied and isinstance(model, Monomials) and model.degree == 2 and self.frame.at_rest):
            return None
        hessian = model.hessian(weights)
        if not np.linalg.eigvalsh(hessian)[0] > 0:
            return None
        center = -np.linalg.solve(hessian, (weights * (model.powers.sum(1) == 1)) @ model.powers)
        depth = 1 - self.functions[0](center[None])[0]
        return (center, hessian / (2 * depth)) if depth > 0 else None

    def peaks(self, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """About how far each input swings where |y root| <= 1, in units of its radius, and the slopes by its gains."""
        linear = self.laws.powers.sum(1) == 1
        spread = np.diag(self.laws.powers.sum(1) > 1).astype(float)
        spread[np.ix_(linear, linear)] = np.linalg.inv(root @ root.T) if linear.any() else 0
        peaks = np.sqrt((self.gains @ spread * self.gains).sum(1) + 1e-300)
        return peaks, self.gains @ spread / peaks[:, None]
