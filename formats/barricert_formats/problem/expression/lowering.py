"""Turning parsed expressions into graph nodes."""

import math
from collections.abc import Sequence
from itertools import pairwise

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import nearest, node_value
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import Affine, Apply, Input, operands
from barricert_formats.problem.expression.conditions import Condition, Joined, compared, comparisons, joined, negated
from barricert_formats.problem.expression.functions import call
from barricert_formats.problem.expression.names import ARGUMENTS, function_named, is_euler, is_pi
from barricert_formats.problem.expression.parser import Expression, parse, unknown_function, wrong_count
from barricert_formats.problem.expression.switches import Switches
from barricert_formats.problem.expression.values import (
    Arithmetic,
    Matrix,
    Scalar,
    ShapeError,
    Value,
    entries_of,
    vector_of,
)
from barricert_formats.wording import listed, quoted, shortened, suggestion

_UNDEFINED = {
    "reciprocal": "a constant is divided by zero",
    "sqrt": "a negative constant is under a square root",
    "log": "a constant that is not positive is under a logarithm or a fractional power",
}
_TOO_LARGE = "a constant is too large for a floating-point number (1.8e308). Rescale the problem"
_NO_VALUE = "a comparison stands where a value is needed. Write only the formula, or choose with if(x > 0, a, b)"
_NO_CONDITION = 'this compares nothing. Write a condition, such as "x + y <= 1"'


class Scope:
    """A graph under construction, with the names defined so far. Its inputs are the first nodes."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.builder = Builder(limit=limits.GRAPH_SIZE)
        self.arithmetic = Arithmetic(self.builder)
        self.names: dict[str, Value] = {
            name: self.arithmetic.held(self.builder.input(index)) for index, name in enumerate(inputs)
        }
        self.declared = set(inputs)  # with the names that are yet to be defined
        self.lists: set[str] = set()  # the names that were given as lists, of one entry too
        self._switches = Switches(self.builder)
        self._constants: dict[int, float] = {}  # the value of each node that depends on no input
        self._faults: dict[int, str] = {}  # for each node that holds an undefined constant
        self._inspected = self._tokens = 0

    def parse(self, text: str) -> Expression:
        return parse(text, self._count_token)

    def value(self, expression: Expression) -> int:
        return self.node(vector_of(self.evaluate(expression), 1)[0])

    def evaluate(self, expression: Expression) -> Value:
        (value,) = _values([self._run(expression)])
        self._check([position for _, position in entries_of(value) if position is not None])
        return value

    def condition(self, expression: Expression) -> Condition:
        (condition,) = _conditions([self._run(expression)])
        self._check([comparison.node for comparison in comparisons(condition)])
        return condition

    def node(self, value: Scalar) -> int:
        position = self.arithmetic.node(value)
        self._check([position])
        return position

    def estimate(self, position: int) -> float:
        """A constant's value in floating point."""
        self._check([position])
        return self._constants[position]

    def _check(self, positions: Sequence[int]) -> None:
        """Refuse any new constant that is out of range, and an undefined one that these nodes hold."""
        nodes, constants, faults = self.builder.nodes, self._constants, self._faults
        for position in range(self._inspected, len(nodes)):
            node = nodes[position]
            if faults and (fault := next((faults[part] for part in operands(node) if part in faults), None)):
                faults[position] = fault
            elif not isinstance(node, Input) and all(part in constants for part in operands(node)):
                value = constants[position] = node_value(node, constants)
                if math.isnan(value) and isinstance(node, Apply) and node.function in _UNDEFINED:
                    faults[position] = _UNDEFINED[node.function]
                elif not math.isfinite(value):
                    raise InputError(_TOO_LARGE)
            elif isinstance(node, Affine) and any(math.isinf(nearest(part)) for part in (*node.weights, node.offset)):
                raise InputError(_TOO_LARGE)
        self._inspected = len(nodes)
        for position in faults.keys() & positions:
            raise InputError(f"{faults[position]}. Check the numbers and parameters in it")

    def _count_token(self) -> None:
        self._tokens += 1
        if self._tokens > limits.TOKENS:
            raise InputError(
                f"the expressions are beyond the limit of {limits.TOKENS:,} numbers, names and signs in all. "
                "Name repeated parts under [definitions]"
            )

    def _run(self, expression: Expression) -> Value | Condition:
        arithmetic = self.arithmetic
        stack: list[Value | Condition] = []
        listed_so_far = False  # a list of one entry is a scalar, and ' is no derivative on it
        for kind, argument in expression.steps:
            if kind == "number":
                stack.append((self.builder.bounded(argument), None))
            elif kind == "name":
                stack.append(self._named(argument))
                listed_so_far |= argument in self.lists
            elif kind == "negate":
                stack[-1] = arithmetic.each(arithmetic.negate, *_values(stack[-1:]))
            elif kind == "sum":
                stack[-argument:] = [arithmetic.each(arithmetic.add, *_values(stack[-argument:]))]
            elif kind == "'":
                if not isinstance(stack[-1], Matrix) and not listed_so_far:
                    raise InputError("' transposes a vector or a matrix. A derivative needs a state of its own")
                stack[-1] = arithmetic.transpose(*_values(stack[-1:]))
            elif kind == "call":
                spelling, function, count = argument
                stack[-count:] = [self._call(spelling, function, stack[-count:])]
            elif kind == "compare":
                stack[-len(argument) - 1 :] = [self._compare(argument, _values(stack[-len(argument) - 1 :]))]
            elif kind in ("and", "or"):
                stack[-argument:] = [joined(kind, _conditions(stack[-argument:]))]
            elif kind == "not":
                stack[-1] = negated(self.builder, *_conditions(stack[-1:]))
            else:
                stack[-2:] = [arithmetic.operate(kind, *_values(stack[-2:]))]
        return stack[0]

    def _compare(self, signs: Sequence[str], sides: list[Value]) -> Condition:
        if {"<", ">"} <= {sign[0] for sign in signs}:
            raise InputError("the chain has both <= and >=. Turn one round, or write two conditions")
        nodes = [[self.arithmetic.node(entry) for entry in side] for side in self.arithmetic.aligned(sides)]
        rows = [
            compared(self.builder, a, sign, b)
            for sign, (left, right) in zip(signs, pairwise(nodes))
            for a, b in zip(left, right)
        ]
        vectors = [side for side in sides if isinstance(side, Matrix)]
        if vectors and "!=" in signs:
            raise ShapeError("!= of vectors is ambiguous. Write not (a == b), or abs(a - b) > 0 for every row")
        if vectors and all(position is None for vector in vectors for _, position in vector.entries):
            raise ShapeError("one value is compared with a vector of constants. Compare it with one number")
        return joined("and", rows, by_row=bool(vectors))

    def _call(self, spelling: str, function: str | None, arguments: list[Value | Condition]) -> Value:
        if spelling in self.declared or is_pi(spelling):
            name = shortened(spelling)
            own = ", or rename it to call the function" if function and spelling in self.declared else ""
            mend = f"Write '{name}' alone, or '{name}*(' for a product{own}"
            if spelling in self.lists:
                mend = "For one of its entries, write that entry's own name"
            raise InputError(f"'{name}' is a value, not a function. {mend}")
        if function is None:
            raise unknown_function(spelling)
        arithmetic = self.arithmetic
        if function == "if":
            return self._choose(arguments[0], _values(arguments[1:]))
        values = _values(arguments)
        if function == "sum":
            return arithmetic.add(*vector_of(values[0]))
        if function == "dot":
            left = vector_of(values[0])
            return arithmetic.dot(left, vector_of(values[1], len(left)))
        if function == "norm" or (len(values) == 1 and "..." in ARGUMENTS[function]):
            if function != "norm" and not isinstance(values[0], Matrix):
                raise wrong_count(spelling, function, 1)
            function, values = function.replace("norm", "hypot"), list(vector_of(values[0]))
        return arithmetic.each(
            lambda *scalars: arithmetic.held(call(self.builder, function, *map(arithmetic.node, scalars))), *values
        )

    def _choose(self, condition: Value | Condition, branches: list[Value]) -> Value:
        if not isinstance(condition, Condition):
            raise InputError("the first argument of 'if' compares nothing. Write if(x > 0, a, b)")
        if isinstance(condition, Joined) and condition.by_row:
            raise ShapeError(
                "a comparison of vectors is ambiguous in 'if'. Write max(x) <= 0 for every row, or one 'if' for each"
            )
        node, held = self.arithmetic.node, self.arithmetic.held
        return self.arithmetic.each(lambda a, b: held(self._switches.choose(condition, node(a), node(b))), *branches)

    def _named(self, name: str) -> Value:
        if name in self.names:
            return self.names[name]
        if is_pi(name):
            return self.arithmetic.held(self.builder.pi())
        if is_euler(name):
            return self.arithmetic.held(self.builder.apply("exp", self.builder.constant(1)))
        if function := function_named(name):
            raise InputError(f"{quoted(name)} is a function. Give it an argument, as in {function}(x)")
        raise InputError(f"unknown name {quoted(name)}. {self._mend(name)}")

    def _mend(self, name: str) -> str:
        if name.lower() in ("inf", "infinity", "nan", "oo"):
            return "Every number must be finite. For a set that is open on one side, use the domain's bound or `where`"
        if name in ("discrete", "continuous"):
            return "Put `time` above the first table"
        if name == "e":
            return "Write exp(1) for Euler's number, and exp(x) for e^x"
        if name == "t" and "T" not in self.declared:
            return 'To use time, write clock = "t" and a horizon, or add a state t whose derivative is "1"'
        if name == "T" and any(isinstance(value, Matrix) for value in self.names.values()):
            return "Write a transpose as x', or define it under [parameters]"
        known = sorted(self.declared)
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self.declared and name[cut:] in self.declared:
                return suggestion(name, known) + f" For a product, write {quoted(f'{name[:cut]}*{name[cut:]}')}"
        return suggestion(name, [*known, "pi"]) or f"Define it under [parameters], or use one of {listed(known)}"


def _values(operands: Sequence[Value | Condition]) -> list[Value]:
    values = [operand for operand in operands if isinstance(operand, (tuple, Matrix))]
    if len(values) < len(operands):
        raise InputError(_NO_VALUE)
    return values


def _conditions(operands: Sequence[Value | Condition]) -> list[Condition]:
    conditions = [operand for operand in operands if isinstance(operand, Condition)]
    if len(conditions) < len(operands):
        raise InputError(_NO_CONDITION)
    return conditions
