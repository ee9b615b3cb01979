"""Random stable systems that are safe by construction, and twins of them that are not.

In hidden coordinates z = T x a system is z' = (S - D) z + g(z), with S skew-symmetric and D diagonal, at least 0.3.
Each term of g conserves |z|, dissipates it, or is too weak to outweigh D, so |z| falls along every trajectory.
The initial set lies in |z| <= 1, which the domain contains, and the unsafe set in |z| >= 1.3 or farther out.
"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from barricert_checker.simulation.system import System
from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.typed.reader import parse_problem

_SLACK = 0.02  # covers the rounding of the sets' numbers to three decimals


def safe_text(seed: int) -> str:
    """A problem with 2 to 8 states. One seed in three gives a linear system."""
    return problem_text(_document(seed)[0])


def unsafe_text(seed: int) -> str:
    """The same problem, with a small ball for its unsafe set, placed on a trajectory away from the initial set."""
    document, start = _document(seed)
    system = System(parse_problem(problem_text(document)))
    times = np.linspace(0, 8, 400)
    states = solve_ivp(lambda _, x: system.flow(x[None])[0], (0, 8), start, t_eval=times, rtol=1e-10, atol=1e-12).y.T
    away = system.initial[0].violation(states) * system.radius.min()
    center = states[(away >= min(0.3, away.max())).argmax()]
    unsafe = [{"ball": {"center": _numbers(center), "radius": "0.03"}}]
    return problem_text(document | {"name": f"{document['name']}-twin", "unsafe": unsafe})


def _document(seed: int) -> tuple[dict[str, Any], np.ndarray]:
    """The problem, and a state of its initial set."""
    rng, n = np.random.default_rng(seed), 2 + seed % 7
    states = [f"x{index + 1}" for index in range(n)]
    hidden = [f"z{index + 1}" for index in range(n)]
    mixing = np.eye(n) + np.tril(rng.integers(-6, 7, (n, n)) / 10 * (rng.random((n, n)) < 2.5 / n), -1)
    rates = _rates(rng, hidden, linear=seed % 3 == 0)
    definitions = {name: _sum(row, states) for name, row in zip(hidden, mixing)}
    for index in range(n):  # T x' = z', solved by forward substitution
        earlier = [f"rate{other + 1}" for other in range(index)]
        definitions[f"rate{index + 1}"] = _sum([1, *-mixing[index, :index]], [f"({rates[index]})", *earlier])

    start, initial = _body(rng, states, mixing, lambda reach: 1 - reach - _SLACK)
    gap = rng.uniform(1.3, 1.8)
    if rng.random() < 1 / 3:
        normal = np.round(rng.standard_normal(n), 1) + 0.05
        dual = np.linalg.solve(mixing.T, normal)
        center = np.linalg.solve(mixing, dual) * gap / np.linalg.norm(dual)
        unsafe: dict[str, Any] = {"where": [f"{_sum(normal, states)} >= {gap * np.linalg.norm(dual) + _SLACK:.3f}"]}
    else:
        center, unsafe = _body(rng, states, mixing, lambda reach: gap + reach + _SLACK)
    extent = np.maximum(2 * np.linalg.norm(np.linalg.inv(mixing), axis=1), np.abs(center) + 0.3)
    document = {
        "name": f"stable-{seed}",
        "states": states,
        "definitions": definitions,
        "dynamics": {state: f"rate{index + 1}" for index, state in enumerate(states)},
        "domain": {state: [f"{-size:.1f}", f"{size:.1f}"] for state, size in zip(states, extent)},
        "initial": [initial],
        "unsafe": [unsafe],
    }
    return document, start


def _rates(rng: np.random.Generator, hidden: list[str], *, linear: bool) -> list[str]:
    """The formulas of z'."""
    n = len(hidden)
    turning = np.triu(np.round(rng.uniform(-2, 2, (n, n)), 1) * (rng.random((n, n)) < 3 / n), 1)
    matrix = turning - turning.T - np.diag(np.round(rng.uniform(0.3, 1.5, n), 1))
    terms = [list(zip(row, hidden)) for row in matrix]
    for _ in range(0 if linear else 1 + n // 2):
        (first, second), gain = rng.choice(n, 2, replace=False), round(rng.uniform(0.2, 1), 1)
        factor = rng.choice(["{}", "{}", "sin({})", "tanh({})", "cos({})"]).format(rng.choice(hidden))
        terms[first].append((gain, f"{factor}*{hidden[second]}"))
        terms[second].append((-gain, f"{factor}*{hidden[first]}"))
    if not linear:
        damped, driven = rng.integers(n, size=2)
        terms[damped].append((-round(rng.uniform(0.1, 0.8), 1), f"{hidden[damped]}^3"))
        terms[driven].append((rng.choice([-0.2, 0.2]), f"sin({rng.choice(hidden)})"))
    return [_sum(*zip(*row)) for row in terms]


def _body(rng: np.random.Generator, states: list[str], mixing: np.ndarray, place: Any) -> tuple[np.ndarray, dict]:
    """A ball or a box, and its centre. `place` gives |z| at the centre from how far in z the set reaches around it."""
    reach, direction = rng.uniform(0.15, 0.35), rng.standard_normal(len(states))
    center = np.linalg.solve(mixing, direction / np.linalg.norm(direction) * place(reach))
    radius = reach / np.linalg.norm(mixing, 2)
    if rng.random() < 0.5:
        return center, {"ball": {"center": _numbers(center), "radius": f"{radius:.3f}"}}
    half = radius / np.sqrt(len(states))
    return center, {"box": {state: _numbers([at - half, at + half]) for state, at in zip(states, center)}}


def _sum(weights: Any, terms: Any) -> str:
    parts = (
        f"{'-' if w < 0 else '+'} {f'{abs(w):.6g}*{term}'.removeprefix('1*')}" for w, term in zip(weights, terms) if w
    )
    return " ".join(parts).removeprefix("+ ")


def _numbers(values: Any) -> list[str]:
    return [f"{value:.3f}" for value in values]
