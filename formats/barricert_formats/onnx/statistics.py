"""Operators that reduce or normalise along axes."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO
from barricert_formats.onnx.call import Call, Operator, alike, axes_of, axis_of, require
from barricert_formats.onnx.constants import cast
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.tensor import (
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
    """From opset `since` on, the axes are an input."""
    x = call.real(0)
    keep, idle = call.flag("keepdims", True), call.flag("noop_with_empty_axes", since=since)
    axes = axes_of(call.axes(since) or range(0 if idle else len(x.shape)), len(x.shape))
    result = _along(call, x, axes, function)
    shape = tuple(length for axis, length in enumerate(result.shape) if keep or axis not in axes)
    return Tensor(x.type, shape, result.values)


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
    "ReduceLogSumExp": lambda s, xs: s.apply("log", s.add(*[s.apply("exp", x) for x in xs])),
}


def _softmax(call: Call) -> Tensor:
    """Before opset 13 it works on all the axes from the given one on."""
    x = call.real(0)
    axis = axis_of(call.integer("axis", -1 if call.opset >= 13 else 1), len(x.shape))
    powers = call.map(partial(call.scalars.apply, "exp"), x)
    axes = [axis] if call.opset >= 13 else range(axis, len(x.shape))
    return call.map(call.scalars.divide, powers, _along(call, powers, axes, _total))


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


def _layer_normalization(call: Call) -> Tensor:
    x, scale = call.reals(2)
    bias = alike([x, call.real(2)])[1] if call.has(2) else Tensor(x.type, (), [ZERO])
    cast(x, element_type(call.integer("stash_type", Type.FLOAT)))  # ONNX computes in this type, so it must not narrow
    axes = range(axis_of(call.integer("axis", -1), len(x.shape)), len(x.shape))
    mean = _along(call, x, axes, _mean)
    squares = call.map(lambda a, b: call.scalars.power(call.scalars.subtract(a, b), Fraction(2)), x, mean)
    statistics = mean, _along(call, squares, axes, _mean), stretch(scale, x.shape), stretch(bias, x.shape)
    return call.map(partial(_normalise, call.scalars, call.number("epsilon", 1e-5)), x, *statistics)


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
    "Softmax": Operator(_softmax),
    "BatchNormalization": Operator(_batch_normalization),
    "LayerNormalization": Operator(_layer_normalization, since=17),
}
ML_OPERATORS = {"Scaler": Operator(_scaler)}
