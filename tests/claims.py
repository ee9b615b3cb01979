"""Claims for the kernel's tests, with barriers written as formulas."""

from fractions import Fraction

from barricert_checker.kernel.claims.claim import Claim
from barricert_formats.model.approximate import node_value
from barricert_formats.model.graph import Input, Network, needed
from barricert_formats.model.proof import Descent
from barricert_formats.problem.expression.lowering import Scope
from small_problems import parse_problem, problem


def lowered(*formulas, names="xy"):
    """A builder, and the formulas' nodes in it."""
    scope = Scope(list(names))
    return scope.builder, [scope.value(scope.parse(formula)) for formula in formulas]


def network(formula, names="xy"):
    builder, outputs = lowered(formula, names=names)
    return Network(builder.freeze(), len(names), tuple(outputs), "")


def claim(barrier="x - 1", flow="-x", initial="box = { x = [-0.5, 0.5] }", unsafe="box = { x = [1.5, 2] }", **tables):
    """As it stands, a true claim about one state on [-2, 2]. `flow` may map several states to their dynamics."""
    dynamics = flow if isinstance(flow, dict) else {"x": flow}
    read = problem(dynamics, initial, unsafe, **tables)
    return Claim(read, network(barrier, list(dynamics)) if isinstance(barrier, str) else barrier)


def named(claim, name):
    return next(obligation for obligation in claim.safety + claim.confinement if obligation.name == name)


def floats(graph, nodes, point=()):
    values = {}
    for position in needed(graph, nodes):
        node = graph[position]
        values[position] = float(point[node.index]) if isinstance(node, Input) else node_value(node, values)
    return [values[node] for node in nodes]


def cell(grid, *sides):
    """From sides whose ends lie on the grid."""
    return tuple(tuple(int(Fraction(end) * grid.one) for end in side) for side in sides)


def typed(text, barrier, controller=None, descent=None):
    """A claim from a whole problem file. The columns of a barrier or a controller are formulas, parted by `;`."""
    read = parse_problem(text)

    def columns(formulas, names):
        builder, outputs = lowered(*formulas.split(";"), names=names)
        return Network(builder.freeze(), len(names), tuple(outputs), "")

    law = controller and columns(controller, read.states)
    return Claim(read, columns(barrier, read.coordinates), law, descent and Descent(*descent))


def table(made, obligations, point):
    """By name: the box, the inequalities, the equalities and the goal at the point, and whether it is strict."""

    def row(o):
        box = [(max(floats(made.graph, ends.lows)), min(floats(made.graph, ends.highs))) for ends in o.bounds]
        given = [floats(made.graph, nodes, point) for nodes in (o.inequalities, o.equalities)]
        return (box, *given, *floats(made.graph, [o.goal], point), o.strict)

    return {o.name: row(o) for o in obligations}
