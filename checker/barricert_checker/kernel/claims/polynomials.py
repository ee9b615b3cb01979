"""Exact algebra on a graph's nodes, so that terms which cancel leave an exact zero.

A node is expanded to a polynomial with rational coefficients in its atoms: the variables, pi and the functions' values.
Each rewrite is an identity wherever the node is defined, for any value of a slope or a switch at zero.
"""

from collections import Counter
from fractions import Fraction
from functools import reduce
from itertools import product
from math import prod
from operator import and_

from barricert_formats import SWITCH, Affine, Apply, Builder, Product, operands

Monomial = tuple[int, ...]  # atoms in descending order, with repeats
Polynomial = dict[Monomial, Fraction]

_MOST_TERMS, _MOST_DEGREE, _MOST_BITS = 2000, 64, 4096
_MOST_WORK, _MOST_DIVISIONS = 30_000, 150  # the terms read in one expansion, and the steps of a division


class TooLong(Exception):
    """The polynomial would have too many terms, or too long ones."""


def expand(b: Builder, output: int) -> Polynomial:
    known: dict[int, Polynomial] = {}
    waiting, allowance = [output], _MOST_WORK
    while waiting:
        node = b.nodes[position := waiting[-1]]
        if missing := [part for part in operands(node) if part not in known and not isinstance(node, Apply)]:
            waiting += missing
            continue
        sizes = [len(known[part]) for part in operands(node) if not isinstance(node, Apply)]
        allowance -= prod(sizes) if isinstance(node, Product) else sum(sizes)
        if allowance < 0:
            raise TooLong
        waiting.pop()
        if isinstance(node, Affine):
            known[position] = total({(): node.offset}, *map(scaled, node.weights, [known[x] for x in node.sources]))
        elif isinstance(node, Product):
            known[position] = times(b, known[node.left], known[node.right])
        else:
            known[position] = {(position,): Fraction(1)}
    return known[output]


def scaled(weight: Fraction, p: Polynomial) -> Polynomial:
    return {monomial: weight * coefficient for monomial, coefficient in p.items()}


def total(*parts: Polynomial) -> Polynomial:
    found: Polynomial = {}
    for part in parts:
        for monomial, coefficient in part.items():
            found[monomial] = found.get(monomial, 0) + coefficient
    if any(c.numerator.bit_length() + c.denominator.bit_length() > _MOST_BITS for c in found.values()):
        raise TooLong
    return {monomial: coefficient for monomial, coefficient in found.items() if coefficient}


def times(b: Builder, p: Polynomial, q: Polynomial) -> Polynomial:
    if len(p) * len(q) > _MOST_TERMS or max(map(len, p), default=0) + max(map(len, q), default=0) > _MOST_DEGREE:
        raise TooLong
    return total(*[_term(b, x * y, [*left, *right]) for (left, x), (right, y) in product(p.items(), q.items())])


def _term(b: Builder, coefficient: Fraction, atoms: list[int]) -> Polynomial:
    """With z = c x for an atom x:  x / z = 1 / c,  and  x positive(z) = relu(z) / c."""
    for atom in atoms:
        node = b.nodes[atom]
        if isinstance(node, Apply) and node.function in ("reciprocal", SWITCH):
            inner, x, c = b.nodes[node.argument], node.argument, Fraction(1)
            if isinstance(inner, Affine) and len(inner.sources) == 1 and inner.weights[0] and not inner.offset:
                x, c = inner.sources[0], inner.weights[0]
            if x in atoms:
                atoms.remove(atom)
                atoms.remove(x)
                return _term(b, coefficient / c, atoms + [b.apply("relu", node.argument)] * (node.function == SWITCH))
    return {tuple(sorted(atoms)[::-1]): coefficient}


def leading(p: Polynomial) -> Monomial:
    return max(p, key=lambda monomial: (len(monomial), monomial), default=())


def remainder(b: Builder, p: Polynomial, divisor: Polynomial) -> Polynomial:
    """p - q divisor, for a polynomial q in the atoms of both, with no term that the divisor's leading one divides."""
    head = Counter(leading(divisor))
    for _ in range(_MOST_DIVISIONS):
        term = leading({monomial: c for monomial, c in p.items() if head <= Counter(monomial)})
        if not head or not term:
            return p
        share = {tuple((Counter(term) - head).elements()): -p[term] / divisor[leading(divisor)]}
        p = total(p, times(b, share, divisor))
        if len(p) > _MOST_TERMS:
            break
    raise TooLong


def rebuild(b: Builder, p: Polynomial) -> int:
    """A node for the polynomial. What all its terms share stands outside the sum, so that a zero of it is exact."""

    def powers(atoms: Counter[int]) -> int:
        return reduce(b.multiply, [b.power(atom, b.constant(n)) for atom, n in atoms.items()], b.constant(1))

    shared: Counter[int] = reduce(and_, map(Counter, p)) if p else Counter()
    return b.multiply(powers(shared), b.affine([(c, powers(Counter(monomial) - shared)) for monomial, c in p.items()]))
