"""Operators that reduce or normalise along axes."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO
from barricert_formats.onnx.call import Call, Operator, alike, axes_of, axis_of, require
from barricert_formats.onnx.constants import cast
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.tensor import (
    INTEGERS,
    Scalar,
    Tensor,
    Type,
    batch_axis,
    chunks,
    element_type,
    mixes_rows,
    stretch,
    transpose,
)

Reduction = Callable[[Scalars, Sequence[Scalar]], Scalar]


def _along(call: Call, x: Tensor, axes: Sequence[int], function: Reduction) -> Tensor:
    """Reduce along the axes, each of which keeps a length of 1."""
    if batch_axis(x.shape) in axes:
        raise mixes_rows()
    require(x.values, "it reduces an empty tensor")
    call.spend(len(x.values))
    kept = [axis for axis in range(len(x.shape)) if axis not in axes]
    values = [function(call.scalars, run) for run in chunks(transpose(x, [*kept, *axes]), len(kept))]
    return Tensor(x.type, tuple(1 if axis in axes else length for axis, length in enumerate(x.shape)), values)


def _reduce(function: Reduction, since: int, call: Call) -> Tensor:
    """From opset `since` on, the axes are an input. Integers, which exporters reduce to count entries, stay exact."""
    kind = call.tensor(0).type
    x = (
        Tensor(Type.DOUBLE, call.tensor(0).shape, [*map(Fraction, call.indices(0))])
        if kind in INTEGERS
        else call.real(0)
    )
    keep, idle = call.flag("keepdims", True), call.flag("noop_with_empty_axes", since=since)
    axes = axes_of(call.axes(since) or range(0 if idle else len(x.shape)), len(x.shape))
    result = _along(call, x, axes, function)
    shape = tuple(length for axis, length in enumerate(result.shape) if keep or axis not in axes)
    return cast(Tensor(x.type, shape, result.values), kind)


def _total(s: Scalars, xs: Sequence[Scalar]) -> Scalar:
    return s.add(*xs)


def _mean(s: Scalars, xs: Sequence[Scalar]) -> Scalar:
    return s.dot([Fraction(1, len(xs))] * len(xs), xs)


_REDUCTIONS: dict[str, Reduction] = {
    "ReduceSum": _total,
    "ReduceMean": _mean,
    "ReduceSumSquare": lambda s, xs: s.dot(xs, xs),
    "ReduceL1": lambda s, xs: s.add(*[s.apply("abs", x) for x in xs]),
    "ReduceL2": lambda s, xs: s.apply("sqrt", s.dot(xs, xs)),
    "ReduceProd": lambda s, xs: reduce(s.multiply, xs),
    "ReduceMax": lambda s, xs: reduce(s.maximum, xs),
    "ReduceMin": lambda s, xs: reduce(s.minimum, xs),
    "ReduceLogSumExp": lambda s, xs: reduce(s.log_sum_exp, xs),
}


def _runs(call: Call, x: Tensor, axes: Sequence[int], function: Callable[[Sequence[Scalar]], list[Scalar]]) -> Tensor:
    """Replace each run of entries along the axes by the function's, of which there are as many."""
    if batch_axis(x.shape) in axes:
        raise mixes_rows()
    require(x.values, "its input is empty")
    order = [*(axis for axis in range(len(x.shape)) if axis not in axes), *axes]
    moved = transpose(x, order)
    values = [value for run in chunks(moved, -len(axes)) for value in function(run)]
    return transpose(Tensor(x.type, moved.shape, values), [order.index(axis) for axis in range(len(order))])


def _softmax(logarithm: bool, call: Call) -> Tensor:
    """sigmoid(x - r), or its logarithm -softplus(r - x), where r is the log-sum-exp of the other entries.

    Unlike the quotient of exponentials, this is bounded however large the entries are.
    Before opset 13 it works on all the axes from the given one on.
    """
    x, s = call.real(0), call.scalars
    axis = axis_of(call.integer("axis", -1 if call.opset >= 13 else 1), len(x.shape))

    def shares(xs: Sequence[Scalar]) -> list[Scalar]:
        if len(xs) == 1:
            return [s.multiply(ZERO, xs[0], ZERO if logarithm else ONE)]
        before, after = list(accumulate(xs[:-1], s.log_sum_exp)), list(accumulate(xs[:0:-1], s.log_sum_exp))[::-1]
        others = [after[0], *map(s.log_sum_exp, before, after[1:]), before[-1]]
        if logarithm:
            return [s.negate(s.apply("softplus", gap)) for gap in map(s.subtract, others, xs)]
        return [s.apply("sigmoid", gap) for gap in map(s.subtract, xs, others)]

    return _runs(call, x, [axis] if call.opset >= 13 else range(axis, len(x.shape)), shares)


def _cumulative_sum(call: Call) -> Tensor:
    x, axes = call.real(0), call.indices(1)
    require(len(axes) == 1, "its axis is not a single number")
    exclusive, way = call.flag("exclusive"), -1 if call.flag("reverse") else 1

    def sums(xs: Sequence[Scalar]) -> list[Scalar]:
        totals = list(accumulate(xs[::way], call.scalars.add))
        return ([ZERO, *totals[:-1]] if exclusive else totals)[::way]

    return _runs(call, x, axes_of(axes, len(x.shape)), sums)


def _normalise(s: Scalars, epsilon: Fraction, x: Scalar, mean: Scalar, variance: Scalar, *affine: Scalar) -> Scalar:
    """(x - mean) scale / sqrt(variance + epsilon) + bias."""
    scale, bias = affine
    return s.multiply(s.subtract(x, mean), s.divide(scale, s.apply("sqrt", s.add(variance, epsilon))), bias)


def _batch_normalization(call: Call) -> Tensor:
    x, scale, bias, mean, variance = (call.real(index) for index in range(5))
    call.number("momentum", 0.9)  # which only training uses
    if call.outputs != 1 or call.flag("training_mode", since=14) or (call.opset < 7 and not call.flag("is_test")):
        raise InputError("it is in training mode. Call model.eval() before exporting")
    require(call.opset >= 9 or call.flag("spatial", True), "it is not spatial")
    require(len(x.shape) >= 2, "its input has no channel axis")
    require(all(t.shape == x.shape[1:2] for t in (scale, bias, mean, variance)), "its statistics have the wrong shape")
    ones = (1,) * (len(x.shape) - 2)
    columns = [Tensor(t.type, t.shape + ones, t.values) for t in (mean, variance, scale, bias)]
    return call.map(partial(_normalise, call.scalars, call.number("epsilon", 1e-5)), x, *columns)


def _layer_normalization(call: Call) -> list[Tensor | None]:
    x, scale = call.reals(2)
    bias = alike([x, call.real(2)])[1] if call.has(2) else Tensor(x.type, (), [ZERO])
    cast(x, element_type(call.integer("stash_type", Type.FLOAT)))  # ONNX computes in this type, so it must not narrow
    axes = range(axis_of(call.integer("axis", -1), len(x.shape)), len(x.shape))
    mean = _along(call, x, axes, _mean)
    squares = call.map(lambda a, b: call.scalars.power(call.scalars.subtract(a, b), Fraction(2)), x, mean)
    statistics = mean, _along(call, squares, axes, _mean), stretch(scale, x.shape), stretch(bias, x.shape)
    return [call.map(partial(_normalise, call.scalars, call.number("epsilon", 1e-5)), x, *statistics), None, None]


def _scaler(call: Call) -> Tensor:
    """(x - offset) scale, whose type is always float32."""
    x = cast(call.real(0), Type.FLOAT)
    offset, scale = call.numbers("offset") or [ZERO], call.numbers("scale") or [ONE]
    require(len(x.shape) <= 2 or len(offset) == len(scale) == 1, "its input has no clear feature axis")
    columns = [stretch(Tensor(x.type, (len(values),), values), x.shape) for values in (offset, scale)]
    return call.map(lambda a, b, c: call.scalars.multiply(call.scalars.subtract(a, b), c), x, *columns)


OPERATORS = {
    name: Operator(partial(_reduce, function, 13 if name == "ReduceSum" else 18))
    for name, function in _REDUCTIONS.items()
} | {
    "Softmax": Operator(partial(_softmax, False)),
    "LogSoftmax": Operator(partial(_softmax, True)),
    "CumSum": Operator(_cumulative_sum, since=11),
    "BatchNormalization": Operator(_batch_normalization),
    "LayerNormalization": Operator(_layer_normalization, since=17),
}
ML_OPERATORS = {"Scaler": Operator(_scaler)}
