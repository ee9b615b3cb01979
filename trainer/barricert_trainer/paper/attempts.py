"""Running Algorithm 1 with the user's parameters, and with general ones wherever the user gives none."""

import math
import time
from collections.abc import Iterator
from itertools import count

import numpy as np
import torch

from barricert_checker.result import Training
from barricert_formats.errors import InputError
from barricert_formats.problem import Problem
from barricert_trainer.candidate import Candidate
from barricert_trainer.options import Options
from barricert_trainer.paper.algorithm import Outcome, Parameters, initialize, learn
from barricert_trainer.paper.system import system_of
from barricert_trainer.paper.zero_level import ZeroLevel, parse_zero_level, require_room

_EPSILON = 1e-3
_NETWORKS = ((), (8,), (5, 5))  # the three of the paper's ablation
_FIRST_EPOCHS = 250  # for each network in the first round. Every round doubles it


def candidates(problem: Problem, options: Options, deadline: float) -> Iterator[Candidate]:
    """Yield each network whose loss is zero, and the best so far whenever a run ends without one."""
    _require_supported(problem, options)
    system = system_of(problem)
    random = torch.Generator().manual_seed(options.seed)
    left, least = options.epochs or math.inf, math.inf
    for parameters, allowed in _runs(len(problem.states), options):
        require_room(parameters.zero_level, len(problem.states), parameters.hidden)
        barrier = initialize(system, parameters, options.warm_start, random)
        epsilon, history = _EPSILON, []
        while True:
            outcome = learn(barrier, system, parameters, epsilon, min(allowed, left), deadline)
            history.append(outcome)
            left -= outcome.epochs
            if not outcome.least_loss or outcome.least_loss < least:
                least = outcome.least_loss or least
                yield _candidate(history)
            if left <= 0 or time.monotonic() >= deadline:
                return
            if outcome.least_loss:
                break
            epsilon *= 10  # the checker could not confirm it, so ask for more room


def _require_supported(problem: Problem, options: Options) -> None:
    if problem.discrete:
        raise InputError(f"{problem.source}: --method paper is for continuous time. Use the default method")
    if options.all_time:
        raise InputError("--all-time: the paper's loss has no term for the domain's boundary. Use the default method")


def _runs(states: int, options: Options) -> Iterator[tuple[Parameters, float]]:
    """Parameters, and the epochs allowed. A network that the user fixes gets one run, as in the paper."""
    if options.hidden is not None:
        yield _parameters(states, options.hidden, options), math.inf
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


def _candidate(history: list[Outcome]) -> Candidate:
    barrier = history[-1].best

    def evaluate(states: np.ndarray) -> np.ndarray:
        return barrier(torch.tensor(states, dtype=torch.float64)).numpy()

    epochs = sum(outcome.epochs for outcome in history)
    training = Training(barrier.shape(), epochs, history[0].first_loss, history[-1].least_loss)
    return Candidate(barrier.export(), evaluate, training)
