"""Whether the inputs are too weak for the claim, or the search for a controller was too short.

From some initial states a beam of input sequences is searched, within the ranges and within wider ones.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from barricert_checker.simulation import System, advance, simulate
from barricert_formats import Network, listed
from barricert_trainer.diagnosis.finding import Finding, share, state
from barricert_trainer.simulation.approach import along, collect, distance_to

_STARTS, _BEAM, _ACTIONS = 12, 12, 9
_REMEMBERED = 300  # of the states that were kept before, from which a search for the goal keeps away
_EPOCHS, _GOAL_EPOCHS = 50, 100
_PACE = 0.06  # of the domain's radius, that a typical run covers while its input is held
_WIDER = (2, 5, 20)
_SHARES = np.array([0.5, 1])


@dataclass(frozen=True)
class _Fates:
    """Of each start."""

    lost: np.ndarray  # the epoch in which its last sequence failed, or infinity
    gaps: np.ndarray  # [epochs, starts]: the least distance from the goal so far, and zero with no goal
    extents: np.ndarray  # [epochs, starts]: the sum of the sides of the box round all that was reached

    @property
    def arrived(self) -> np.ndarray:
        return self.gaps[-1] <= 0

    @property
    def stalled(self) -> np.ndarray:
        """Whether the search's second half came no nearer to the goal, and found nothing new."""
        half = len(self.gaps) // 2
        return ~self.arrived & (self.gaps[-1] > 0.9 * self.gaps[half]) & (self.extents[-1] < 1.02 * self.extents[half])


def authority(
    system: System, controller: Network | None, rng: np.random.Generator, confined: bool, deadline: float
) -> Iterator[Finding]:
    starts, modes = system.starts(rng, 64)
    w = system.sample_disturbances(rng, len(starts))
    if controller is not None:
        failing = _failing(System(system.problem, controller), starts, modes, w, confined, deadline)
        if not failing.any():
            text = "In simulation the best controller keeps the claim, so the inputs are strong enough"
            yield Finding(f"{text}, and the search for its proof was too short")
            return
        starts, modes, w = starts[failing], modes[failing], w[failing]
    search = _Search(system, rng, confined)
    extreme = np.argsort(-np.linalg.norm((starts - starts.mean(axis=0)) / system.radius, axis=1))
    chosen = np.unique(np.append(extreme[: _STARTS // 2], np.argsort(search.urgency(starts, modes, w))[: _STARTS // 2]))
    chosen = chosen[:: 2 if system.goals else 1]  # that search is longer
    starts, modes, w = starts[chosen], modes[chosen], w[chosen]
    span, epochs = search.span(starts, modes, w), _GOAL_EPOCHS if system.goals else _EPOCHS
    fates = search.beam(starts, modes, w, span, epochs, 1)
    if not (np.isfinite(fates.lost) | fates.stalled).any():
        text = "From each initial state that was tried, some inputs within range keep the run safe in simulation"
        if fates.arrived.all() and system.problem.stay:
            yield Finding(f"{text}, and bring it to the goal. Whether they can keep it there was not tried")
        elif fates.arrived.all():
            text += f"{', and bring it to the goal' * bool(system.goals)}. So they seem strong enough, and the search "
            yield Finding(text + "for a controller was too short")
        else:
            yield Finding(f"{text}. Whether they can bring it to the goal, a short search could not tell")
        return
    row = int(np.lexsort((~fates.stalled, fates.lost))[0])
    text = f"From {state(system, starts[row], modes[row])}, "
    if np.isfinite(fates.lost[row]):
        text += f"every input that was tried lets the run become unsafe{' or leave the domain' * confined}, "
        text += f"the last {system.moment((fates.lost[row] + 1) * span)}"
        epochs = min(epochs, int(3 * fates.lost[row]) + 10) if not system.goals else epochs
    else:
        text += f"no input that was tried brings the run nearer to the goal than {share(fates.gaps[-1, row])}"
    names, one = listed(system.problem.inputs), slice(row, row + 1)
    for factor in _WIDER:
        wide = search.beam(starts[one], modes[one], w[one], span, epochs, factor)
        if np.isinf(wide.lost[0]) and wide.arrived[0]:
            text = (
                f"Simulation suggests that the input is too weak. {text}. With {factor} times the range, one succeeds"
            )
            yield Finding(text, f"a wider range for {names} in [inputs], or a smaller initial set", final=True)
            return
    text = f"{text}. None was found with {_WIDER[-1]} times the range either"
    yield Finding(text, f"a smaller initial set, or an input that acts more directly than {names}")


def _failing(
    system: System, starts: np.ndarray, modes: np.ndarray, w: np.ndarray, confined: bool, deadline: float
) -> np.ndarray:
    """From which starts the closed loop breaks the claim."""
    steps = collect(advance(system, starts, w, modes=modes, steps=200), (time.monotonic() + deadline) / 2)
    bad = along(distance_to(system, system.unsafe), steps, _SHARES).min(axis=1) <= 0
    failing = np.isin(np.arange(len(starts)), steps.index[bad | (confined & (steps.outside > system.tolerance))])
    last = starts.copy()
    last[steps.index] = steps.end
    return failing | (system.distance(system.goals, last) > 0) if system.goals else failing


class _Search:
    """The inputs are taken for further disturbances, which each run may set as it likes."""

    def __init__(self, system: System, rng: np.random.Generator, confined: bool) -> None:
        problem, count = system.problem, len(system.input_low)
        names, ranges = problem.disturbances + problem.inputs, problem.disturbance_ranges + problem.input_ranges
        self._system = System(
            replace(problem, disturbances=names, disturbance_ranges=ranges, inputs=(), input_ranges=())
        )
        self._rng, self._confined = rng, confined
        self._middle, self._reach = (
            (system.input_high + system.input_low) / 2,
            (system.input_high - system.input_low) / 2,
        )
        few = 3**count <= _ACTIONS
        self._shares = (
            np.array(list(product((-1, 0, 1), repeat=count))) if few else rng.choice([-1, 1], (_ACTIONS, count))
        )

    def span(self, starts: np.ndarray, modes: np.ndarray, w: np.ndarray) -> float:
        """For how long each input is held."""
        speeds = np.abs(self._motions(starts, modes, w) / self._system.radius).max(axis=2)
        span = _PACE / (float(np.nan_to_num(np.quantile(speeds, 0.7))) or 1.0)
        return self._system.whole(span)

    def urgency(self, starts: np.ndarray, modes: np.ndarray, w: np.ndarray) -> np.ndarray:
        """How much room each start has a little later, under the best constant input."""
        ahead = starts + 5 * self.span(starts, modes, w) * self._motions(starts, modes, w)
        return self._room(ahead, 0.0, modes).max(axis=0)

    def beam(self, x: np.ndarray, modes: np.ndarray, w: np.ndarray, span: float, epochs: int, factor: int) -> _Fates:
        system, owners = self._system, np.arange(len(x))
        lost, gaps = np.full(len(x), np.inf), [np.full(len(x), np.inf if system.goals else 0.0)]
        seen, extents = [point[None] for point in x], []
        for epoch in range(epochs):
            # Besides the ends there are gentler inputs, and the ends of the true ranges.
            gentle = self._rng.uniform(-1, 1, (2, len(self._middle))) * factor ** self._rng.random((2, 1))
            shares = np.unique(np.vstack([self._shares * factor, self._shares, gentle]), axis=0)
            parents, choices = np.divmod(np.arange(len(x) * len(shares)), len(shares))
            pushes = np.hstack([w[owners[parents]], self._middle + self._reach * shares[choices]])
            x, modes, owners, searched = x[parents], modes[parents], owners[parents], owners
            steps = simulate(system, x, pushes, modes=modes, steps=12, until=span, tolerance=1e-3)
            x[steps.index], modes[steps.index] = steps.end, steps.mode
            room = np.full(len(x), np.inf)
            np.minimum.at(room, steps.index, self._room(steps.between(_SHARES), 0.0, steps.mode[:, None]).min(axis=1))
            alive = room > -system.tolerance
            x, modes, owners, room = x[alive], modes[alive], owners[alive], room[alive]
            gap, best = system.distance(system.goals, x, mode=modes), gaps[-1].copy()
            np.minimum.at(best, owners, gap)
            gaps.append(best)
            # A start is done once it has arrived, or where the claim allows it, once it has left the domain.
            done = np.isin(np.arange(len(lost)), owners[(gap <= 0) | ~system.in_domain(x)])
            lost[np.setdiff1d(searched, owners)] = epoch
            rank = gap if system.goals else -room
            kept = []
            for owner in np.unique(owners[~done[owners]]):
                rows = np.flatnonzero(owners == owner)
                kept.append(rows[self._kept(x[rows], rank[rows], seen[owner] if system.goals else x[:0])])
                seen[owner] = np.vstack([seen[owner], x[kept[-1]]])
            extents.append([(np.ptp(points, axis=0) / system.radius).sum() for points in seen])
            if not kept:
                break
            x, modes, owners = (column[np.concatenate(kept)] for column in (x, modes, owners))
        return _Fates(lost, np.array(gaps[1:]), np.array(extents))

    def _kept(self, x: np.ndarray, rank: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The best and the most central, and then each time the one farthest from those and from what was seen."""
        points, old = ((each - self._system.center) / self._system.radius for each in (x, seen))
        kept = [*np.argsort(rank)[:2], *np.argsort(np.linalg.norm(points, axis=1))[:2]]
        apart = np.linalg.norm(points[:, None] - np.vstack([points[kept], old[-_REMEMBERED:]]), axis=2).min(axis=1)
        while len(kept) < _BEAM and apart.max() > 0:
            kept.append(apart.argmax())
            apart = np.minimum(apart, np.linalg.norm(points - points[kept[-1]], axis=1))
        return np.unique(kept)

    def _room(self, x: np.ndarray, now: float, modes: np.ndarray) -> np.ndarray:
        room = self._system.distance(self._system.unsafe, x, now, modes)
        return np.minimum(room, -self._system.distance([self._system.domain], x)) if self._confined else room

    def _motions(self, x: np.ndarray, modes: np.ndarray, w: np.ndarray) -> np.ndarray:
        """[inputs tried, starts, n]."""
        inputs = self._middle + self._reach * self._shares
        return np.array([self._system.motion(x, np.hstack([w, np.tile(u, (len(x), 1))]), mode=modes) for u in inputs])
