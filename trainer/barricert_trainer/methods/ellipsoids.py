"""Ellipsoids around a stable equilibrium. They need no training, and so suit many states."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation import Shape
from barricert_formats.convert import Writer
from barricert_trainer.methods.attempt import Attempt, Network
from barricert_trainer.methods.fitting.samples import Sampler
from barricert_trainer.methods.models.polynomial import write_quadratic
from barricert_trainer.methods.trial import Trial

_LEVELS = (0.4, 0.1, 0.85)  # between the top of the initial set and the bottom of the unsafe set, on a log scale
_LOW_FIRST = (0.1, 0.4, 0.85)  # where the flow is far from linear, a small ellipsoid needs fewer cells
_MOST_ENERGY_STATES = 14
_SLIGHT = 1e-4  # nonlinear growth, as a share of the linear decay, that is not worth a shape of its own
_PRICE = 0.01  # on the quadratic's size, in units of the slowest decay
_SAMPLES = 3000


@dataclass(frozen=True)
class Ellipsoid:
    """(z - center)' P (z - center) - 1. The weights are P."""

    center: np.ndarray

    @property
    def name(self) -> str:
        return f"{len(self.center)}-{len(self.center)}-1 quadratic"

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.rates(weights, z, z)[0]

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = (z - self.center) @ weights
        return (half * (z - self.center)).sum(1) - 1, 2 * (half * v).sum(1)

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        offset = writer.shift_scale(z, self.center, 1) if self.center.any() else z
        return write_quadratic(writer, offset, weights, 0 * self.center, -1)


class Ellipsoids(Attempt):
    """Tries a few shapes around each stable equilibrium, at a few levels."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._rng = sampler, sampler.rng
        self._waiting: list[Network] | None = None

    def improve(self, deadline: float) -> None:
        if self._waiting is None:
            self._waiting = self._networks()
            self.work += 0.02 + 1e-6 * len(self.system.center) ** 3
        self.alive = bool(self._waiting)
        if self._waiting:
            self.steps += 1
            if self._plausible(network := self._waiting.pop(0)):
                self.propose(network, deadline)

    def learn(self, trial: Trial) -> None:
        """The proposals are fixed beforehand."""

    def _plausible(self, network: Network) -> bool:
        """Whether the flow points inward at some points of the ellipsoid, which take far less time than its cells."""
        sampler, model, matrix = self._sampler, network.model, network.weights
        u = self._rng.normal(size=(min(_SAMPLES, 10**6 // matrix.size), len(matrix)))
        u = np.linalg.solve(np.linalg.cholesky(matrix).T, u.T / np.linalg.norm(u, axis=1)).T
        z = u + getattr(model, "center", 0)
        self.work += 2e-3
        return bool((sampler.measure(model, matrix, sampler.moving(z[(abs(z) < 1).all(1)]))[1] <= 0).all())

    def _networks(self) -> list[Network]:
        system, found = self.system, []
        for rest in system.equilibria(self._rng)[:3]:
            center = ((rest - system.center) / system.radius).round(9)
            slopes = system.jacobian(rest) * system.radius / system.radius[:, None]
            shapes = _shapes(slopes, system.problem.discrete)
            energy = self._energy(rest, slopes, shapes[0]) if shapes else []
            for matrix in energy + shapes:
                top = max(self._extreme(shape, center, matrix, 1) for shape in system.initial)
                bottom = min((-self._extreme(shape, center, matrix, -1) for shape in system.unsafe), default=np.inf)
                if self.all_time:  # an ellipsoid that stays off the faces needs nothing of the flow there
                    inner = ((1 - abs(center)) ** 2 / np.linalg.inv(matrix).diagonal()).min()
                    bottom = min(bottom, inner) if inner > top else bottom
                top = max(top, 1e-4 * bottom)
                if top < bottom < np.inf:
                    levels = [top * (bottom / top) ** share for share in (_LOW_FIRST if energy else _LEVELS)]
                    found.append([Network(system, Ellipsoid(center), _tidied(matrix / level)) for level in levels])
        return [network for networks in zip(*found) for network in networks]

    def _energy(self, rest: np.ndarray, slopes: np.ndarray, plain: np.ndarray) -> list[np.ndarray]:
        """The shape that the flow's nonlinear part disturbs least, if that part disturbs the plain one."""
        system = self.system
        if system.problem.discrete or len(rest) > _MOST_ENERGY_STATES:
            return []
        x = system.domain.uniform(self._rng, _SAMPLES)
        z = (x - rest) / system.radius
        beyond = system.flow(x) / system.radius - z @ slopes.T
        z, beyond = (rows[np.isfinite(beyond).all(1)] for rows in (z, beyond))
        if not (z @ plain * beyond).sum(1).clip(0).sum() > -_SLIGHT * (z @ plain * (z @ slopes.T)).sum():
            return []
        self.work += 0.04
        decay = -np.linalg.eigvals(slopes).real.max()
        from barricert_trainer.methods.ellipsoid_shape import least_disturbed

        return [least_disturbed(slopes / decay, z, beyond / decay, _PRICE)]

    def _extreme(self, shape: Shape, center: np.ndarray, matrix: np.ndarray, sign: int) -> float:
        """About the most that sign * the quadratic is on the shape, by projected gradient steps."""
        system, best = self.system, -np.inf
        x = shape.sample(self._rng, 16)
        for length in np.geomspace(0.5, 0.1, 30) if len(x) else ():
            offset = (x - system.center) / system.radius - center
            slope = offset @ matrix
            best = max(best, float((sign * slope * offset).sum(1).max()))
            slope *= np.linalg.norm(offset, axis=1, keepdims=True) / (
                np.linalg.norm(slope, axis=1, keepdims=True) + 1e-300
            )
            moved, arrived = shape.project(x + sign * length * slope * system.radius)
            x = np.where(arrived[:, None], moved, x)
        return best


def _shapes(slopes: np.ndarray, discrete: bool) -> list[np.ndarray]:
    """Matrices P whose quadratic falls along the linearised flow: both Gramians, with and without a rate of decay."""
    from scipy.linalg import solve_continuous_lyapunov

    identity = np.eye(len(slopes))
    if discrete:  # the Cayley transform has the same Lyapunov functions
        if abs(np.linalg.eigvals(slopes)).max() >= 1:
            return []
        slopes = np.linalg.solve(slopes + identity, slopes - identity)
    rates = np.linalg.eigvals(slopes).real
    if rates.max() >= -1e-9 * abs(rates).max():
        return []
    shapes = []
    for shifted in (slopes, slopes - 0.7 * rates.max() * identity):
        shapes.append(solve_continuous_lyapunov(shifted.T, -identity))
        shapes.append(np.linalg.inv(solve_continuous_lyapunov(shifted, -identity)))
    return [(shape + shape.T) / 2 for shape in shapes]


def _tidied(matrix: np.ndarray) -> np.ndarray:
    """Entries far too small to matter become zero, which keeps the barrier of a sparse system sparse."""
    scale = np.sqrt(matrix.diagonal())
    return np.where(abs(matrix) > 1e-7 * np.outer(scale, scale), matrix, 0)
