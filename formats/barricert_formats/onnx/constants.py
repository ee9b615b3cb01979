"""Operators that make constants, or pass a tensor on with its value unchanged."""

from fractions import Fraction

from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO
from barricert_formats.onnx.call import Call, Operator, alike, known, require
from barricert_formats.onnx.tensor import (
    DYNAMIC,
    INTEGERS,
    REALS,
    ROW,
    Batch,
    Infinite,
    Scalar,
    Tensor,
    Type,
    batch_axis,
    element_type,
    mixes_rows,
    size,
)


def _constant(call: Call) -> Tensor:
    if call.given("value"):
        return call.stored("value")
    if call.opset >= 12:
        if call.given("value_float"):
            return Tensor(Type.FLOAT, (), [call.number("value_float", 0, infinite=True)])
        if call.given("value_int"):
            return Tensor(Type.INT64, (), [call.integer("value_int")])
        if call.given("value_floats"):
            numbers = call.numbers("value_floats")
            return Tensor(Type.FLOAT, (len(numbers),), numbers)
        if (integers := call.integers("value_ints")) is not None:
            return Tensor(Type.INT64, (len(integers),), integers)
    call.finish()
    raise InputError("it has no value. Export the network again")


def _constant_of_shape(call: Call) -> Tensor:
    value = call.stored("value") if call.given("value") else Tensor(Type.FLOAT, (), [ZERO])
    require(len(value.values) == 1, "its value is not a single number")
    shape = tuple(call.lengths(0))
    return Tensor(value.type, shape, [value.values[0]] * size(shape))


def _shape(call: Call) -> Tensor:
    lengths = call.tensor(0).shape
    if call.opset >= 15:
        lengths = lengths[call.integer("start", 0) : call.integer("end", len(lengths))]
    return Tensor(Type.INT64, (len(lengths),), lengths)


def _range(call: Call) -> Tensor:
    """Of whole numbers only, since runtimes round the others. Counting up to the batch gives each row its index."""
    limits = alike([call.tensor(index) for index in range(3)])
    require(all(limit.shape in ((), (1,)) for limit in limits), "its inputs are not scalars")
    kind, (start, end, step) = limits[0].type, [cast(limit, Type.INT64).values[0] for limit in limits]
    require(known(step), "its step is zero")
    if isinstance(end, Batch) and (known(start), step) == (0, 1):
        return Tensor(kind, (end,), [ROW])
    count = size((max(0, -((known(start) - known(end)) // known(step))),))
    whole = Tensor(Type.INT64, (count,), range(known(start), known(end), known(step)))
    call.spend(4 * count)
    require(list(cast(cast(whole, kind), Type.INT64).values) == list(whole.values), "its values would be rounded")
    return cast(whole, kind)


def _eye(call: Call) -> Tensor:
    x, diagonal = call.tensor(0), call.integer("k", 0)
    require(len(x.shape) == 2, "its input is no matrix")
    if batch_axis(x.shape) is not None:
        raise mixes_rows()
    call.spend(4 * len(x.values))
    ones = [int(at % x.shape[1] - at // x.shape[1] == diagonal) for at in range(len(x.values))]
    return cast(Tensor(Type.INT64, x.shape, ones), element_type(call.integer("dtype", x.type)))


def _dropout(call: Call) -> list[Tensor | None]:
    """Before opset 12 ONNX does not say what the mask holds."""
    x = call.real(0)
    if call.opset >= 12:
        call.integer("seed", 0)
        if call.has(1):
            call.real(1)  # the ratio, which only training uses
        training = call.has(2) and any(isinstance(value, int) or value for value in call.tensor(2).values)
    else:
        call.number("ratio", 0.5)
        training = call.opset < 7 and not call.flag("is_test")
    if training:
        raise InputError("it is in training mode. Call model.eval() before exporting")
    return [x, Tensor(Type.BOOL, x.shape, [ONE] * len(x.values)) if call.opset >= 12 else None]


def _cast(call: Call, to: Type) -> Tensor:
    call.flag("saturate", True, since=19)  # these two concern 8-bit floats alone
    if call.opset >= 24:
        call.text("round_mode", ["up", "down", "nearest"])
    call.spend(4 * len(call.tensor(0).values))
    return cast(call.tensor(0), to)


def cast(tensor: Tensor, to: Type) -> Tensor:
    """A constant is rounded as ONNX says. Any other value must keep exactly, or the function would be a staircase."""
    if tensor.type == to:
        return tensor
    source = REALS.get(tensor.type, (1, 0))
    widens = tensor.type not in INTEGERS and to in REALS and all(a <= b for a, b in zip(source, REALS[to]))
    if widens:
        return Tensor(to, tensor.shape, tensor.values)
    if tensor.type not in INTEGERS and any(isinstance(value, int) for value in tensor.values):
        raise InputError(
            f"it narrows a computed value from {tensor.type.name} to {to.name}, and rounding makes a function jump. "
            "Keep the network in one floating-point type"
        )
    return Tensor(to, tensor.shape, [_convert(value, to) for value in tensor.values])


def _convert(value: Scalar, to: Type) -> Scalar:
    if value is DYNAMIC and to in (Type.INT32, Type.INT64):
        return value
    if isinstance(value, Infinite):
        require(to in REALS, f"it casts an infinity to {to.name}")
        return value
    number = Fraction(known(value)) if isinstance(value, int) else value
    if to == Type.BOOL:
        return ONE if number else ZERO
    if to in REALS:
        return _round(number, *REALS[to])
    require(number.denominator == 1 and int(number) in INTEGERS[to], f"it casts a value that {to.name} cannot hold")
    return int(number)


def _round(x: Fraction, bits: int, top: int) -> Fraction:
    """The nearest float with so many bits and exponents up to `top`. A tie goes to the even one."""
    exponent = x.numerator.bit_length() - x.denominator.bit_length()
    if abs(x) < Fraction(2) ** exponent:
        exponent -= 1
    unit = Fraction(2) ** (max(exponent, 1 - top) - bits + 1)
    result = round(x / unit) * unit
    require(abs(result) < 2 ** (top + 1), "it casts a constant that overflows")
    return result


OPERATORS = {
    "Constant": Operator(_constant),
    "ConstantOfShape": Operator(_constant_of_shape, since=9),
    "Shape": Operator(_shape),
    "Identity": Operator(lambda call: call.tensor(0), infinite=True),
    "Range": Operator(_range, since=11),
    "EyeLike": Operator(_eye, since=9),
    "Dropout": Operator(_dropout),
    "Cast": Operator(lambda call: _cast(call, element_type(call.integer("to"))), infinite=True),
    "CastLike": Operator(lambda call: _cast(call, call.tensor(1).type), since=15, infinite=True),
}
