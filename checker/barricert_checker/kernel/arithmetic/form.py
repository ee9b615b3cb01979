"""Polynomial forms: enclosures that remember how a value depends on the point of the cell.

Each point of a cell gives each factor e_i a value from -1 to 1. A form encloses a quantity if, at every point, that
quantity lies within `error` of `center + sum of coefficient * monomial`, and in `interval` too. All are integers in
steps of the grid. At order 1 a form is a zonotope with an interval beside it.

A form's *miss* is the quantity less the polynomial. It is the sum of `gains` times the misses of the operands that the
form was made from, and a rest. The error is at least the size of the rest plus the sum of |gain| times their errors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from barricert_checker.kernel.arithmetic.interval import Grid, Interval, Undefined, ceiling, floor

Monomial = tuple[int, ...]  # the factors in ascending order, with repeats: e_0^2 e_3 is (0, 0, 3)
Terms = dict[Monomial, int]

_MOST_TERMS = 3_000_000  # of ordinary length


@dataclass(slots=True)
class Form:
    center: int
    terms: Terms
    error: int
    interval: Interval
    gains: tuple[Sequence[int], int] = field(default=((), 1), compare=False)  # numerators, and their denominator


def most_terms(bits: int, order: int) -> int:
    """How many terms one leaf may hold, or one product make. It keeps a hostile proof from exhausting the memory."""
    return _MOST_TERMS // (1 + (bits + 128 * order) // 512)


def from_interval(x: Interval, factor: int | None = None) -> Form:
    """Any value of x is its middle plus at most its radius. That share may be named: it then defines a new factor."""
    center = (x[0] + x[1]) // 2
    radius = x[1] - center
    if factor is None or not radius:
        return Form(center, {}, radius, x)
    return Form(center, {(factor,): radius}, 0, x)


def combine(parts: Iterable[tuple[int, Form]], offset: int, denominator: int) -> Form:
    """Enclose (offset + sum of weight * form) / denominator. The sum is exact, and is rounded once."""
    center = low = high = offset
    error = 0
    terms: Terms = {}
    weights = []
    for weight, form in parts:
        weights.append(weight)
        center += weight * form.center
        error += abs(weight) * form.error
        low += weight * form.interval[weight < 0]
        high += weight * form.interval[weight > 0]
        for monomial, coefficient in form.terms.items():
            terms[monomial] = terms.get(monomial, 0) + weight * coefficient
    return _divided(center, terms, error, weights, denominator, (floor(low, denominator), ceiling(high, denominator)))


def multiply(grid: Grid, x: Form, y: Form, order: int) -> Form:
    """Enclose x y, with no monomial above the order.

    No monomial exceeds 1 in size, so each dropped one adds its coefficient to the error. A dropped square m^2 lies in
    [0, 1]: half of it joins the centre. At order 1, all that x x drops is one square, (x - centre)^2.
    """
    interval = grid.square(x.interval) if x is y else grid.multiply(x.interval, y.interval)
    x_size, y_size = _size(x.terms), _size(y.terms)
    center = 2 * x.center * y.center  # all is doubled, which keeps the halves exact
    gains = 2 * y.center, 2 * x.center
    error = x.error * abs(gains[0]) + y.error * abs(gains[1])
    terms = {monomial: 2 * x.center * coefficient for monomial, coefficient in y.terms.items()}
    for monomial, coefficient in x.terms.items():
        terms[monomial] = terms.get(monomial, 0) + 2 * y.center * coefficient
    if x is y and order == 1:
        dropped = (x_size + x.error) ** 2
        return _divided(center + dropped, terms, error + dropped, gains, 2 * grid.one, interval)
    kept = _keep_products(x.terms, y.terms, order, terms, most_terms(grid.precision, order)) if order > 1 else 0
    error += 2 * ((x_size + x.error) * (y_size + y.error) - kept)
    for monomial, coefficient in x.terms.items():
        if 2 * len(monomial) > order:
            square = coefficient * y.terms.get(monomial, 0)
            center, error = center + square, error - abs(square)
    return _divided(center, terms, error, gains, 2 * grid.one, interval)


def _keep_products(x: Terms, y: Terms, order: int, terms: Terms, allowance: int) -> int:
    """Add twice each product of a term of x and one of y that is within the order. Return their total size."""
    kept = 0
    for degree in range(1, order):
        partners = [(monomial, coefficient) for monomial, coefficient in y.items() if len(monomial) + degree <= order]
        size = sum([abs(coefficient) for _, coefficient in partners])
        for left, a in x.items():
            if len(left) == degree:
                allowance -= len(partners)
                if allowance < 0:
                    raise Undefined("a product has too many terms")
                kept += abs(a) * size
                for right, b in partners:
                    monomial = tuple(sorted(left + right))
                    terms[monomial] = terms.get(monomial, 0) + 2 * a * b
    return kept


def upper_bound(form: Form) -> int:
    """The largest value that the form allows.

    Above degree 2, a monomial that starts e_i e_j is at most (e_i^2 + e_j^2) / 2 in size, and a square is never
    negative. That leaves each factor with g e + q e^2: at most |g| + q, unless it peaks inside, at g^2 / -4q.
    """
    bound, squares = form.center + form.error, dict[int, int]()
    for monomial, coefficient in form.terms.items():
        if len(monomial) == 2 and monomial[0] == monomial[1]:
            squares[monomial[0]] = squares.get(monomial[0], 0) + coefficient
        elif len(monomial) <= 2:
            bound += abs(coefficient)
        elif coefficient > 0 or monomial[::2] != monomial[1::2]:
            for factor in monomial[:2]:
                squares[factor] = squares.get(factor, 0) + ceiling(abs(coefficient), 2)
    for factor, q in squares.items():
        g = abs(form.terms.get((factor,), 0))
        bound += ceiling(g * g, -4 * q) - g if g < -2 * q else q
    return min(bound, form.interval[1])


def _size(terms: Terms) -> int:
    return sum(map(abs, terms.values()))


def _divided(center: int, terms: Terms, error: int, gains: Sequence[int], denominator: int, interval: Interval) -> Form:
    """Each coefficient leaves a remainder that is not negative, and their exact sum joins the error.

    The form's own range then narrows the interval. A form whose error dwarfs its interval gives way to it.
    """
    middle = center // denominator
    kept = {monomial: part for monomial, whole in terms.items() if (part := whole // denominator)}
    remainders = center + sum(terms.values()) - denominator * (middle + sum(kept.values()))
    error = ceiling(error + remainders, denominator)
    spread = _size(kept) + error
    interval = max(interval[0], middle - spread), min(interval[1], middle + spread)
    if error > 4 * (interval[1] - interval[0]):
        return from_interval(interval)
    return Form(middle, kept, error, interval, (gains, denominator))
