"""One attempt at a design: fit to samples, add those that fail, and try the set-based loss once none does."""

from dataclasses import replace

import numpy as np

from barricert_checker.kernel import NO_RISE, Wish
from barricert_checker.proving import quickest
from barricert_formats import Descent
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.control.conditions import MET, WIDE, Conditions, Kind, Ruler, Samples
from barricert_trainer.methods.control.design import Design
from barricert_trainer.methods.control.fitting import fitted
from barricert_trainer.methods.control.monomials import rounded
from barricert_trainer.methods.control.probing import Prober
from barricert_trainer.methods.control.writing import Barrier, controller_of, shortened
from barricert_trainer.methods.trial import Trial

LEAST_MARGIN = 0.005
_EASING, _FIRMING = 2.2, 1.7  # factors by which the margins shrink and the gains may grow, when samples cannot be met
_MOST_FIRMINGS, _SLIM = 5, 0.15  # with no time bound to gain, a margin is given up first, down to this share
_UNCLIPPED = 0.9  # of the way to its end, for an input that can do without: a clip at work takes many cells
_STUCK, _MOST_STALLS = 1.2, 2  # a residual, and the easings in a row after which it shows that more would not help
_SOUND = 0.7  # the largest residual that a new sample may have, for the design to be proposed
_BOLDEST = 0.75  # the share of the sampled rates that the first descent claims
_MOST_ROUNDS, _LULL = 300, 8


class Designing(Attempt):
    """Gives up when the samples cannot be met with the `least` share of the full margins."""

    def __init__(self, design: Design, rng: np.random.Generator, least: float = LEAST_MARGIN) -> None:
        super().__init__(design.plant.system, design.plant.confined)
        self._rng, self._least = rng, least
        self._begin(design)

    def _begin(self, design: Design) -> None:
        self.design, frame, n = design, design.frame, design.plant.states
        self._ruler = Ruler(np.zeros(n), np.linalg.cholesky(frame.shape), WIDE, frame.decay, 1.0)
        self._batch = min(40 + 20 * n + len(design.parameters), 500)
        self._samples: Samples | None = None
        self._losses: list[float] = []
        self._rounds, self._stalls, self._worst, self._firmings, self._boldness = 0, 0, 0.0, _MOST_FIRMINGS, _BOLDEST
        plant, peaks = design.plant, design.peaks(self._ruler.root)[0]
        spare = (
            _UNCLIPPED
            * np.minimum(frame.inputs - plant.input_low, plant.input_high - frame.inputs)
            / plant.input_radius
        )
        self._limits = np.minimum(0.25 + 1.3 * peaks, np.where(peaks < 1.3 * spare, spare, np.inf))  # on those swings

    def _give_up(self) -> None:
        self.alive = False

    @property
    def _prober(self) -> Prober:
        return Prober(self.design, self._ruler, self._rng)

    def improve(self, deadline: float) -> None:
        samples = self._samples = self._samples or self._first_samples(deadline)
        residuals = self._fit(samples, False, deadline)
        self._rounds += 1
        if self._stuck(samples, residuals) or self._rounds > _MOST_ROUNDS:
            self._samples = self._prober.ridden(samples)
            self._ease(float(residuals.max()))
            return
        self._stalls = 0
        self._remeasure(samples)
        if len(samples) > 40 * self._batch:  # those that are met most easily make room
            samples = samples[(residuals > np.median(residuals)) | (self._rng.random(len(samples)) < 0.3)]
        samples = self._prober.ridden(samples)
        found, residuals = self._probe(samples)
        self._samples = samples + found
        if residuals.max(initial=0) < _SOUND:
            self._offer(self._samples, deadline)

    def _stuck(self, samples: Samples, residuals: np.ndarray) -> bool:
        """A level with samples on it moves a little in each round, so it is stuck only if rounds bring no progress."""
        if not (self.design.rides and (samples.kind == Kind.MOVING).any()) or residuals.max() <= 2 * MET:
            self._losses = []
            return bool(residuals.max() > 2 * MET)
        self._losses.append(float((residuals.clip(min=0) ** 2).sum()))
        if len(self._losses) <= _LULL or min(self._losses[-_LULL:]) < 0.8 * min(self._losses[:-_LULL]):
            return False
        self._losses = []
        return True

    def learn(self, trial: Trial) -> None:
        assert self._samples is not None
        prober = self._prober
        for found in trial.violations:
            points = self.design.plant.points(np.hstack([found.states, found.disturbances]), self._rng)
            self._samples += prober.of_states(points, 1.0)
            if found.condition.wish in (Wish.BELOW, Wish.LEVEL):
                starting = self.design.plant.distance(self.system.initial, points) <= 1e-6
                self._samples += prober.tagged(Kind.INSIDE, points[starting])
        self._boldness *= 0.85 ** any(found.condition.name == "goal" for found in trial.violations)
        if all(found.condition.name == "jump" or found.condition is NO_RISE for found in trial.violations):
            self._give_up()  # it is proved, or too dear, or fails where it has no samples

    def _fit(self, samples: Samples, held: bool, deadline: float) -> np.ndarray:
        conditions = Conditions(self.design, self._ruler, samples)
        self.design, residuals, steps = fitted(self.design, conditions, None if held else self._limits, deadline)
        self.steps += steps
        self._charge(len(samples), 4 * steps + 1)
        return residuals

    def _first_samples(self, deadline: float) -> Samples:
        design, prober = self.design, self._prober
        samples = prober.sets(self._batch)
        if not self.system.goals:
            samples += prober.of_states(design.frame.center + np.outer([0, 0.2, -0.2], design.frame.unit))
        else:
            edge = prober.draw(self._batch // 2, samples)
            self._remeasure(samples + edge)
            if design.frame.at_rest:  # V is zero half way from the center to the goal's edge
                lowered = design.functions[-1].raised(-self._ruler.inner / 2)
                self.design = replace(design, functions=(*design.functions[:-1], lowered))
        return samples + self._prober.draw(2 * self._batch, samples)

    def _remeasure(self, samples: Samples) -> None:
        """A quadratic V is its own ruler, unless it has strayed far from the first guess."""
        design, ruler = self.design, self._ruler
        if design.ellipsoid:
            center, shape = design.ellipsoid
            stretches = np.linalg.eigvals(np.linalg.solve(design.frame.shape, shape)).real
            if stretches.min() > 1e-3 and stretches.max() < 1e3 and abs(center).max() < 3:
                ruler = replace(ruler, center=center, root=np.linalg.cholesky(shape))
        if self.system.goals and design.frame.at_rest:
            squares = ruler.squares(
                design.scaled(samples.points[samples.kind == (Kind.AWAY if self.system.problem.stay else Kind.FALLING)])
            )
            ruler = replace(ruler, inner=max(float(squares.min(initial=WIDE)), 1e-14))
        self._ruler = ruler

    def _ease(self, worst: float) -> None:
        """Allow a firmer controller if samples fail and its gains are at their limit. Otherwise ask for less margin."""
        design, ruler = self.design, self._ruler
        self._stalls = self._stalls + 1 if worst > max(_STUCK, 0.9 * self._worst) else 0
        self._worst = worst
        needed = worst > 1 and (bool(self.system.goals) or ruler.margin < _SLIM)
        if needed and self._firmings and (design.peaks(ruler.root)[0] > 0.98 * self._limits).any():
            self._limits = self._limits * _FIRMING
            self._firmings, self._stalls = self._firmings - 1, 0
        else:
            self._ruler = replace(ruler, margin=ruler.margin / _EASING)
        if self._stalls > _MOST_STALLS or self._ruler.margin < self._least or self._rounds > _MOST_ROUNDS:
            self.note(Barrier(design), None, controller_of(design))
            self._give_up()

    def _probe(self, known: Samples) -> tuple[Samples, np.ndarray]:
        """New samples that are not met with their full margin, and their residuals."""
        prober, n = self._prober, self.design.plant.states
        pool = known + prober.ridden(prober.draw(2 * self._batch, known))
        pool += prober.sets(self._batch) if self._rounds > 1 else pool[:0]
        pool += prober.highest(pool) if n > 2 else pool[:0]
        residuals, depth = prober.residuals(pool), min(n - 1 + self._rounds // 4, 6)
        for _ in range(depth):
            children = prober.ridden(prober.climb(pool, residuals, 2 + self._batch // 24))
            pool, residuals = pool + children, np.append(residuals, prober.residuals(children))
        self._charge(len(pool) + depth * n * self._batch // 3, 3)
        self.work += 2e-3 * (1 + depth)
        (failing,) = (residuals[len(known) :] > -0.5).nonzero()
        failing = len(known) + failing[np.argsort(-residuals[len(known) + failing])]
        half = self._batch // 2  # half by rank and half by lot, so that one hot spot does not take them all
        chosen = np.append(failing[:half], self._rng.permutation(failing[half:])[:half])
        return pool[chosen], residuals[chosen]

    def _offer(self, samples: Samples, deadline: float) -> None:
        conditions = Conditions(self.design, self._ruler, samples)
        if conditions.residuals.max() > _SOUND:
            return
        design = shortened(self.design, conditions, _SOUND)
        prober = Prober(design, self._ruler, self._rng)
        samples += prober.draw(self._batch, samples) + (
            prober.highest(samples) if design.plant.states > 2 else samples[:0]
        )
        if (design.level(samples.points[samples.kind == Kind.INSIDE]) > 1).any():  # rounding moved the highest point
            self._samples = samples
            return
        descent = self._descent(design, samples) if self.system.goals else None
        if descent or not self.system.goals:
            self.propose(Barrier(design), deadline, controller_of(design), descent)
        else:
            self._samples = samples

    def _descent(self, design: Design, samples: Samples) -> Descent | None:
        """For V - 1, which is what the file holds. None if V does not fall at all the samples."""
        y, steps = design.scaled(samples.points), design.plant.steps
        values, changes = design.functions[-1].change(y, samples.motion(design, design.inputs(y)), steps)
        falling = (samples.kind == Kind.FALLING) & (design.level(samples.points) <= 1) & np.isfinite(changes)
        top = values[samples.kind == Kind.INSIDE].max(initial=0)
        if design.tied or design.plant.problem.stay:
            depth = values[samples.kind == Kind.AWAY].min(initial=max(top, 1))
            floor = self._boldness * depth / 2
        else:
            least = values[falling].min(initial=top)
            depth = (top - least + 0.1) * (self._ruler.inner if design.frame.at_rest else 0.1)
            floor = least - depth / (4 * self._boldness)
        falling &= values >= floor
        if not depth > 0 or (changes[falling] >= 0).any():
            return None
        span = max(top - floor, depth)
        top = min(top + span * 0.02 / self._boldness**4, 1 if design.tied else np.inf)
        top, floor = rounded(np.array([top, floor]) - 1, np.array([0.01 * span, 0.05 * depth])).tolist()
        return quickest(top, floor, values[falling] - 1, -changes[falling], self._boldness, steps)

    def _charge(self, points: int, passes: int) -> None:
        size, plant = len(self.design.parameters), self.design.plant
        self.work += passes * (
            2.5e-4 + points * (1e-7 + 6e-9 * size + 4e-9 * len(plant.problem.graph) + 2e-11 * size**2)
        )
