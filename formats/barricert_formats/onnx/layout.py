"""Operators that move entries about. The batch axis may move too, but it stays one whole axis."""

from collections.abc import Sequence
from itertools import accumulate
from math import prod

from barricert_formats.errors import InputError
from barricert_formats.onnx.call import Call, Operator, alike, axes_of, axis_of, known, require
from barricert_formats.onnx.tensor import (
    DYNAMIC,
    Batch,
    Shape,
    Tensor,
    batch_axis,
    chunks,
    common_shape,
    mixes_rows,
    offsets,
    select,
    show,
    size,
    stretch,
    transpose,
)

_TO_THE_END = 2**31 - 1  # exporters end an open slice with the largest int32 or int64


def _reshaped(x: Tensor, lengths: Sequence[int]) -> Tensor:
    """The batch axis becomes the axis that has its length, and as many entries before it."""
    shape = [int(length) for length in lengths]
    batch = batch_axis(x.shape)
    if batch is not None:
        rows, before = x.shape[batch], prod(x.shape[:batch])
        found = [axis for axis, length in enumerate(shape) if length == rows and prod(shape[:axis]) == before]
        if not found:
            raise mixes_rows()
        shape[found[0]] = rows
    require(size(tuple(shape)) == len(x.values), f"it cannot reshape {show(x.shape)} to {show(tuple(shape))}")
    return Tensor(x.type, tuple(shape), x.values)


def _reshape(call: Call) -> Tensor:
    x, lengths = call.tensor(0), call.lengths(1)
    size((1,) * len(lengths))
    require(all(length is DYNAMIC or -1 <= length < DYNAMIC for length in lengths), "a length is out of range")
    if not call.flag("allowzero", since=14):
        require(0 not in lengths[len(x.shape) :], "it copies the length of an axis that its input lacks")
        lengths = [length or x.shape[axis] for axis, length in enumerate(lengths)]
    if -1 in lengths:
        require(lengths.count(-1) == 1 and 0 not in lengths, "its -1 has no single meaning")
        lengths[lengths.index(-1)] = prod(x.shape) // -prod(lengths)
    if call.last and batch_axis(x.shape) == 0 and lengths in ([prod(x.shape)], [prod(x.shape), 1]):
        return x  # scikit-learn ends by stacking each row's outputs in one column, which keeps their order
    return _reshaped(x, lengths)


def _flatten(call: Call) -> Tensor:
    x, axis = call.tensor(0), call.integer("axis", 1)
    require(abs(axis) <= len(x.shape), f"axis {axis} is out of range")
    return _reshaped(x, [prod(x.shape[:axis]), prod(x.shape[axis:])])


def _squeeze(call: Call) -> Tensor:
    x, axes = call.tensor(0), call.axes(since=13)
    require(axes != [], "its list of axes is empty, which runtimes read differently")
    if axes is None:
        axes = [axis for axis, length in enumerate(x.shape) if length == 1]
        if DYNAMIC in x.shape and len(x.values) > 1:
            raise InputError("with no axes it would drop a batch axis of length 1 too. Name the axes, as squeeze(-1)")
    axes = axes_of(axes, len(x.shape))
    if batch_axis(x.shape) in axes:
        raise mixes_rows()
    require(all(x.shape[axis] == 1 for axis in axes), "it squeezes an axis whose length is not 1")
    return Tensor(x.type, tuple(length for axis, length in enumerate(x.shape) if axis not in axes), x.values)


def _unsqueeze(call: Call) -> Tensor:
    x, axes = call.tensor(0), call.axes(since=13) or []
    require(axes, "it has no axes")
    size((*x.shape, *[1] * len(axes)))
    shape = list(x.shape)
    for axis in sorted(axes_of(axes, len(shape) + len(axes))):
        shape.insert(axis, 1)
    return Tensor(x.type, tuple(shape), x.values)


def _transpose(call: Call) -> Tensor:
    x, order = call.tensor(0), call.integers("perm")
    axes = list(range(len(x.shape)))
    require(order is None or sorted(order) == axes, "its perm is not a permutation of the axes")
    return transpose(x, axes[::-1] if order is None else order)


def _expand(call: Call) -> Tensor:
    x, lengths = call.tensor(0), tuple(call.lengths(1))
    size(lengths)
    return stretch(x, common_shape([x.shape, lengths]))


def _tile(call: Call) -> Tensor:
    x, repeats = call.tensor(0), call.lengths(1)
    require(len(repeats) == len(x.shape) and min(repeats, default=0) >= 0, "its repeats do not fit its input")
    shape = []
    for length, count in zip(x.shape, repeats):
        if 1 not in (length, count) and (isinstance(length, Batch) or count is DYNAMIC):
            raise mixes_rows()
        shape.append(count if length == 1 else length if count == 1 else length * count)
    size(tuple(shape))
    axes = [list(steps) * (size((n,)) // (len(steps) or 1)) for steps, n in zip(offsets(x.shape), shape)]
    return select(x, tuple(shape), axes)


def free_axis(x: Tensor, axis: int) -> int:
    """An axis along which entries may be picked, which the batch axis is not."""
    axis = axis_of(axis, len(x.shape))
    if axis == batch_axis(x.shape):
        raise mixes_rows()
    return axis


def _replaced(shape: Shape, axis: int, *lengths: int) -> Shape:
    return (*shape[:axis], *lengths, *shape[axis + 1 :])


def take(x: Tensor, axis: int, indices: Sequence[int], lengths: Shape) -> Tensor:
    axes = offsets(x.shape)
    axes[axis] = [axes[axis][index] for index in indices]
    return select(x, _replaced(x.shape, axis, *lengths), axes)


def _gather(call: Call) -> Tensor:
    x, indices = call.tensor(0), call.indices(1)
    axis = free_axis(x, call.integer("axis", 0))
    require(all(-x.shape[axis] <= index < x.shape[axis] for index in indices), "an index is out of range")
    return take(x, axis, indices, call.tensor(1).shape)


def _slice(call: Call) -> Tensor:
    x = call.tensor(0)
    if call.opset < 10:
        starts, ends, axes = call.integers("starts") or [], call.integers("ends") or [], call.integers("axes")
    else:
        starts, ends, axes = call.indices(1), call.lengths(2), call.indices(3) if call.has(3) else None
    steps = call.indices(4) if call.opset >= 10 and call.has(4) else [1] * len(starts)
    axes = axes_of(range(len(starts)) if axes is None else axes, len(x.shape))
    require(0 < len(starts) == len(ends) == len(axes) == len(steps) and all(steps), "its ranges do not fit together")
    for axis, start, end, step in zip(axes, starts, ends, steps):
        length = x.shape[axis]
        if isinstance(length, Batch):
            if start != 0 or step != 1 or end < min(length, _TO_THE_END):
                raise mixes_rows()
            continue
        require(step > 0 or end < _TO_THE_END, "it steps back to an open end, which runtimes read differently")
        start, end = (bound + length if bound < 0 else bound for bound in (start, known(end)))
        last = length if step > 0 else length - 1
        indices = range(min(max(start, 0), last), min(max(end, 0 if step > 0 else -1), last), step)
        call.spend(len(x.values))
        x = take(x, axis, indices, (len(indices),))
    return x


def _split(call: Call) -> list[Tensor]:
    x, count = call.tensor(0), call.outputs
    axis = free_axis(x, call.integer("axis", 0))
    total = x.shape[axis]
    lengths = call.integers("split") if call.opset < 13 else call.indices(1) if call.has(1) else None
    if lengths is None and call.opset >= 18:  # the last part may be shorter
        require(call.integer("num_outputs") == count, "its num_outputs is not the number of its outputs")
        lengths = [-(-total // count)] * (count - 1)
        lengths.append(total - sum(lengths))
    elif lengths is None:
        lengths = [total // count] * count
    require(len(lengths) == count and sum(lengths) == total and min(lengths) >= 0, "its parts do not add up")
    return [take(x, axis, range(end - n, end), (n,)) for n, end in zip(lengths, accumulate(lengths))]


def _concat(call: Call) -> Tensor:
    parts = alike([call.tensor(index) for index in range(max(call.inputs, 1))])
    axis = axis_of(call.integer("axis"), len(parts[0].shape))
    frames = [_replaced(part.shape, free_axis(part, axis), 1) for part in parts]
    require(len(set(frames)) == 1, "its inputs differ in shape")
    frame = common_shape(frames)
    shape = _replaced(frame, axis, sum(part.shape[axis] for part in parts))
    size(shape)
    runs = [chunks(stretch(part, _replaced(frame, axis, part.shape[axis])), axis) for part in parts if part.values]
    return Tensor(parts[0].type, shape, [value for row in zip(*runs) for run in row for value in run])


OPERATORS = {
    "Reshape": Operator(_reshape, infinite=True),
    "Flatten": Operator(_flatten),
    "Squeeze": Operator(_squeeze, infinite=True),
    "Unsqueeze": Operator(_unsqueeze, infinite=True),
    "Transpose": Operator(_transpose),
    "Expand": Operator(_expand, since=8, infinite=True),
    "Tile": Operator(_tile),
    "Gather": Operator(_gather),
    "Slice": Operator(_slice),
    "Split": Operator(_split),
    "Concat": Operator(_concat),
}
