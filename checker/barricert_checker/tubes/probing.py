"""Single runs, which show whether halving cells can help and where a loop comes to rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.tubes.bundle import UNFINISHED, Bundle
from barricert_checker.kernel.tubes.claim import Start, TubeClaim
from barricert_checker.kernel.tubes.forms import from_box
from barricert_checker.kernel.tubes.integers import Array
from barricert_checker.tubes.floats import FloatEngine
from barricert_checker.tubes.marching import Effort, march
from barricert_formats import Haven

_PROBES = 16
_FIRST_LOOK, _LAST_LOOK = 8, 8192  # in cycles of the controllers
_STILL = 0.02  # of a state's whole range
_HAVEN_SIZES = (0.1, 0.025, 0.006, 0.0015)  # likewise


def probes(engine: FloatEngine, start: Start, cells: Sequence[Cell], seed: int) -> list[Cell]:
    """Centres, corners and other points of the cells, as far as they are in the set."""
    rng, points = np.random.default_rng(seed), []
    for k in range(4 * _PROBES):
        cell = cells[k % len(cells)]
        shares = rng.integers(0, 17, len(cell)) if k >= 2 * _PROBES else 16 * rng.integers(0, 2, len(cell))
        values = [low + (high - low) * (int(share) if k else 8) // 16 for (low, high), share in zip(cell, shares)]
        points.append(tuple((value, value) for value in values))
    points = list(dict.fromkeys(points))
    return [point for point, empty in zip(points, engine.empty(start, points)) if not empty][:_PROBES]


@dataclass(frozen=True)
class Rest:
    """Where the runs of a loop with no horizon end up."""

    time: Fraction  # by which they have
    havens: tuple[Haven, ...]  # none if that is in an initial set, or if they do not settle


class _Settling:
    """Watches runs until they stay well inside a starting set, or the box that they fill no longer changes."""

    def __init__(self) -> None:
        self.boxes: list[Array] = []
        self.home: list[bool] = []
        self.still = False

    def hull(self, first: int, last: int | None = None) -> Array:
        boxes = np.array(self.boxes[first:last])
        return np.array([boxes[:, 0].min(0), boxes[:, 1].max(0)])

    def __call__(self, bundle: Bundle) -> None:
        engine, x = bundle.engine, bundle.x
        if not len(bundle.alive) or not engine.claim.repeats(bundle.time):
            return
        self.boxes.append(np.array([x.low.min(1), x.high.max(1)]))
        count = len(self.boxes)
        if count < _FIRST_LOOK or count & count - 1:
            return
        room = _STILL * np.diff(self.hull(0), axis=0)[0]
        wider = from_box(engine.a, (x.low - room[:, None], x.high + room[:, None]), 1)
        self.home.append(bool(engine.covered.entered(wider, 0).any(0).all()))
        change = abs(self.hull(count // 2) - self.hull(count // 4, count // 2))
        self.still = bool((change <= 2 * room + 1e-12)[:, : len(engine.claim.problem.states)].all())
        if self.home[-2:] == [True, True] or self.still or count >= _LAST_LOOK:
            bundle.end(bundle.alive >= 0, None)


def resting_place(engine: FloatEngine, effort: Effort) -> Rest:
    claim, time, havens = engine.claim, Fraction(0), list[Haven]()
    for start in claim.starts:
        watch = _Settling()
        points = probes(engine, start, [start.cell], 0) or [tuple(((a + b) // 2,) * 2 for a, b in start.cell)]
        fates = march(engine, start, points, effort, points=True, watch=watch).fates
        time = max(time, *[fate.reached or Fraction(0) for fate in fates])
        if watch.still and not watch.home[-1]:
            low, high = watch.hull(len(watch.boxes) // 2)[:, : len(claim.problem.states)]
            if not any((haven.low < low).all() and (high < haven.high).all() for haven in havens):
                havens += [next(_havens(engine, effort, watch, time))]
    return Rest(max(time, claim.cycle or Fraction(0)), tuple(havens))


def _havens(engine: FloatEngine, effort: Effort, watch: _Settling, time: Fraction) -> Iterator[Haven]:
    """Boxes around the runs' last states from whose corners runs come back, the largest first. Then the smallest."""
    problem, n = engine.claim.problem, len(engine.claim.problem.states)
    low, high = watch.hull(len(watch.boxes) // 2)[:, :n]
    widths = np.array([float(engine.claim.enclose(r.high)[0] - engine.claim.enclose(r.low)[0]) for r in problem.box])
    extent = np.maximum(np.diff(watch.hull(0), axis=0)[0, :n], 0.05 * widths[:n])
    for size in _HAVEN_SIZES:
        room = size * extent + np.sqrt(size) * (high - low)
        haven = Haven(tuple((low - room).tolist()), tuple((high + room).tolist()))
        trial = FloatEngine.of(TubeClaim(problem, [haven]), engine.deadline)
        box = trial.claim.starts[-1]
        fates = march(trial, box, probes(trial, box, [box.cell], 0), effort, end=time, points=True, watch=_idle).fates
        if all(fate.fault == UNFINISHED for fate in fates):
            yield haven
    yield haven


def _idle(bundle: Bundle) -> None:
    """A watch that keeps runs going after they have come back."""
