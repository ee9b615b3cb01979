"""A barrier without its final function: the same zeros, and there the same rate."""

import math

import pytest

from barricert_checker.kernel.claims.monotone import ending
from barricert_formats.model.builder import Builder
from claims import claim, floats, named, network

LEVELS = {  # a barrier, and the z = 2x at which it is zero, with its slope in z there
    "3*tanh(2*x) - 1": (math.atanh(1 / 3), 3 * (1 - 1 / 9)),
    "-tanh(2*x) - 0.5": (math.atanh(-0.5), -0.75),
    "2*exp(2*x) - 3": (math.log(1.5), 3),
    "atan(2*x) + 1": (math.tan(-1), 1 / (1 + math.tan(1) ** 2)),
}


@pytest.mark.parametrize("barrier", LEVELS)
def test_the_stripped_flow_has_the_zeros_of_the_barrier_and_its_rate_there(barrier):
    made, (level, slope) = claim(barrier, "1 - x^2"), LEVELS[barrier]
    stripped = made.alternatives(named(made, "flow"))[0]
    assert (stripped.name, stripped.strict, len(stripped.equalities)) == ("flow, stripped", True, 1)
    found = floats(made.graph, [*stripped.equalities, stripped.goal], [level / 2])
    assert found == pytest.approx([0, slope * 2 * (1 - level**2 / 4)])


def test_a_softplus_is_stripped_where_it_has_the_level():
    b = Builder()
    last = b.apply("softplus", b.input(0))
    z, *constants = ending(b, b.scale(1, last, -2))
    level = math.log(math.exp(2) - 1)
    assert z == b.input(0) and floats(b.nodes, constants) == pytest.approx([level, 1 / (1 + math.exp(-level))])
    assert ending(b, b.scale(2, last)) is ending(b, b.scale(1, last, 1)) is None


@pytest.mark.parametrize(
    "barrier",
    [
        *("tanh(x) - 1", "tanh(x) + 2", "2*exp(x)", "exp(x) + 1", "atan(x) - 1.5", "atan(x) + 2"),
        *("sin(x) - 0.5", "abs(x) - 0.5", "tanh(x) + x - 0.5", "x^2 - 0.5", "x^2", "0*exp(log(x)) + 1"),
    ],
)
def test_nothing_is_stripped_unless_one_rising_function_has_the_level(barrier):
    read = network(barrier)
    assert ending(Builder(read.graph), read.outputs[0]) is None
