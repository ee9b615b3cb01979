"""Each obligation, at one point, against the formula that docs/proof-file.md gives for it."""

import math
from dataclasses import replace

import pytest

from barricert_checker.kernel.claims.claim import Claim
from barricert_formats.errors import InputError
from barricert_formats.model.graph import Apply
from claims import claim, floats, named, network, table

MUTATES = ["stage", "continuous", "discrete", "obligation"]
X, Y, W = POINT = 0.5, 2.0, 0.25
F = (Y + W, -X * Y)
DOMAIN = 'x = [-1, 3]\ny = [-4, 5]\nwhere = ["x^2 + y <= 9"]'
STILL, MOVING = [(-1, 3), (-4, 5)], [(-1, 3), (-4, 5), (-0.5, 1)]


def barrier(x, y):
    return x * x + 3 * y - 1


def where(x, y):
    return x * x + y - 9


B, G = barrier(X, Y), where(X, Y)
SETS = {
    "initial[1]": ([(0, 1), (-4, 5)], [G], [], B, False),
    "unsafe[1]": ([(2, 3), (-4, 5)], [G], [], -B, True),
    "unsafe[2]": (STILL, [G], [Y - 4], -B, True),
}
INSIDE = {"inside[initial 1, where 1]": ([(0, 1), (-4, 5)], [], [], G, False)}


def tables(top=""):
    more = '[[unsafe]]\nwhere = ["y == 4"]\n[disturbances]\nw = [-0.5, 1]'
    sets = "box = { x = [0, 1] }", "box = { x = [2, 3] }"
    made = claim("x^2 + 3*y - 1", {"x": "y + w", "y": "-x*y"}, *sets, domain=DOMAIN, top=top, more=more)

    return [table(made, part, POINT) for part in (made.safety, made.confinement)]


def test_the_obligations_in_continuous_time():
    safety, confinement = tables()
    assert safety == SETS | {"flow": (MOVING, [G], [B], 2 * X * F[0] + 3 * F[1], True)}
    assert confinement == INSIDE | {
        "boundary[x low]": ([(-1, -1), *MOVING[1:]], [B, G], [], -F[0], True),
        "boundary[x high]": ([(3, 3), *MOVING[1:]], [B, G], [], F[0], True),
        "boundary[y low]": ([MOVING[0], (-4, -4), MOVING[2]], [B, G], [], -F[1], True),
        "boundary[y high]": ([MOVING[0], (5, 5), MOVING[2]], [B, G], [], F[1], True),
        "boundary[where 1]": (MOVING, [B, G], [G], 2 * X * F[0] + F[1], True),
    }


def test_the_obligations_in_discrete_time():
    safety, confinement = tables('time = "discrete"')
    assert safety == SETS | {"flow": (MOVING, [B, G], [], barrier(*F), False)}
    goals = {"x low": -1 - F[0], "x high": F[0] - 3, "y low": -4 - F[1], "y high": F[1] - 5, "where 1": where(*F)}
    assert confinement == INSIDE | {f"boundary[{k}]": (MOVING, [B, G], [], goal, False) for k, goal in goals.items()}


def test_a_partial_barrier_must_have_a_value_and_a_slope_on_the_whole_domain():
    made = claim("sqrt(x + 3)", more="[disturbances]\nw = [0, 1]")
    regular = named(made, "defined")
    assert regular in made.safety and len(regular.bounds) == 1 and not regular.strict
    assert floats(made.graph, [regular.goal, *regular.defined], [1]) == [0, 2, 0.25]


def test_a_partial_where_must_be_defined_on_the_whole_box():
    made = claim(domain='x = [-2, 2]\nwhere = ["x <= 1.9", "sqrt(x + 3) <= 2.5"]')
    regular = named(made, "defined[where 2]")
    assert regular in made.confinement and not regular.inequalities and not regular.strict
    assert floats(made.graph, [regular.goal, *regular.defined], [1]) == [0, -0.5]
    assert regular.condition.name == "defined" and "defined[where 1]" not in [o.name for o in made.confinement]


@pytest.mark.parametrize(("formula", "flow"), [("log(x)", "x"), ("1", "log(x)")])
def test_the_rate_is_undefined_wherever_the_barrier_or_the_flow_is(formula, flow):
    made = claim(formula, flow)
    assert math.isnan(floats(made.graph, [named(made, "flow").goal], [-1])[0])


def test_on_a_zonotope_the_barrier_is_taken_at_the_state_of_the_factors():
    made = claim("x^2", initial="zonotope = { center = [1], generators = [[0.5], [0.25]] }")
    assert floats(made.graph, [named(made, "initial[1]").goal], [1, -1]) == [1.25**2]


def test_each_shape_of_initial_set_must_lie_within_the_domains_where():
    shapes = ["ball = { center = [0, 0], radius = 1 }", "zonotope = { center = [0, 0], generators = [[1, 1]] }"]
    texts = "\n[[initial]]\n".join(['where = ["x <= 0"]', *shapes, "box = { y = [0, 1] }"])
    made = claim("x", {"x": "0", "y": "0"}, texts, domain=DOMAIN)
    inside = [o for o in made.confinement if o.condition.name == "inside"]
    assert [o.name for o in inside] == [f"inside[initial {number}, where 1]" for number in (2, 3, 4)]
    assert floats(made.graph, [inside[1].goal], [0.5]) == [where(0.5, 0.5)]


def test_one_overhanging_set_among_several_is_seen():
    assert claim().starts_inside
    assert not claim(more="[[initial]]\nbox = { x = [-3, 0] }").starts_inside


def test_each_function_has_a_factor_of_its_own_after_the_variables():
    made = claim("tanh(x)", "sin(x) + w", more="[disturbances]\nw = [0, 1]")
    factors = named(made, "flow").factors
    assert {made.graph[position]: factor for position, factor in factors.items()} == {
        Apply("sin", 0): 2,
        Apply("tanh", 0): 3,
    }


def test_a_network_of_the_wrong_shape_or_a_graph_with_repeats_is_refused():
    read, fitting = claim().problem, network("x", "x")
    for wrong in (network("x"), replace(fitting, outputs=(0, 0)), replace(fitting, outputs=())):
        with pytest.raises(InputError, match=r"\[batch, 1\]"):
            Claim(read, wrong)
    with pytest.raises(ValueError, match="repeats"):
        Claim(replace(read, graph=read.graph * 2), fitting)
