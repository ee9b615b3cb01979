"""Terms that the problem itself suggests for a barrier."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from barricert_checker.kernel import Monomial, Polynomial, TooLong, conditions, expand, gradient, scaled, total
from barricert_checker.simulation import System
from barricert_formats import Apply, Builder, Input, Problem, Region, needed
from barricert_formats.convert import OPERATORS

_MOST_FUNCTIONS = 12  # a flow with more has a network in it, whose units suggest nothing
_MOST_NODES = 60  # in one term

# For a force f(a), a potential.
_POTENTIALS: dict[str, Callable[[Builder, int], int]] = {
    "sin": lambda b, a: b.apply("cos", a),
    "cos": lambda b, a: b.apply("sin", a),
    "exp": lambda b, a: b.apply("exp", a),
    "reciprocal": lambda b, a: b.apply("log", a),
    "relu": lambda b, a: b.multiply(b.apply("relu", a), b.apply("relu", a)),
    "abs": lambda b, a: b.multiply(a, b.apply("abs", a)),
}


def set_functions(b: Builder, problem: Problem, regions: Iterable[Region]) -> list[int]:
    """Each g of a condition g <= 0 of these sets."""
    return writable(b, problem, [g for region in regions for g in conditions(b, region)])


def potentials(b: Builder, system: System) -> list[int]:
    """What an energy may hold beside a polynomial: each force's potential, and the logarithm of each amount."""
    problem = system.problem
    flows = [node for mode in problem.modes for node in mode.flow]
    forces = [node for node in map(b.nodes.__getitem__, needed(b.nodes, flows)) if isinstance(node, Apply)]
    found = [_POTENTIALS[force.function](b, force.argument) for force in forces if force.function in _POTENTIALS]
    amounts = [b.apply("log", b.input(index)) for index in range(len(problem.states)) if system.low[index] > 0]
    return writable(b, problem, [*(found if len(forces) <= _MOST_FUNCTIONS else ()), *amounts])


def writable(b: Builder, problem: Problem, nodes: Iterable[int]) -> list[int]:
    """Those that are short functions of the coordinates alone, and that a barrier's file can hold."""

    def fits(output: int) -> bool:
        parts = [b.nodes[position] for position in needed(b.nodes, [output])]
        return (
            len(parts) <= _MOST_NODES
            and all(part.index < len(problem.coordinates) for part in parts if isinstance(part, Input))
            and all(part.function in OPERATORS for part in parts if isinstance(part, Apply))
        )

    return [node for node in dict.fromkeys(nodes) if b.value(node) is None and fits(node)]


def conserved(b: Builder, problem: Problem, terms: Sequence[int], degree: int = -1) -> list[int]:
    """A basis of the sums of these terms whose derivative along every mode's flow has at most this degree.

    By default the derivative is zero: they are first integrals. The algebra is exact, so the kernel finds the same.
    """
    states = [b.input(index) for index in range(len(problem.coordinates))]
    pivots: dict[Monomial, tuple[Polynomial, int]] = {}  # by its first monomial, a derivative and whose it is
    found = []
    for term in terms:
        slopes = gradient(b, term, states)
        rate: Polynomial = {}
        try:
            for number, mode in enumerate(problem.modes):
                whole = expand(b, b.add(*map(b.multiply, slopes, mode.flow)))
                rate |= {(number, *monomial): c for monomial, c in whole.items() if len(monomial) > degree}
            while rate and (head := max(rate)) in pivots:
                other, owner = pivots[head]
                share: Fraction = -rate[head] / other[head]
                rate, term = total(rate, scaled(share, other)), b.affine([(1, term), (share, owner)])
        except TooLong:
            return []
        if rate:
            pivots[max(rate)] = rate, term
        else:
            found.append(term)
    return found
