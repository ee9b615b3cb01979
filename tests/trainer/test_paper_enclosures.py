"""Each enclosure of the paper's method holds the values that plain evaluation and autograd give at sampled points."""

import math

import pytest
import torch

from barricert_formats.typed.reader import parse_problem
from barricert_trainer.methods.paper.loss import lie_bounds, set_based_loss
from barricert_trainer.methods.paper.network import Barrier, glorot
from barricert_trainer.methods.paper.propagation import gradient_sets, output_sets
from barricert_trainer.methods.paper.system import system_of
from barricert_trainer.methods.paper.zero_level import ZeroLevel, enclose_zero_level
from barricert_trainer.methods.paper.zonotope import Zonotopes, from_boxes, inner_product_bound
from barricert_trainer.options import ACTIVATIONS

SLACK = 1e-9
NETWORKS = [((), "tanh"), *((hidden, name) for hidden in [(6,), (4, 3)] for name in ACTIVATIONS)]
PLANE = """
states = ["x", "y"]
{head}
[dynamics]
x = "{x}"
y = "{y}"
[domain]
x = [-2, 2]
y = [-2, 2]
[[initial]]
{initial}
[[unsafe]]
box = {{ x = [1.5, 2] }}
"""


@pytest.fixture
def random():
    return torch.Generator().manual_seed(7)


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def uniform(random, *shape):
    return torch.rand(*shape, dtype=torch.float64, generator=random)


def plane(x="-x", y="-y", initial="box = { x = [-1, 0.5] }", head=""):
    return system_of(parse_problem(PLANE.format(x=x, y=y, initial=initial, head=head), "plane.toml", None))


def affine(weights, bias):
    return Barrier(((tensor([weights]).requires_grad_(), tensor([bias]).requires_grad_()),), "tanh")


def network(states, hidden, activation, random):
    layers = glorot(states, hidden, activation, random).layers
    return Barrier(
        tuple((2 * weight.detach(), uniform(random, len(bias)) - 0.5) for weight, bias in layers), activation
    )


def boxes_and_points(random, states=2, boxes=60, points=80):
    """Boxes [n, boxes] in [-2, 2] of all sizes, and points [points, n, boxes] in them, many on their faces."""
    low = 4 * uniform(random, states, boxes) - 2
    high = low + (2 - low) * uniform(random, 1, boxes) ** 3
    return low, high, low + (high - low) * (1.4 * uniform(random, points, states, boxes) - 0.2).clamp(0, 1)


def values_and_gradients(barrier, points):
    points = points.clone().requires_grad_()
    values = barrier(points.transpose(1, 2).flatten(0, 1)).view(len(points), 1, -1)
    return values.detach(), torch.autograd.grad(values.sum(), points)[0]


def holds(sets, values):
    low, high = sets.bounds()
    return bool(((low - SLACK <= values) & (values <= high + SLACK)).all())


def covered(low, high, points):
    """For each of the points [count, n], whether a box holds it."""
    return ((low - SLACK <= points[:, :, None]) & (points[:, :, None] <= high + SLACK)).all(1).any(1)


@pytest.mark.parametrize(("hidden", "activation"), NETWORKS)
def test_output_and_gradient_sets_hold_every_sample(hidden, activation, random):
    barrier = network(3, hidden, activation, random)
    low, high, points = boxes_and_points(random, states=3)
    values, gradients = values_and_gradients(barrier, points)
    assert holds(output_sets(barrier, from_boxes(low, high)), values)
    assert holds(gradient_sets(barrier, from_boxes(low, high)), gradients)


@pytest.mark.parametrize(("hidden", "activation"), NETWORKS)
def test_output_and_gradient_sets_of_a_point_are_points(hidden, activation, random):
    barrier, point = network(3, hidden, activation, random), uniform(random, 3, 10)
    for enclose in (output_sets, gradient_sets):
        assert enclose(barrier, from_boxes(point, point)).radius().max() < 1e-6


def test_inner_product_follows_the_papers_formula():
    first = Zonotopes(tensor([[1], [2]]), tensor([[[1]], [[-1]]]))
    second = Zonotopes(tensor([[3], [-1]]), tensor([[[2]], [[1]]]), tensor([[0], [0.5]]))
    # c1'c2 = 1, c1'G2 = [4, 0, 1], G1'c2 = 4, G1'G2 = [1, 0, -0.5]
    assert inner_product_bound(first, second).item() == 11.5


FLOWS = [
    ("2*y - x + 1", "x", lambda x, y: (2 * y - x + 1, x)),
    ("x*y - x^3", "y^2 - pi", lambda x, y: (x * y - x**3, y**2 - math.pi)),
    ("sin(3*x) + cos(4*y)", "exp(-x)/(3 + y)", lambda x, y: ((3 * x).sin() + (4 * y).cos(), (-x).exp() / (3 + y))),
    ("abs(x) - max(x, y)", "atan(y)*tanh(x)", lambda x, y: (x.abs() - x.maximum(y), y.atan() * x.tanh())),
    ("sqrt(x + 2)", "log(y + 3) + 1/x", lambda x, y: ((x + 2).sqrt(), (y + 3).log() + 1 / x)),
]


@pytest.mark.parametrize(("x", "y", "flow"), FLOWS, ids=[case[0] for case in FLOWS])
def test_flow_and_lie_bounds_hold_every_sample(x, y, flow, random):
    system, barrier = plane(x, y), network(2, (4, 3), "tanh", random)
    low, high, points = boxes_and_points(random)
    velocities = torch.stack(flow(*points.unbind(1)), 1)
    assert holds(system.flow(low, high), velocities)
    lie = (values_and_gradients(barrier, points)[1] * velocities).sum(1)
    assert (lie <= lie_bounds(barrier, system, low, high) + SLACK).all()


def test_a_linear_flow_is_exact_and_a_disturbance_takes_its_whole_range():
    system = plane("x + y + w", "x + y", head="[disturbances]\nw = [-1, 0.25]")
    # B = x - y has dB/dt = w, where intervals would give 8.25.
    assert lie_bounds(affine([1, -1], 0), system, system.low, system.high).item() == 0.25


@pytest.mark.parametrize("setting", [ZeroLevel(1, 12, 3), ZeroLevel(2, 4, 2), ZeroLevel(11, 2, 1)], ids=str)
@pytest.mark.parametrize("hidden", [(), (6,), (4, 3)])
def test_the_cells_cover_every_zero_that_bisection_finds(hidden, setting, random):
    barrier, points = network(3, hidden, "tanh", random), 4 * uniform(random, 200, 3) - 2
    weight, bias = barrier.layers[-1]
    barrier = Barrier((*barrier.layers[:-1], (weight.requires_grad_(), bias - barrier(points).median())), "tanh")
    below, above = points[barrier(points).argsort()].chunk(2)
    for _ in range(50):
        middle = (below + above) / 2
        negative = (barrier(middle) <= 0)[:, None]
        below, above = torch.where(negative, middle, below), torch.where(negative, above, middle)
    corner = torch.full((3, 1), 2.0, dtype=torch.float64)
    low, high = enclose_zero_level(barrier, -corner, corner, setting)
    assert covered(low, high, below).all()
    assert (high - low).prod(0).sum() < 0.9 * 4**3


def test_preimage_constraints_shrink_a_box_to_the_line_in_it():
    system = plane()
    low, high = enclose_zero_level(affine([2, 0], -1), system.low, system.high, ZeroLevel(1, 1, 1))
    assert torch.allclose(torch.cat([low, high], 1), tensor([[0.5, 0.5], [-2, 2]]))
    assert enclose_zero_level(affine([1, 1], 4.1), system.low, system.high, ZeroLevel(2, 4, 2))[0].numel() == 0


@pytest.mark.parametrize(
    ("x", "bias", "loss"),
    [
        ("-x", -1, 0),
        ("-x", -1.75, 0.25 + 0.01),  # B is -0.25 at the unsafe set's edge
        ("-x", -0.25, 0.25),  # and 0.25 at the initial set's
        ("3*x", -1, 4 * (3 + 0.01)),  # dB/dt is 3 on each of the four cells
        ("0", -1, 4 * 0.01),  # a tangent flow is not enough
    ],
)
def test_each_hinge_has_the_value_worked_out_by_hand(x, bias, loss):
    value = set_based_loss(affine([1, 0], bias), plane(x), ZeroLevel(1, 2, 2), 0.01).item()
    assert value == pytest.approx(loss)


def test_a_flow_with_an_infinite_slope_leaves_the_gradient_finite():
    barrier = affine([1, 0.1], -1)
    loss = set_based_loss(barrier, plane("sqrt(y + 2) - sqrt(2 - y)"), ZeroLevel(2, 3, 2), 0.01)
    assert 0 < loss < 100
    assert all(part.isfinite().all() and part.any() for part in torch.autograd.grad(loss, barrier.parameters()))


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        ("ball = { center = [-1.5, 0], radius = 1 }", lambda x, y: (x + 1.5) ** 2 + y**2 <= 1),
        ('where = ["x + y^2 <= 0"]', lambda x, y: x + y**2 <= 0),
    ],
)
def test_a_curved_set_is_covered_closely(region, inside, random):
    points = 4 * uniform(random, 2000, 2) - 2
    members, cover = inside(*points.T), covered(*plane(initial=region).initial[0].bounds(), points)
    assert cover[members].all()
    assert cover.sum() < 1.3 * members.sum()
