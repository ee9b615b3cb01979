import math

import pytest

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.claims.sets import at_most, domain_space, fits_domain, region_space, root_cell
from barricert_formats.model.builder import Builder
from claims import floats, lowered
from small_problems import problem

FLOW = {"x": "0", "y": "0"}
ROUND = 'x = [-2, 3]\ny = [-4, 5]\nwhere = ["x + y <= 7"]'
BALL = "ball = { center = [1, 2], radius = 2.5 }"
BOX = "box = { y = [-1, 6] }"
WHERE = 'where = ["x*y >= 1", "x == 2*y"]'
ZONOTOPE = "zonotope = { center = [1, -1], generators = [[1, 0], [0.5, 2], [0, -1]] }"


def initial(*keys, domain=ROUND, **tables):
    read = problem(FLOW, "\n".join(keys), "box = { x = [0, 1] }", domain=domain, **tables)
    return Builder(read.graph), read, read.initial[0]


def root(b, space, precision=2):
    grid = Grid(precision)
    return [(low / grid.one, high / grid.one) for low, high in root_cell(Encloser(b.nodes, grid), space.bounds)]


def test_the_domains_variables_are_the_states_and_then_the_disturbances():
    b, read, _ = initial(BOX, more="[disturbances]\nw = [-0.5, 1]")
    assert root(b, domain_space(b, read, False)) == [(-2, 3), (-4, 5)]
    assert root(b, domain_space(b, read, True)) == [(-2, 3), (-4, 5), (-0.5, 1)]


def test_a_root_cell_is_rounded_outward():
    b, read, region = initial('box = { x = [-0.1, 0.1], y = ["-pi", "pi/2"] }')
    assert root(b, region_space(b, read, region)) == [(-0.25, 0.25), (-3.25, 1.75)]


def test_a_set_is_the_intersection_of_its_parts_and_the_domain():
    b, read, region = initial(BALL, BOX, WHERE)
    space = region_space(b, read, region)
    assert root(b, space) == [(-1.5, 3), (-0.5, 4.5)]
    assert floats(b.nodes, space.inequalities, (3, 5)) == [4 + 9 - 6.25, 1 - 15, 8 - 7]
    assert floats(b.nodes, space.equalities + space.states, (3, 5)) == [3 - 10, 3, 5]


def test_a_zonotopes_variables_are_its_factors_and_all_else_constrains_them():
    b, read, region = initial(ZONOTOPE, BALL, BOX, WHERE)
    space, factors, (x, y) = region_space(b, read, region), (1, 0.5, -0.25), (2.25, 0.25)
    assert root(b, space) == [(-1, 1)] * 3
    assert floats(b.nodes, space.states + space.equalities, factors) == [x, y, x - 2 * y]
    curved = [(x - 1) ** 2 + (y - 2) ** 2 - 6.25, 1 - x * y, x + y - 7]
    sides = [-2 - x, x - 3, -1.5 - x, x - 3.5, -4 - y, y - 5, -1 - y, y - 6, -0.5 - y, y - 4.5]
    assert floats(b.nodes, space.inequalities, factors) == curved + sides


@pytest.mark.parametrize(
    "shape",
    [
        'box = {{ x = ["-2 - {0}", 0] }}',
        'box = {{ x = [0, 1], y = [0, "2 + {0}"] }}',
        'ball = {{ center = [-1, 0], radius = "1 + {0}" }}',
        'ball = {{ center = [0, "1 + {0}"], radius = 1 }}',
        'zonotope = {{ center = [0, -1], generators = [[1, -0.5], [1, "0.5 + {0}"]] }}',
        'zonotope = {{ center = ["1 + {0}", 0], generators = [[-0.5, 0], [0.5, 1]] }}',
        'ball = {{ center = [1.5, 0], radius = 1 }}\nbox = {{ x = [-9, "2 + {0}"] }}',
    ],
)
def test_a_set_fits_if_it_touches_a_side_but_not_if_it_passes_it(shape):
    assert fits_domain(*initial(shape.format(0), domain="[-2, 2]"))
    assert not fits_domain(*initial(shape.format("1e-200"), domain="[-2, 2]"))


def test_a_set_given_by_conditions_alone_is_cut_to_the_domain():
    assert fits_domain(*initial('where = ["x <= 100"]'))


@pytest.mark.parametrize(
    ("left", "right", "sure"),
    [
        ("0.1", "1/10", True),
        ("1e-200", "0", False),
        ("pi", "pi", True),
        ("pi", "pi + 1e-200", True),
        (repr(math.pi), "pi", True),
        ("pi", repr(math.pi), False),
        ("0", "exp(-500)", True),
        ("exp(-500)", "0", False),
        ("0", "sqrt(sin(pi))", False),
    ],
)
def test_constants_are_ordered_only_where_that_is_sure(left, right, sure):
    b, nodes = lowered(left, right)
    assert at_most(b, *nodes) is sure


def test_an_uncertain_constant_stays_a_variable_beside_a_zonotopes_factors():
    keys = "zonotope = { center = [1, 0], generators = [[1, 2]] }", 'where = ["x <= m"]'
    b, read, region = initial(*keys, domain="[-2, 2]", more="[uncertain]\nm = [3, 5]\nn = [6, 7]")
    space = region_space(b, read, region)
    assert root(b, space) == [(-1, 1), (3, 5), (6, 7)] and fits_domain(b, read, region)
    assert floats(b.nodes, space.states + space.inequalities[:1], (0.5, 4, 6)) == [1.5, 1, 4, 6, -2.5]
    assert space.names == ("factor 1", "m", "n")
