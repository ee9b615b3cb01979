"""The cells of all obligations in one batch, with the enclosures that do not depend on the network."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.kernel import Claim, Obligation, Wish
from barricert_checker.search import Forms, basis, compile_graph, enclose, float_bounds, halves
from barricert_checker.simulation import System
from barricert_formats import Input, Network

_CAP = 8.0  # of the multiplier of B. It keeps the loss continuous, and gives every cell a gradient
_FIRST_CELLS = 24
_SIGNS = {Wish.BELOW: 1.0, Wish.ABOVE: -1.0}


@dataclass(frozen=True)
class Batch:
    """On each cell the loss bounds  given + sign B + dB/dt + mu B - sum lambda_i constraint_i.  Cells are last.

    For a step or a jump, dB/dt stands for  rate (B(after) - B).
    """

    states: Forms  # scaled
    velocity: Forms  # scaled, and at unit speed
    after: Forms  # scaled
    given: Forms
    constraints: Forms
    rate: np.ndarray
    sign: np.ndarray
    least_mu: np.ndarray
    most_mu: np.ndarray
    owner: np.ndarray  # the obligation's number
    known: np.ndarray  # whether the flow has an enclosure


class Patch:
    """One obligation's cells."""

    def __init__(self, system: System, claim: Claim, obligation: Obligation) -> None:
        b, wish, moves = claim.builder, obligation.condition.wish, bool(obligation.motion)
        self._system, self._sign = system, 0.0 if moves else _SIGNS[wish]
        self._steps = wish is Wish.CARRIED or (wish is Wish.INWARD and claim.time.STEPS)
        self._flows = wish is Wish.INWARD and not self._steps
        # An obligation about motion lists B as its first constraint of its kind.
        equalities = obligation.equalities[self._flows :]
        inequalities = obligation.inequalities[moves and not self._flows :]
        constraints = (*inequalities, *equalities, *[b.scale(-1, h) for h in equalities])
        motion = obligation.motion if self._steps or self._flows else obligation.states
        given = obligation.goal if moves and wish is Wish.ABOVE else b.constant(0)
        low, high = float_bounds(claim.graph, obligation.bounds)
        self._program = compile_graph(claim.graph, (*obligation.states, *motion, given, *constraints), len(low))
        self._root, self.constraints, self.variables = (low[None], high[None]), len(constraints), len(low)
        self.reset()

    def reset(self) -> None:
        """Start with a few cuts along the constraints: on the whole box a curved one is too loose to be of use."""
        self.low, self.high = self._root
        first = 2 * len(self._system.center) + 1
        for _ in range(8 if self.constraints else 0):
            forms = enclose(self._program, self.low, self.high, basis(self.variables, 1)).pick(slice(first, None))
            kept = ~(forms.low > 0).any(0)
            self.low, self.high = self.low[kept], self.high[kept]
            if len(self.low) < _FIRST_CELLS:
                self.split(
                    ((forms.high > 0) & (forms.error > 0.02 * (forms.high - forms.low))).any(0)[kept], np.ones(0)
                )

    def split(self, which: np.ndarray, pull: np.ndarray) -> None:
        """Halve these cells across the variable that is widest, as weighted by the network's `pull` on each state."""
        shares = (self.high - self.low)[which] / np.maximum(self._root[1] - self._root[0], 1e-300)
        if len(shares) and self.variables:
            shares[:, : len(pull)] *= pull if self.variables >= len(pull) else 1
            _, low, high = halves(self.low[which], self.high[which], shares.argmax(1))
            self.low, self.high = np.vstack([self.low[~which], low]), np.vstack([self.high[~which], high])

    def batch(self, owner: int, variables: int, constraints: int) -> Batch:
        """Padded to so many variables and constraints. Cells that the constraints rule out are dropped for good."""
        system, n = self._system, len(self._system.center)
        forms = enclose(self._program, self.low, self.high, basis(self.variables, 1))
        kept = ~(forms.low[2 * n + 1 :] > 0).any(0)
        self.low, self.high = self.low[kept], self.high[kept]
        known = np.isfinite(forms.terms.sum(1) + forms.error + forms.low + forms.high)[:, kept]
        rows, size = (0, constraints - self.constraints), (0, variables - self.variables)
        terms = np.pad(np.where(known[:, None], forms.terms[:, :, kept], 0), (rows, size, (0, 0)))
        forms = Forms(terms, *[np.pad(np.where(known, part[:, kept], 0), (rows, (0, 0))) for part in forms[1:]])
        center, radius = system.center[:, None], system.radius[:, None]
        states = _scaled(forms.pick(slice(n)), center, radius)
        motion = _scaled(forms.pick(slice(n, 2 * n)), center * (not self._flows), radius)
        speed = np.linalg.norm(abs(motion.terms - (not self._flows) * states.terms).sum(1) + motion.error, axis=0)
        speed += 0.1 * np.median(speed) if speed.any() else 1
        given, ones = forms.pick(slice(2 * n, 2 * n + 1)), np.ones(len(speed))
        return Batch(
            states,
            _scaled(motion, 0, speed[None] if self._flows else np.full((1, 1), np.inf)),
            motion if self._steps else states,
            _scaled(given, 0, np.maximum(-given.low, given.high) + 1e-300),
            forms.pick(slice(2 * n + 1, None)),
            self._steps / speed,
            self._sign * ones,
            -_CAP * (not self._sign) * ones,
            np.minimum(_CAP, 1 / speed) if self._steps else self._flows * _CAP * ones,
            np.full(len(speed), owner),
            known[: 2 * n + 1].all(0),
        )


def patches(system: System, all_time: bool) -> list[Patch]:
    """The obligations' sets and flows are the same for any barrier, so the first state stands in for one."""
    claim = Claim(system.problem, Network((Input(0),), len(system.center), (0,), ""))
    obligations = claim.safety + (claim.confinement if all_time else ())
    return [Patch(system, claim, part) for part in obligations if part.condition.wish is not Wish.NOTHING]


def gathered(parts: list[Patch]) -> Batch:
    variables, constraints = max(part.variables for part in parts), max(part.constraints for part in parts)
    batches = [vars(part.batch(owner, variables, constraints)).values() for owner, part in enumerate(parts)]
    return Batch(*map(_concatenated, zip(*batches)))  # type: ignore[arg-type]


def _concatenated(parts: tuple) -> Forms | np.ndarray:
    if isinstance(parts[0], Forms):
        return Forms(*[np.concatenate(arrays, axis=-1) for arrays in zip(*parts)])
    return np.concatenate(parts)


def _scaled(forms: Forms, shift: np.ndarray | int, unit: np.ndarray) -> Forms:
    terms = forms.terms.copy()
    terms[:, 0] -= shift
    return Forms(terms / unit[:, None], forms.error / unit, (forms.low - shift) / unit, (forms.high - shift) / unit)
