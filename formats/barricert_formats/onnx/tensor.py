"""Tensors of exact scalars, with a symbolic batch axis.

A tensor stores one row of its batch axis, which stands for every row. No operation can therefore mix rows unnoticed:
one that would need a second row has to refuse.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from math import prod

from barricert_formats import limits
from barricert_formats.errors import InputError

# In a real or boolean tensor a Fraction is a constant and an int is a node of the graph. True is 1 and false is 0.
# In an integer tensor, which never depends on the input, an int is itself.
Scalar = Fraction | int
Shape = tuple[int, ...]


class Type(IntEnum):
    """The element types that are read, by their numbers in ONNX."""

    FLOAT = 1
    UINT8 = 2
    INT8 = 3
    INT16 = 5
    INT32 = 6
    INT64 = 7
    BOOL = 9
    FLOAT16 = 10
    DOUBLE = 11
    BFLOAT16 = 16


# The bits of the significand, and the exponent of the largest power of two.
REALS = {Type.FLOAT16: (11, 15), Type.BFLOAT16: (8, 127), Type.FLOAT: (24, 127), Type.DOUBLE: (53, 1023)}
INTEGERS = {
    Type.UINT8: range(2**8),
    Type.INT8: range(-(2**7), 2**7),
    Type.INT16: range(-(2**15), 2**15),
    Type.INT32: range(-(2**31), 2**31),
    Type.INT64: range(-(2**63), 2**63),
}


class Batch(int):
    """The length of the batch axis, which is more than 1."""


# A dynamic batch. As a prime beyond every limit, it divides a product of lengths only if it is one of them.
DYNAMIC = Batch(2**61 - 1)


class Varying(int):
    """An integer that differs from row to row of the batch. It stands only in a tensor with a batch axis."""


ROW, COMPUTED = Varying(-1), Varying(-2)  # the row's own index, and whatever is computed from it


class Infinite(Fraction):
    """An infinite constant, with its sign for a value. Only an operator that is marked `infinite` ever gets one."""


@dataclass(frozen=True, slots=True)
class Tensor:
    type: Type
    shape: Shape
    values: Sequence[Scalar]  # in row-major order


def element_type(number: int) -> Type:
    try:
        return Type(number)
    except ValueError:
        raise InputError(f"element type {number} is not supported. Export in float32 or float64") from None


def mixes_rows() -> InputError:
    return InputError(
        "it works across the batch axis, so a row's output would not be a function of that row alone. "
        "Keep the rows apart, or export with a fixed batch of 1"
    )


def show(shape: Shape) -> str:
    return "[" + ", ".join("batch" if length is DYNAMIC else str(int(length)) for length in shape) + "]"


def extent(shape: Shape) -> list[int]:
    """The lengths that are stored."""
    return [1 if isinstance(length, Batch) else length for length in shape]


def batch_axis(shape: Shape) -> int | None:
    return next((axis for axis, length in enumerate(shape) if isinstance(length, Batch)), None)


def size(shape: Shape) -> int:
    """How many values a tensor of this shape stores. Call it before making one: it refuses a shape that is bad."""
    if len(shape) > limits.TENSOR_RANK:
        raise InputError(f"a tensor has more axes than the limit of {limits.TENSOR_RANK}. Use fewer")
    total = bound = 1
    batched = False
    for length in shape:
        if isinstance(length, Batch):
            if batched:
                raise mixes_rows()
            batched = True
        elif length < 0:
            raise InputError(f"the shape {show(shape)} has a negative length. Export the network again")
        else:
            total *= length
            bound *= length or 1
    if bound > limits.NETWORK_WEIGHTS:
        raise InputError(
            f"a tensor of shape {show(shape)} is beyond the limit of {limits.NETWORK_WEIGHTS:,} entries. "
            "Use a smaller network"
        )
    return total


def offsets(shape: Shape) -> list[Sequence[int]]:
    """For each axis, how far into the values each of its indices moves."""
    result: list[Sequence[int]] = []
    stride = 1
    for length in reversed(extent(shape)):
        result.append(range(0, length * stride, stride))
        stride *= length or 1
    return result[::-1]


def positions(axes: Iterable[Sequence[int]]) -> list[int]:
    """Every sum of one offset per axis, in row-major order."""
    result = [0]
    for steps in axes:
        result = [start + step for start in result for step in steps]
    return result


def select(tensor: Tensor, shape: Shape, axes: Iterable[Sequence[int]]) -> Tensor:
    """The tensor of this shape whose axes move by these offsets."""
    values = tensor.values
    return Tensor(tensor.type, shape, [values[at] for at in positions(axes)] if size(shape) else [])


def transpose(tensor: Tensor, order: Sequence[int]) -> Tensor:
    axes = offsets(tensor.shape)
    return select(tensor, tuple(tensor.shape[axis] for axis in order), [axes[axis] for axis in order])


def chunks(tensor: Tensor, axis: int) -> list[Sequence[Scalar]]:
    """The values, in one run for each index of the axes before this one."""
    lengths = extent(tensor.shape)
    run = prod(lengths[axis:])
    return [tensor.values[index * run : (index + 1) * run] for index in range(prod(lengths[:axis]))]


def common_shape(shapes: Sequence[Shape]) -> Shape:
    """The shape that these broadcast to, by numpy's rule."""
    result = [1] * max(map(len, shapes))
    for shape in shapes:
        for axis, length in enumerate(shape, len(result) - len(shape)):
            if result[axis] == 1 or (result[axis] == length and isinstance(length, Batch)):
                result[axis] = length
            elif length not in (1, result[axis]):
                listed = " and ".join(show(shape) for shape in shapes[:4])
                raise InputError(f"the shapes {listed} do not fit together. Export the network again")
    return tuple(result)


def stretch(tensor: Tensor, shape: Shape) -> Tensor:
    """Broadcast to the shape. A constant that spells out every row of a fixed batch must repeat one row."""
    own = (1,) * (len(shape) - len(tensor.shape)) + tensor.shape
    if len(own) != len(shape) or any(have not in (1, want) for have, want in zip(own, shape)):
        raise InputError(f"the shape {show(tensor.shape)} does not fit {show(shape)}. Export the network again")
    batch = batch_axis(shape)
    if batch_axis(own) not in (None, batch):
        raise mixes_rows()
    if extent(own) == extent(shape):
        return Tensor(tensor.type, shape, tensor.values)
    size(shape)
    axes = offsets(own)
    if batch is not None and len(axes[batch]) > 1:
        first = [[0] * len(steps) if axis == batch else steps for axis, steps in enumerate(axes)]
        if not all(map(_same, select(tensor, own, first).values, tensor.values)):
            raise InputError("it treats the rows of the batch differently. Export with a batch of 1")
    lengths = extent(shape)
    return select(tensor, shape, [steps if len(steps) == n else [0] * n for steps, n in zip(axes, lengths)])


def _same(a: Scalar, b: Scalar) -> bool:
    return type(a) is type(b) and a == b
