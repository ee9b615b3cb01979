"""Random formulas and small networks, whose true values Arb can give."""

from flint import arb

from arb_values import FUNCTIONS, ball
from onnx_models import model, read

PATTERNS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} * {})", "({})^2", "({})^3", "({} / (2.5 + sin({})))", "(-{})"),
    *("sin({})", "cos({})", "tanh({})", "atan({})", "exp(atan({}))", "tan(tanh({}))", "abs({})", "max({}, {})"),
    *("min({}, {})", "sqrt(1 + ({})^2)", "log(0.5 + abs({}))", "(1.5 + cos({}))^0.3"),
]
ACTIVATIONS = {
    "Tanh": arb.tanh,
    "Relu": FUNCTIONS["relu"],
    "Sigmoid": lambda x: 1 / (1 + (-x).exp()),
    "Softplus": FUNCTIONS["softplus"],
    "Gelu": lambda x: x * (1 + (x / arb(2).sqrt()).erf()) / 2,
    "Elu": lambda x: x if x > 0 else x.expm1(),
    "Softsign": lambda x: x / (1 + abs(x)),
    "Sin": arb.sin,
}


def formula(chance, depth):
    if not depth:
        return chance.choice(["x", "y", "x", "y", "(0.3*x - y)", "(x + 0.7)", "(pi*y)", "0.1"])
    pattern = chance.choice(PATTERNS)
    return pattern.format(*[formula(chance, chance.randint(depth // 2, depth - 1)) for _ in range(2)])


def perceptron(activation):
    """A 2-3-3-1 network as read from ONNX, and the same as a function of Arb's balls."""
    body = "a = Gemm(x, W0, b0) h = ACT(a) c = Gemm(h, W1, b1) k = ACT(c) y = Gemm(k, W2, b2)"
    shapes = {"W0": (2, 3), "b0": (3,), "W1": (3, 3), "b1": (3,), "W2": (3, 1), "b2": (1,)}
    proto = model(body.replace("ACT", activation), shape="N,2", kind="double", opset=20, **shapes)
    stored = [memoryview(tensor.raw_data).cast("d").tolist() for tensor in proto.graph.initializer]

    def function(x, y):
        values = [x, y]
        for layer, (weights, bias) in enumerate(zip(stored[::2], stored[1::2])):
            values = list(map(ACTIVATIONS[activation], values)) if layer else values
            values = [
                sum((ball(w) * v for w, v in zip(weights[j :: len(bias)], values)), ball(b)) for j, b in enumerate(bias)
            ]
        return values[0]

    return read(proto), function
