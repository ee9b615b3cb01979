"""Running Algorithm 1 with the user's parameters, and with general ones wherever the user gives none."""

import math
import time
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import torch

from barricert_checker import Training
from barricert_formats import InputError, Problem
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.methods.paper.algorithm import Parameters, initialize, learn
from barricert_trainer.methods.paper.network import Barrier
from barricert_trainer.methods.paper.system import System, system_of
from barricert_trainer.methods.paper.zero_level import ZeroLevel, parse_zero_level, require_room
from barricert_trainer.options import Options

_EPSILON = 1e-3
_NETWORKS = ((), (8,), (5, 5))  # the three of the paper's ablation
_FIRST_EPOCHS = 250  # for each network in the first round. Every round doubles it
_REPORT_EVERY = 1.0  # seconds


def candidates(request: Request) -> Iterator[Candidate]:
    """Yield each network whose loss is zero. In between, and at the end, yield the best of the others."""
    problem, options = request.problem, request.options
    _require_supported(problem, options)
    best: tuple[Barrier, Training] | None = None
    least, report_at = math.inf, time.monotonic() + _REPORT_EVERY
    for barrier, training in islice(_epochs(problem, options), options.epochs):
        if training.last_loss == 0:
            yield _candidate(barrier.snapshot(), training)
        elif training.last_loss is not None and training.last_loss < least:
            best, least = (barrier.snapshot(), training), training.last_loss
        if time.monotonic() >= request.deadline:
            break
        if best and time.monotonic() >= report_at:
            yield _candidate(*best)
            report_at = time.monotonic() + _REPORT_EVERY
    if best:
        yield _candidate(*best)


def _epochs(problem: Problem, options: Options) -> Iterator[tuple[Barrier, Training]]:
    """The network in training, at every epoch of every run."""
    system = system_of(problem)
    random = torch.Generator().manual_seed(options.seed)
    for parameters, allowed in _runs(len(problem.coordinates), options):
        require_room(parameters.zero_level, len(problem.coordinates), parameters.hidden)
        barrier = initialize(system, parameters, options.warm_start, random)
        first_loss = None
        for epoch, loss in enumerate(islice(_losses(barrier, system, parameters), allowed), 1):
            first_loss = loss if first_loss is None else first_loss
            yield barrier, Training(barrier.shape(), epoch, first_loss, loss)


def _losses(barrier: Barrier, system: System, parameters: Parameters) -> Iterator[float]:
    """Whoever reads on after a zero could not confirm it, so training goes on with a wider margin."""
    epsilon, loss = _EPSILON, 0.0
    while loss == 0:
        for loss in learn(barrier, system, parameters, epsilon):
            yield loss
        epsilon *= 10


def _require_supported(problem: Problem, options: Options) -> None:
    if problem.discrete:
        raise InputError(f"{problem.source}: --method paper is for continuous time. Use the default method")
    if problem.jumps or len(problem.modes) > 1 or problem.modes[0].invariant or problem.uncertain:
        raise InputError(f"{problem.source}: --method paper knows no modes or uncertain constants. Leave it out")
    if problem.inputs or problem.goals or problem.sampled or problem.horizon is not None:
        raise InputError(f"{problem.source}: --method paper knows no inputs, goals, period or horizon. Leave it out")
    if options.all_time:
        raise InputError("--all-time: the paper's loss has no term for the domain's boundary. Use the default method")


def _runs(states: int, options: Options) -> Iterator[tuple[Parameters, int | None]]:
    """Parameters, and the epochs allowed. A network that the user fixes gets one run, as in the paper."""
    if options.hidden is not None:
        yield _parameters(states, options.hidden, options), None
        return
    for round_ in count():
        for hidden in _NETWORKS:
            if hidden or options.activation is None:
                yield _parameters(states, hidden, options), _FIRST_EPOCHS * 2**round_


def _parameters(states: int, hidden: tuple[int, ...], options: Options) -> Parameters:
    general = ZeroLevel(2, 8, states) if states <= 2 else ZeroLevel(2, 4, 3 if states == 3 else 2)
    return Parameters(
        hidden,
        options.activation or "tanh",
        options.learning_rate or (0.03 if hidden else 0.1),
        0.3 if options.beta1 is None else options.beta1,
        general if options.zero_level is None else parse_zero_level(options.zero_level, states),
    )


def _candidate(barrier: Barrier, training: Training) -> Candidate:
    def evaluate(states: np.ndarray) -> np.ndarray:
        return barrier(torch.tensor(states, dtype=torch.float64)).numpy()

    return Candidate(barrier.export(), evaluate, training)
