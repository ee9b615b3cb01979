"""Operators that combine tensors entry by entry: arithmetic, comparisons and Where."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO
from barricert_formats.onnx.call import Call, Operator, alike, known, require
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.tensor import (
    COMPUTED,
    DYNAMIC,
    INTEGERS,
    REALS,
    Scalar,
    Tensor,
    Type,
    Varying,
    mixes_rows,
    stretch,
)


def _operands(call: Call, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """Before opset 7 only the second operand is broadcast, on request, and from a given axis."""
    if call.opset >= 7:
        return a, b
    axis = call.integer("axis", len(a.shape) - len(b.shape))
    if not call.flag("broadcast"):
        require(a.shape == b.shape, "its inputs differ in shape, and broadcast is not set")
    elif len(b.values) != 1 or b.shape.count(1) != len(b.shape):
        require(0 <= axis <= len(a.shape) - len(b.shape), "its second input does not fit from that axis on")
        b = Tensor(b.type, b.shape + (1,) * (len(a.shape) - len(b.shape) - axis), b.values)
    return a, stretch(b, a.shape)


def _binary(on_reals: Callable[..., Scalar], on_integers: Callable[[int, int], int], call: Call) -> Tensor:
    a, b = _operands(call, *alike([call.tensor(0), call.tensor(1)]))
    if a.type not in INTEGERS:
        call.reals(2)
        return call.map(partial(on_reals, call.scalars), a, b)

    def compute(x: Scalar, y: Scalar) -> int:
        if isinstance(x, Varying) or isinstance(y, Varying):  # exporters do this for the shape of the result
            return COMPUTED
        result = on_integers(known(x), known(y))
        require(result in INTEGERS[a.type], "its integer arithmetic overflows")
        return result

    return call.map(compute, a, b)


def _quotient(a: int, b: int) -> int:
    require(b, "it divides by zero")
    return int(Fraction(a, b))  # towards zero


def _pow(call: Call) -> Tensor:
    base, exponent = call.real(0), call.tensor(1)
    if exponent.type in INTEGERS:
        exponent = Tensor(base.type, exponent.shape, [Fraction(value) for value in call.indices(1)])
    require(exponent.type in REALS, "its exponent is no number")
    return call.map(call.scalars.power, *_operands(call, base, exponent))


def _sum(call: Call) -> Tensor:
    return call.map(call.scalars.add, *call.reals(call.inputs))


def _mean(call: Call) -> Tensor:
    return call.map(lambda *xs: call.scalars.dot([Fraction(1, len(xs))] * len(xs), xs), *call.reals(call.inputs))


def _extreme(pick: Callable[..., Scalar], call: Call) -> Tensor:
    return call.map(lambda *xs: reduce(partial(pick, call.scalars), xs), *call.reals(call.inputs))


def _compare(holds: Callable[[Scalar, Scalar], bool], call: Call) -> Tensor:
    """A comparison with the input is a gate, which is undefined where it switches. So > and >= lower alike."""
    a, b = _operands(call, *alike([call.tensor(0), call.tensor(1)]))
    require(a.type != Type.BOOL, "it compares truth values")

    def compare(x: Scalar, y: Scalar) -> Scalar:
        if a.type in INTEGERS:
            if isinstance(x, Varying) or isinstance(y, Varying):
                raise mixes_rows()
            if (x is DYNAMIC or y is DYNAMIC) and min(x, y) > 0:  # all that is known of a batch is that it is positive
                known(DYNAMIC)
        elif isinstance(x, int) or isinstance(y, int):
            if holds is operator.eq:
                raise InputError("it tests a value that depends on the input for equality. Use a continuous function")
            return call.scalars.apply("gate", call.scalars.subtract(*((x, y) if holds(1, 0) else (y, x))))
        return ONE if holds(x, y) else ZERO

    result = call.map(compare, a, b)
    return Tensor(Type.BOOL, result.shape, result.values)


def _truth(call: Call, index: int) -> Tensor:
    require(call.tensor(index).type == Type.BOOL, f"input {index + 1} is not BOOL")
    return call.tensor(index)


def _not(call: Call) -> Tensor:
    return call.map(partial(call.scalars.subtract, ONE), _truth(call, 0))


def _and(call: Call) -> Tensor:
    return call.map(call.scalars.multiply, _truth(call, 0), _truth(call, 1))


def _or(call: Call) -> Tensor:
    return call.map(lambda p, q: call.scalars.choose(p, ONE, q), _truth(call, 0), _truth(call, 1))


def _where(call: Call) -> Tensor:
    condition = _truth(call, 0)
    a, b = alike([call.tensor(1), call.tensor(2)])
    if a.type in INTEGERS and any(isinstance(value, int) for value in condition.values):
        raise InputError("it makes integers that depend on the input. Choose between floating-point values")
    return call.map(lambda x, y, truth: call.scalars.choose(truth, x, y), a, b, condition)


OPERATORS = {
    "Add": Operator(partial(_binary, Scalars.add, operator.add)),
    "Sub": Operator(partial(_binary, Scalars.subtract, operator.sub)),
    "Mul": Operator(partial(_binary, Scalars.multiply, operator.mul)),
    "Div": Operator(partial(_binary, Scalars.divide, _quotient)),
    "Pow": Operator(_pow),
    "Sum": Operator(_sum),
    "Mean": Operator(_mean),
    "Max": Operator(partial(_extreme, Scalars.maximum), infinite=True),
    "Min": Operator(partial(_extreme, Scalars.minimum), infinite=True),
    "Greater": Operator(partial(_compare, operator.gt)),
    "Less": Operator(partial(_compare, operator.lt)),
    "GreaterOrEqual": Operator(partial(_compare, operator.ge), since=12),
    "LessOrEqual": Operator(partial(_compare, operator.le), since=12),
    "Equal": Operator(partial(_compare, operator.eq)),
    "Not": Operator(_not),
    "And": Operator(_and, since=7),
    "Or": Operator(_or, since=7),
    "Where": Operator(_where, since=9),
}
