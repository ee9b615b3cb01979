"""Operators that sum products: MatMul, Gemm, Conv, Einsum and LinearRegressor."""

import re
from collections.abc import Sequence
from functools import reduce

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ZERO
from barricert_formats.onnx.call import Call, Operator, require
from barricert_formats.onnx.constants import cast
from barricert_formats.onnx.tensor import (
    Batch,
    Scalar,
    Shape,
    Tensor,
    Type,
    batch_axis,
    chunks,
    common_shape,
    mixes_rows,
    offsets,
    positions,
    show,
    size,
    stretch,
    transpose,
)


def _product(call: Call, a: Tensor, b: Tensor, bias: Tensor | None = None) -> Tensor:
    """a [..., m, k] times the transpose of b [..., n, k], plus the bias."""
    (m, k), (n, inner) = a.shape[-2:], b.shape[-2:]
    if isinstance(k, Batch) or isinstance(inner, Batch):
        raise mixes_rows()
    require(k == inner, f"it multiplies {k} columns by {inner} rows")
    stack = common_shape([a.shape[:-2], b.shape[:-2]])
    shape = (*stack, m, n)
    count = size(shape)
    if not count:
        return Tensor(a.type, shape, [])
    call.scalars.builder.afford(count * k)
    rows = chunks(stretch(a, (*stack, m, k)), -1)
    columns = chunks(stretch(b, (*stack, n, k)), -1)
    height, width = size((m,)), size((n,))
    pairs = ((row, columns[index // height * width + j]) for index, row in enumerate(rows) for j in range(width))
    added = [ZERO] * count if bias is None else stretch(bias, shape).values
    return Tensor(a.type, shape, [call.scalars.dot(*pair, offset) for pair, offset in zip(pairs, added, strict=True)])


def _flip(tensor: Tensor) -> Tensor:
    rank = len(tensor.shape)
    return transpose(tensor, [*range(rank - 2), rank - 1, rank - 2])


def _matmul(call: Call) -> Tensor:
    a, b = call.reals(2)
    require(a.shape and b.shape, "it multiplies a scalar")
    left = a if len(a.shape) > 1 else Tensor(a.type, (1, *a.shape), a.values)
    right = _flip(b) if len(b.shape) > 1 else Tensor(b.type, (1, *b.shape), b.values)
    result = _product(call, left, right)
    *stack, m, n = result.shape
    return Tensor(a.type, (*stack, *[m][: len(a.shape) - 1], *[n][: len(b.shape) - 1]), result.values)


def _gemm(call: Call) -> Tensor:
    a, b, *c = call.reals(3 if call.has(2) else 2)
    alpha, beta = call.number("alpha", 1), call.number("beta", 1)
    flip_a, flip_b = call.flag("transA"), call.flag("transB")
    if call.opset < 7:
        call.flag("broadcast")  # it only permits what later opsets always do
    # From opset 29 on, A may have leading axes. Older files from MATLAB have them too: [batch, 1, 1, n].
    fits = len(b.shape) == 2 and (len(a.shape) == 2 or (len(a.shape) > 2 and (call.opset >= 29 or not flip_a)))
    require(fits, f"it takes matrices, not {show(a.shape)} and {show(b.shape)}")
    a, b = _flip(a) if flip_a else a, b if flip_b else _flip(b)
    bias = c[0] if c else None
    if bias is not None and beta != 1:
        bias = call.map(lambda x: call.scalars.multiply(beta, x), bias)
    if alpha == 1:
        return _product(call, a, b, bias)
    result = _product(call, a, b)
    bias = stretch(bias or Tensor(a.type, (), [ZERO]), result.shape)
    return call.map(lambda x, offset: call.scalars.multiply(alpha, x, offset), result, bias)


def _regressor(call: Call) -> Tensor:
    """x W' + b, whose type is always float32. A vector counts as one row."""
    x = cast(call.real(0), Type.FLOAT)
    weights, bias, targets = call.numbers("coefficients"), call.numbers("intercepts"), call.integer("targets", 1)
    call.text("post_transform", ["NONE"])
    require(len(x.shape) in (1, 2) and targets > 0, "it takes rows of features, and has at least one target")
    require(len(weights) == targets * x.shape[-1] and len(bias) in (0, targets), "its coefficients do not fit")
    rows, matrix = Tensor(x.type, (1, *x.shape)[-2:], x.values), Tensor(x.type, (targets, x.shape[-1]), weights)
    return _product(call, rows, matrix, Tensor(x.type, (targets,), bias) if bias else None)


def _conv(call: Call) -> Tensor:
    """A convolution with one group and no padding, which is how some exporters write a dense layer."""
    x, weights, *bias = call.reals(3 if call.has(2) else 2)
    require(len(x.shape) == len(weights.shape) >= 3, "its input and its weights differ in rank")
    if batch_axis(x.shape) not in (None, 0) or any(batch_axis(t.shape) is not None for t in (weights, *bias)):
        raise mixes_rows()
    (rows, channels, *lengths), (filters, depth, *kernel) = x.shape, weights.shape
    ones = [1] * len(kernel)
    strides, dilations = call.integers("strides") or ones, call.integers("dilations") or ones
    padded = call.text("auto_pad", ["NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"]).startswith("SAME")
    if any(call.integers("pads") or ()) or (padded and kernel != ones) or call.integer("group", 1) != 1:
        raise InputError("padding and groups are not supported. Write the layer as a Gemm")
    require(call.integers("kernel_shape") in (None, kernel) and depth == channels, "its weights have the wrong shape")
    require(len(strides) == len(dilations) == len(kernel), "its strides or dilations have the wrong length")
    require(min(*strides, *dilations, *weights.shape) > 0, "a stride, a dilation or a length is not positive")
    require(not padded or strides == ones, "it has both strides and automatic padding")
    require(not bias or bias[0].shape == (filters,), "its bias has the wrong shape")
    reaches = [(length - 1) * dilation + 1 for length, dilation in zip(kernel, dilations)]
    require(all(reach <= length for reach, length in zip(reaches, lengths)), "its kernel is larger than its input")

    by_row, by_channel, *spatial = offsets(x.shape)
    window = positions([by_channel, *[steps[:reach:gap] for steps, reach, gap in zip(spatial, reaches, dilations)]])
    corners = [steps[: len(steps) - reach + 1 : stride] for steps, reach, stride in zip(spatial, reaches, strides)]
    shape = (rows, filters, *map(len, corners))
    call.scalars.builder.afford(size(shape) * len(window))
    starts = positions(corners)
    values = [
        call.scalars.dot(run, [x.values[row + start + step] for step in window], offset)
        for row in by_row
        for run, offset in zip(chunks(weights, 1), bias[0].values if bias else [ZERO] * filters)
        for start in starts
    ]
    return Tensor(x.type, shape, values)


def _einsum(call: Call) -> Tensor:
    tensors = call.reals(call.inputs)
    terms, kept = _subscripts(call.text("equation"), [len(tensor.shape) for tensor in tensors])
    order = kept + sorted({label for term in terms for label in term} - set(kept))
    size((1,) * len(order))
    aligned = []
    for tensor, term in zip(tensors, terms):
        moved = transpose(tensor, [term.index(label) for label in order if label in term])
        lengths = dict(zip(term, tensor.shape))
        aligned.append(Tensor(tensor.type, tuple(lengths.get(label, 1) for label in order), moved.values))
    shape: Shape = common_shape([tensor.shape for tensor in aligned])
    if batch_axis(shape[len(kept) :]) is not None:
        raise mixes_rows()
    products = call.map(lambda *factors: _multiply_all(call, factors), *aligned)
    return Tensor(products.type, shape[: len(kept)], [call.scalars.add(*run) for run in chunks(products, len(kept))])


def _multiply_all(call: Call, factors: Sequence[Scalar]) -> Scalar:
    """Constants go last, so that x_i P_ij x_j and x_j P_ji x_i share one product."""
    return reduce(call.scalars.multiply, sorted(factors, key=lambda factor: not isinstance(factor, int)))


def _subscripts(equation: str, ranks: list[int]) -> tuple[list[list[str]], list[str]]:
    """The labels of each input's axes and of the output's. The axes under an ellipsis get numbers."""
    left, arrow, right = equation.replace(" ", "").partition("->")
    texts = left.split(",")
    fits = len(texts) == len(ranks) and all(re.fullmatch(r"[A-Za-z]*(\.{3}[A-Za-z]*)?", t) for t in (*texts, right))
    require(fits, "its equation is not understood")
    hidden = [str(axis) for axis in range(max(rank - len(t.replace(".", "")) for t, rank in zip(texts, ranks)))]

    def labels(text: str) -> list[str]:
        before, dots, after = text.partition("...")
        return [*before, *(hidden if dots else ()), *after]

    terms = [labels(text) for text in texts]
    kept = labels(right) if arrow else hidden + sorted(c for c in set(left) if c.isalpha() and left.count(c) == 1)
    require([len(term) for term in terms] == ranks, "its equation does not fit the ranks of its inputs")
    require(set(hidden) <= set(kept) <= {label for term in terms for label in term}, "its output labels are wrong")
    if any(len(set(term)) != len(term) for term in (*terms, kept)):
        raise InputError("a label that repeats within a term is not supported. Take the diagonal with Gather")
    return terms, kept


OPERATORS = {
    "MatMul": Operator(_matmul),
    "Gemm": Operator(_gemm),
    "Conv": Operator(_conv),
    "Einsum": Operator(_einsum, since=12),
}
ML_OPERATORS = {"LinearRegressor": Operator(_regressor)}
