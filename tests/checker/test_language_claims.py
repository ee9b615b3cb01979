"""For each piece of syntax, a true claim that is proved and its false twin that is not. Only that piece differs."""

import pytest

from barricert_checker.proving import decide
from barricert_formats.problem.formula import read_formula
from small_problems import problem

MATRICES = "[vectors]\nz = ['x', 'y']\n[parameters]\nA = [[0, 0], [2, 0]]\nb = [1, 0]\nm = 1\nM = -1"


def drift(flow, more="", top=""):
    """x <= 1 is kept just if the flow at x = 1 is negative, for all y in [-2, 2]."""
    return problem({"x": flow, "y": "0"}, "box = { x = [-1, 0] }", "where = 'x >= 1.5'", more=more, top=top)


def sets(initial="x <= 0", unsafe="x >= 1.5"):
    return problem({"x": "-1", "y": "0"}, f'where = "{initial}"', f'where = "{unsafe}"', more=MATRICES)


def step(flow):
    return drift(flow, top="time = 'discrete'")


TWINS = {
    "sign": (drift, "sign(y) - 1.1", "sign(y) - 0.9"),
    "the value of sign at zero": (step, "0.5 - 2*abs(sign(y)) + 0.1*x", "1.6 - 2*abs(sign(y))"),
    "a limit at a switch": (drift, "if(x <= 1, -1, -0.1)", "if(x <= 1, -1, 0.1)"),
    "the other limit": (drift, "if(x < 1, -0.1, -1)", "if(x < 1, 0.1, -1)"),
    "the value at a switch": (drift, "if(y == 0.3, -0.1, -1)", "if(y == 0.3, 0.1, -1)"),
    "and in if": (drift, "if(y > 0 and x < 0, 1, -1)", "if(y > 0 or x < 0, 1, -1)"),
    "not in if": (drift, "if(not x < 0, -1, 1)", "if(not x > 0, -1, 1)"),
    "a root where taken": (drift, "if(y > 0, sqrt(y), 0) - 1.5", "if(y > 0, sqrt(y), 0) - 1.4"),
    "a root that is undefined where taken": (drift, "if(y > 0, sqrt(y), 0) - 9", "if(y > -0.01, sqrt(y), 0) - 9"),
    "a logarithm where taken": (drift, "if(y > 0.5, log(y), 0) - 9", "if(y > -0.5, log(y), 0) - 9"),
    "a pole where not taken": (drift, "if(abs(y) > 1, 1/y, y) - 9", "if(abs(y) < 1, 1/y, y) - 9"),
    "clip": (drift, "clip(9*y, -2, 1) - 1.1", "clip(9*y, -1, 2) - 1.1"),
    "asin": (drift, "asin(y/2) - 1.58", "asin(y/2) - 1.57"),
    "acos": (drift, "acos(y/4) - 2.1", "acos(y/4) - 2.09"),
    "atan2": (drift, "atan2(y, -x - 3) - 3.5", "atan2(y, -x - 3) - 3.14"),
    "sinh": (drift, "sinh(y) - 3.7", "cosh(y) - 3.7"),
    "hypot": (drift, "hypot(x, y) - 2.24", "hypot(x, y) - 2.23"),
    "log10": (drift, "log10(y + 8) - 1.01", "log10(y + 8) - 0.99"),
    "case": (lambda flow: drift(flow, MATRICES), "M", "m"),
    "transpose": (lambda flow: drift(flow, MATRICES), "b'*A*z - 1", "b'*A'*z - 1"),
    "uncertain": (lambda ends: drift("-k", f"[uncertain]\nk = {ends}"), "[0.1, 3]", "[-0.1, 3]"),
    "or in an unsafe set": (lambda text: sets(unsafe=text), "x >= 1.5 and y >= 1", "x >= 1.5 or y >= 1"),
    "precedence": (sets, "x <= 0 and (y <= 0 or y >= 1)", "x <= 0 and y <= 0 or y >= 1"),
    "rows": (sets, "z <= 0.5*b", "z <= 1.2*b"),
    "a strict set": (lambda text: sets(unsafe=text), "x > 1.001", "x > 0.999"),
}


def proved(claimed, seconds):
    return decide(claimed, read_formula("x - 1", claimed), time_limit=seconds).result.proved


@pytest.mark.parametrize("piece", TWINS)
def test_the_true_claim_is_proved_and_its_false_twin_is_not(piece):
    build, true, false = TWINS[piece]
    assert proved(build(true), 60) and not proved(build(false), 0.5)
