"""Arithmetic on the values of expressions: scalars, vectors and matrices."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO, Builder

# A rational times a node, or with no node the rational alone. Factors are held back so that 2*x*y and 3*x*y share x*y.
Scalar = tuple[Fraction, int | None]


@dataclass(frozen=True)
class Matrix:
    """At least two entries, row by row. A plain vector is a column."""

    rows: int
    columns: int
    entries: tuple[Scalar, ...]


Value = Scalar | Matrix


class ShapeError(InputError):
    """A vector or a matrix does not fit where it stands."""


def shaped(rows: int, columns: int, entries: Iterable[Scalar]) -> Value:
    if rows * columns > limits.MATRIX_ENTRIES:
        raise InputError(f"{rows:,} by {columns:,} is beyond the limit of {limits.MATRIX_ENTRIES:,} entries. Use fewer")
    matrix = Matrix(rows, columns, tuple(entries))
    return matrix if rows * columns > 1 else matrix.entries[0]


def entries_of(value: Value) -> Sequence[Scalar]:
    return value.entries if isinstance(value, Matrix) else (value,)


def shape_of(value: Value) -> str:
    if not isinstance(value, Matrix):
        return "one value"
    if value.columns == 1:
        return f"a vector of {value.rows}"
    return f"a row of {value.columns}" if value.rows == 1 else f"a {value.rows} by {value.columns} matrix"


def vector_of(value: Value, length: int | None = None) -> Sequence[Scalar]:
    """The entries of a value, a column or a row, which must be so many if a length is given."""
    entries = entries_of(value)
    if (isinstance(value, Matrix) and min(value.rows, value.columns) > 1) or length not in (None, len(entries)):
        wanted = "a vector" if length is None else "one value" if length == 1 else f"a vector of {length}"
        raise ShapeError(f"this is {shape_of(value)}, where {wanted} is needed. Check the sizes in it")
    return entries


class Arithmetic:
    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def held(self, position: int) -> Scalar:
        rational = self.builder.value(position)
        return (ONE, position) if rational is None else (rational, None)

    def node(self, value: Scalar) -> int:
        weight, position = value
        if position is None:
            return self.builder.constant(weight)
        return position if weight is ONE else self.builder.scale(weight, position)

    def aligned(self, values: Sequence[Value]) -> list[Sequence[Scalar]]:
        """The entries of values of one shape. A scalar stands for each entry."""
        matrices = [value for value in values if isinstance(value, Matrix)]
        for other in matrices:
            if (other.rows, other.columns) != (matrices[0].rows, matrices[0].columns):
                raise ShapeError(
                    f"{shape_of(matrices[0])} does not match {shape_of(other)}. Check the sizes and each '"
                )
        size = len(matrices[0].entries) if matrices else 1
        self.builder.count((size - 1) * len(values))
        return [value.entries if isinstance(value, Matrix) else (value,) * size for value in values]

    def each(self, function: Callable[..., Scalar], *values: Value) -> Value:
        """The function, entry by entry."""
        for value in values:
            if isinstance(value, Matrix):
                return Matrix(value.rows, value.columns, tuple(map(function, *self.aligned(values))))
        return function(*values)

    def negate(self, value: Scalar) -> Scalar:
        return -value[0], value[1]

    def add(self, *terms: Scalar) -> Scalar:
        alike: dict[int | None, list[Fraction]] = {}
        for weight, position in terms:
            alike.setdefault(position, []).append(weight)
        offset = self._total(alike.pop(None, [ZERO]))
        varying = [(self._total(weights), position) for position, weights in alike.items() if position is not None]
        return self.held(self.builder.affine(varying, offset)) if varying else (offset, None)

    def multiply(self, left: Scalar, right: Scalar) -> Scalar:
        (a, x), (b, y) = left, right
        weight = b if a is ONE else a if b is ONE else self.builder.bounded(a * b)
        return weight, (y if x is None else x if y is None else self.builder.multiply(x, y))

    def divide(self, left: Scalar, right: Scalar) -> Scalar:
        if right[1] is None and right[0]:
            return self.multiply(left, (1 / right[0], None))
        return self.multiply(left, self.held(self.builder.apply("reciprocal", self.node(right))))

    def power(self, base: Scalar, exponent: Scalar) -> Scalar:
        return self.held(self.builder.power(self.node(base), self.node(exponent)))

    def operate(self, operator: str, left: Value, right: Value) -> Value:
        """An operator with a point before it works entry by entry, as do the others where nothing else can be meant."""
        if operator in ("*", "@") and isinstance(left, Matrix) and isinstance(right, Matrix):
            return self._product(operator, left, right)
        if operator == "/" and isinstance(right, Matrix) and right.columns > 1:
            raise ShapeError(f"this divides by {shape_of(right)}. Give its inverse, or write ./ for entry by entry")
        if operator == "^" and any(
            isinstance(side, Matrix) and min(side.rows, side.columns) > 1 for side in (left, right)
        ):
            raise ShapeError("^ with a matrix is ambiguous. Write A*A for the matrix product, or .^ for entry by entry")
        function = self.power if "^" in operator else self.divide if "/" in operator else self.multiply
        return self.each(function, left, right)

    def transpose(self, value: Value) -> Value:
        if not isinstance(value, Matrix):
            return value
        self.builder.count(len(value.entries))
        return shaped(value.columns, value.rows, (entry for column in _columns(value) for entry in column))

    def dot(self, left: Sequence[Scalar], right: Sequence[Scalar]) -> Scalar:
        return self.add(*map(self.multiply, left, right))

    def _product(self, operator: str, left: Matrix, right: Matrix) -> Value:
        """A vector on the left is taken for a row where a column cannot be meant, as NumPy's @ takes it."""
        if operator == "*" and left.columns == right.columns == 1:
            raise ShapeError(
                "* of two vectors is ambiguous. Write a'*b or a@b for the inner product, or a.*b for entry by entry"
            )
        turned = left.columns == 1 and right.rows > 1
        rows, inner = (1, left.rows) if turned else (left.rows, left.columns)
        if inner != right.rows:
            raise ShapeError(f"{shape_of(left)} cannot multiply {shape_of(right)}. Check the sizes and each '")
        self.builder.count(rows * inner * right.columns)
        columns = _columns(right)
        products = (
            self.dot(left.entries[row * inner : (row + 1) * inner], column) for row in range(rows) for column in columns
        )
        return shaped(right.columns, 1, products) if turned else shaped(rows, right.columns, products)

    def _total(self, weights: list[Fraction]) -> Fraction:
        """Added in pairs, so that few of the partial sums of 1/1 + 1/2 + 1/3 + ... are long."""
        while len(weights) > 1:
            sums = [self.builder.bounded(a + b) for a, b in zip(weights[::2], weights[1::2])]
            weights = sums + weights[2 * len(sums) :]
        return weights[0]


def _columns(matrix: Matrix) -> list[tuple[Scalar, ...]]:
    return [matrix.entries[column :: matrix.columns] for column in range(matrix.columns)]
