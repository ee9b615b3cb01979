"""Operators that read or write entries by constant indices. A row of the batch may name itself, and no other."""

from collections.abc import Sequence
from math import prod

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ZERO
from barricert_formats.onnx.call import Call, Operator, alike, axes_of, known, require
from barricert_formats.onnx.layout import free_axis, take
from barricert_formats.onnx.tensor import (
    INTEGERS,
    ROW,
    Batch,
    Scalar,
    Shape,
    Tensor,
    batch_axis,
    chunks,
    extent,
    mixes_rows,
    offsets,
    positions,
    size,
    stretch,
)

_OUTSIDE = -(2**62)  # an offset that leaves any sum of offsets negative


def _indices(call: Call) -> Tensor:
    indices = call.tensor(1)
    require(indices.type in INTEGERS, "its indices are not integers")
    call.spend(len(indices.values) + len(call.tensor(0).values))
    return indices


def _offset(length: int, steps: Sequence[int], index: Scalar) -> int:
    """How far into the values that index of an axis moves."""
    if isinstance(length, Batch):
        if index is not ROW:
            raise mixes_rows()
        return 0
    require(-length <= known(index) < length, "an index is out of range")
    return steps[known(index)]


def _tuples(call: Call) -> Tensor:
    """Indices that count through the rows of a fixed batch, along their first axis, name each row's own."""
    x, indices = call.tensor(0), _indices(call)
    require(indices.shape and 0 < indices.shape[free_axis(indices, -1)] <= len(x.shape), "its indices do not fit")
    count, batch = indices.shape[-1], batch_axis(x.shape[: indices.shape[-1]])
    if batch is None or batch_axis(indices.shape) is not None or indices.shape[:-1][:1] != (x.shape[batch],):
        return indices
    rows = enumerate(chunks(indices, 1))
    values = [
        ROW if (at % count, index) == (batch, row) else index for row, run in rows for at, index in enumerate(run)
    ]
    return stretch(Tensor(indices.type, indices.shape, values), (x.shape[batch], *indices.shape[1:]))


def _by_tuples(x: Tensor, indices: Tensor) -> tuple[Shape, list[int]]:
    """The shape and the places of the slices of x whose leading indices stand along the last axis of `indices`."""
    count, axes = indices.shape[-1], offsets(x.shape)
    shape = (*indices.shape[:-1], *x.shape[count:])
    starts = [sum(map(_offset, x.shape, axes, run)) for run in chunks(indices, -1)]
    return shape, positions([starts, range(prod(extent(x.shape[count:])))]) if size(shape) else []


def _by_entries(call: Call, x: Tensor, indices: Tensor) -> tuple[Shape, list[int]]:
    """The same for entries that each lie where their index does, except along one axis."""
    axis = free_axis(x, call.integer("axis", 0))
    require(len(indices.shape) == len(x.shape), "its indices do not fit")
    batch = batch_axis(x.shape)
    if batch_axis(indices.shape) not in (None, batch) or (batch is not None and indices.shape[batch] != x.shape[batch]):
        raise mixes_rows()
    shape = tuple(x.shape[at] if at == batch else length for at, length in enumerate(indices.shape))
    require(all(length <= x.shape[at] for at, length in enumerate(shape) if at != axis), "its indices do not fit")
    axes = offsets(x.shape)
    frame = positions([0] * length if at == axis else axes[at][:length] for at, length in enumerate(extent(shape)))
    steps = [_offset(x.shape[axis], axes[axis], index) for index in stretch(indices, shape).values]
    return shape, [start + step for start, step in zip(frame, steps, strict=True)]


def _gathered(x: Tensor, shape: Shape, places: Sequence[int]) -> Tensor:
    return Tensor(x.type, shape, [x.values[place] for place in places])


def _gather_nd(call: Call) -> Tensor:
    if call.opset >= 12 and call.integer("batch_dims", 0):
        raise InputError("batch_dims is not supported. Use Gather")
    return _gathered(call.tensor(0), *_by_tuples(call.tensor(0), _tuples(call)))


def _gather_elements(call: Call) -> Tensor:
    return _gathered(call.tensor(0), *_by_entries(call, call.tensor(0), _indices(call)))


def _scattered(call: Call, shape: Shape, places: Sequence[int]) -> Tensor:
    x, updates = alike([call.tensor(0), call.tensor(2)])
    require(updates.shape == shape, "its updates have the wrong shape")
    adds = call.opset >= 16 and call.text("reduction", ["none", "add"]) == "add"
    require(adds or len(set(places)) == len(places), "it writes an entry twice, which runtimes read differently")
    values = list(call.real(0).values if adds else x.values)
    for place, update in zip(places, stretch(updates, shape).values, strict=True):
        values[place] = call.scalars.add(values[place], update) if adds else update
    return Tensor(x.type, x.shape, values)


def _scatter_nd(call: Call) -> Tensor:
    x, indices = call.tensor(0), _tuples(call)
    shape, places = _by_tuples(x, indices)
    if batch_axis(indices.shape) is not None and batch_axis(x.shape[: indices.shape[-1]]) is None:
        raise mixes_rows()  # every row would write to the same place
    return _scattered(call, shape, places)


def _scatter_elements(call: Call) -> Tensor:
    return _scattered(call, *_by_entries(call, call.tensor(0), _indices(call)))


def _features(call: Call) -> Tensor:
    """Entries of the last axis. A vector comes back as a matrix of one row."""
    x, indices = call.tensor(0), call.indices(1)
    axis = free_axis(x, -1)
    require(indices and all(0 <= index < x.shape[axis] for index in indices), "an index is out of range")
    return take(x, axis, indices, (len(indices),) if axis else (1, len(indices)))


def _zero(x: Tensor) -> Scalar:
    return 0 if x.type in INTEGERS else ZERO


def _triangle(call: Call) -> Tensor:
    x, diagonal = call.tensor(0), call.indices(1) if call.has(1) else [0]
    require(len(diagonal) == 1, "its k is not a single number")
    rows, columns, upper = x.shape[free_axis(x, -2)], x.shape[free_axis(x, -1)], call.flag("upper", True)
    above = (at % columns - at // columns % rows - diagonal[0] for at in range(len(x.values)))
    kept = (height >= 0 if upper else height <= 0 for height in above)
    return Tensor(x.type, x.shape, [value if keep else _zero(x) for value, keep in zip(x.values, kept)])


def _pad(call: Call) -> Tensor:
    """A negative pad removes entries."""
    x = call.tensor(0)
    mode = call.text("mode", ["constant", "reflect", "edge", *["wrap"] * (call.opset >= 19)])
    fill: Sequence[Scalar]
    if call.opset < 11:
        x, pads, fill = call.real(0), call.integers("pads") or [], [call.number("value", 0)]
    else:
        pads, fill = call.indices(1), alike([x, call.tensor(2)])[1].values if call.has(2) else [_zero(x)]
    named = axes_of(call.indices(3) if call.opset >= 18 and call.has(3) else range(len(x.shape)), len(x.shape))
    require(len(pads) == 2 * len(named) and len(fill) == 1, "its pads or its value have the wrong length")
    if call.has(2) and batch_axis(call.tensor(2).shape) is not None:
        raise mixes_rows()
    shape, axes = list(x.shape), offsets(x.shape)
    for axis, before, after in zip(named, pads, pads[len(named) :]):
        if before or after:
            length, steps = x.shape[free_axis(x, axis)], axes[axis]
            require(length + min(before, 0) + min(after, 0) > 0, "it removes a whole axis")
            plain = mode == "constant" or 0 <= min(before, after) <= max(before, after) < length + (mode != "reflect")
            require(plain or (mode == "edge" and min(before, after) >= 0), "runtimes read such pads differently")
            shape[axis] = before + length + after
            size(tuple(shape))
            sources = [_source(mode, index, length) for index in range(-before, length + after)]
            axes[axis] = [steps[index] if 0 <= index < length else _OUTSIDE for index in sources]
    places = positions(axes) if size(tuple(shape)) else []
    return Tensor(x.type, tuple(shape), [fill[0] if place < 0 else x.values[place] for place in places])


def _source(mode: str, index: int, length: int) -> int:
    """The entry that a padded axis repeats at that index. For a constant, the index itself."""
    last = length - 1
    repeated = {"edge": min(max(index, 0), last), "wrap": index % length, "reflect": last - abs(last - abs(index))}
    return repeated.get(mode, index)


OPERATORS = {
    "GatherND": Operator(_gather_nd, since=11),
    "GatherElements": Operator(_gather_elements, since=11),
    "ScatterND": Operator(_scatter_nd, since=11),
    "ScatterElements": Operator(_scatter_elements, since=11),
    "Trilu": Operator(_triangle, since=14),
    "Pad": Operator(_pad),
}
ML_OPERATORS = {"ArrayFeatureExtractor": Operator(_features)}
