"""Functions of one entry. Each is an identity in the graph's functions, with each kink in a single node."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from barricert_formats.model.builder import HALF, ONE, ZERO
from barricert_formats.onnx.call import Call, Operator, alike, require
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.tensor import Scalar, Tensor, Type, stretch

_LARGEST_FLOAT32 = 3.4028234663852886e38


def _each(function: Callable[..., Scalar], call: Call, **attributes: float) -> Tensor:
    """Apply function(scalars, x, *attributes), given the attributes' defaults."""
    values = [call.number(name, default) for name, default in attributes.items()]
    return call.map(lambda x: function(call.scalars, x, *values), call.real(0))


def _named(function: str, call: Call) -> Tensor:
    return call.map(partial(call.scalars.apply, function), call.real(0))


def _leaky(s: Scalars, x: Scalar, slope: Scalar) -> Scalar:
    """slope x + (1 - slope) relu(x)."""
    return s.dot([slope, s.subtract(ONE, slope)], [x, s.apply("relu", x)])


def _elu(s: Scalars, x: Scalar, alpha: Fraction, gamma: Fraction = ONE, width: Fraction = ONE) -> Scalar:
    """gamma (x + r + alpha (exp(-r / width) - 1)) with r = relu(-x), so that the exponent is never positive."""
    r = s.apply("relu", s.negate(x))
    return s.dot([gamma, gamma, gamma * alpha], [x, r, s.apply("exp", s.multiply(-1 / width, r))], -gamma * alpha)


def _celu(s: Scalars, x: Scalar, alpha: Fraction) -> Scalar:
    require(alpha > 0, "its alpha is not positive")
    return _elu(s, x, alpha, width=alpha)


def _hard_sigmoid(s: Scalars, x: Scalar, alpha: Fraction, beta: Fraction) -> Scalar:
    return s.minimum(s.maximum(s.multiply(alpha, x, beta), ZERO), ONE)


def _hard_swish(s: Scalars, x: Scalar) -> Scalar:
    return s.multiply(x, _hard_sigmoid(s, x, Fraction(1, 6), HALF))


def _swish(s: Scalars, x: Scalar, alpha: Fraction) -> Scalar:
    return s.multiply(x, s.apply("sigmoid", s.multiply(alpha, x)))


def _mish(s: Scalars, x: Scalar) -> Scalar:
    return s.multiply(x, s.apply("tanh", s.apply("softplus", x)))


def _softsign(s: Scalars, x: Scalar) -> Scalar:
    return s.divide(x, s.add(ONE, s.apply("abs", x)))


def _hyperbolic(sign: int, s: Scalars, x: Scalar) -> Scalar:
    return s.dot([HALF, sign * HALF], [s.apply("exp", x), s.apply("exp", s.negate(x))])


def _erfc(s: Scalars, x: Scalar) -> Scalar:
    """ONNX has no such operator, but tf2onnx writes TensorFlow's for Keras's gelu."""
    return s.subtract(ONE, s.apply("erf", x))


def _gelu_by_erf(s: Scalars, x: Scalar) -> Scalar:
    """x (1 + erf(x / sqrt 2)) / 2."""
    return s.multiply(x, s.multiply(HALF, s.apply("erf", s.multiply(x, s.apply("sqrt", HALF))), HALF))


def _gelu_by_tanh(s: Scalars, x: Scalar) -> Scalar:
    """x (1 + tanh(sqrt(2 / pi) (x + 0.044715 x^3))) / 2."""
    cubic = s.multiply(x, s.multiply(Fraction("0.044715"), s.multiply(x, x), ONE))
    root = s.apply("sqrt", s.divide(Fraction(2), s.pi()))
    return s.multiply(x, s.multiply(HALF, s.apply("tanh", s.multiply(root, cubic)), HALF))


def _gelu(call: Call) -> Tensor:
    return _each(_gelu_by_erf if call.text("approximate", ["none", "tanh"]) == "none" else _gelu_by_tanh, call)


def _prelu(call: Call) -> Tensor:
    x, slope = call.reals(2)
    require(call.opset >= 7 or len(x.shape) <= 2 or len(slope.values) == 1, "its slope has no clear axis in opset 6")
    return call.map(partial(_leaky, call.scalars), x, stretch(slope, x.shape))


def _clip(call: Call) -> Tensor:
    """min(max(x, low), high). A bound that is left out is no bound, but before opset 11 the largest float32."""
    x = call.real(0)
    for index, name, sign, function in ((1, "min", -1, call.scalars.maximum), (2, "max", 1, call.scalars.minimum)):
        if call.opset < 11 and (call.given(name) or x.type == Type.DOUBLE):
            x = call.map(function, x, Tensor(x.type, (), [call.number(name, sign * _LARGEST_FLOAT32, infinite=True)]))
        elif call.opset >= 11 and call.has(index):
            _, bound = alike([x, call.real(index)])
            require(bound.shape in ((), (1,)), f"its {name} is not a scalar")
            x = call.map(function, x, Tensor(x.type, (), bound.values))
    return x


_SAME_NAME = {"Abs": 1, "Exp": 1, "Log": 1, "Reciprocal": 1, "Relu": 1, "Sigmoid": 1, "Softplus": 1, "Sqrt": 1}
_SAME_NAME |= {"Tanh": 1, "Atan": 7, "Cos": 7, "Sin": 7, "Tan": 7, "Erf": 9}

OPERATORS = {name: Operator(partial(_named, name.lower()), since) for name, since in _SAME_NAME.items()} | {
    "Neg": Operator(partial(_each, Scalars.negate)),
    "Erfc": Operator(partial(_each, _erfc), since=9),
    "LeakyRelu": Operator(partial(_each, _leaky, alpha=0.01)),
    "PRelu": Operator(_prelu),
    "Elu": Operator(partial(_each, _elu, alpha=1)),
    "Selu": Operator(partial(_each, _elu, alpha=1.6732631921768188, gamma=1.0507010221481323)),
    "Celu": Operator(partial(_each, _celu, alpha=1), since=12),
    "HardSigmoid": Operator(partial(_each, _hard_sigmoid, alpha=0.2, beta=0.5)),
    "HardSwish": Operator(partial(_each, _hard_swish), since=14),
    "Swish": Operator(partial(_each, _swish, alpha=1), since=24),
    "Mish": Operator(partial(_each, _mish), since=18),
    "Softsign": Operator(partial(_each, _softsign)),
    "Sinh": Operator(partial(_each, partial(_hyperbolic, -1)), since=9),
    "Cosh": Operator(partial(_each, partial(_hyperbolic, 1)), since=9),
    "Gelu": Operator(_gelu, since=20),
    "Clip": Operator(_clip, infinite=True),
}
