"""Every operator in each of its forms, as models that onnxruntime or onnx's reference evaluator runs."""

import numpy as np

from onnx_models import model

END = 2**63 - 1
POSITIVE = "e = Abs(x) p = Add(e, half) "
CUBE = "N,2,3"


def floats(*values):
    return np.array(values, np.float32)


PLAIN = "Abs Exp Relu Sigmoid Softplus Tanh Atan Cos Sin Erf Neg LeakyRelu Elu Selu Celu HardSigmoid HardSwish"
PLAIN += " Mish Softsign Sinh Cosh Gelu Identity Softmax Dropout Flatten"
REDUCTIONS = "Sum Mean SumSquare L1 L2 Prod Max Min LogSumExp"

# name: (body, settings and weights)
FORMS = {name: (f"y = {name}(x)", {"opset": 20}) for name in PLAIN.split()}
FORMS |= {name: (f"{POSITIVE} y = {name}(p)", {"half": 0.5}) for name in ("Log", "Sqrt", "Reciprocal")}
FORMS |= {name: (f"y = {name}(x, w)", {"w": (3,)}) for name in ("Add", "Sub", "Mul", "Div", "PRelu")}
FORMS |= {f"{name} onto a constant": (f"y = {name}(w, x)", {"w": (1, 3)}) for name in ("Sub", "Div", "Max", "Min")}
FORMS |= {name: (f"t = Sin(x) y = {name}(x, w, t)", {"w": (3,)}) for name in ("Sum", "Mean", "Max", "Min")}
FORMS |= {
    name: (f"c = {name}(x, w) t = Sin(x) y = Where(c, x, t)", {"w": (3,)})
    for name in ("Greater", "Less", "GreaterOrEqual", "LessOrEqual")
}
FORMS |= {
    name: (f"p = Greater(x, w) q = Less(x, v) c = {name}(p, q) y = Where(c, x, w)", {"w": -0.5, "v": (3,)})
    for name in ("And", "Or")
}
for name in REDUCTIONS.split():
    FORMS[f"Reduce{name}"] = (f"y = Reduce{name}(x, a)", {"shape": CUBE, "a": [-2], "opset": 18})
    FORMS[f"Reduce{name} by attribute"] = (f"y = Reduce{name}<axes=[2,1], keepdims=0>(x)", {"shape": CUBE, "opset": 11})

FORMS |= {
    "Tan": ("h = Mul(x, half) y = Tan(h)", {"half": 0.5}),
    "LeakyRelu alpha": ("y = LeakyRelu<alpha=1.7>(x)", {}),
    "Elu alpha": ("y = Elu<alpha=-0.3>(x)", {}),
    "Selu alpha gamma": ("y = Selu<alpha=0.4, gamma=2.5>(x)", {}),
    "Celu alpha": ("y = Celu<alpha=0.4>(x)", {}),
    "HardSigmoid alpha beta": ("y = HardSigmoid<alpha=-0.9, beta=0.2>(x)", {}),
    "HardSwish past both kinks": ("h = Mul(x, w) y = HardSwish(h)", {"w": 3.0}),
    "Swish": ("y = Swish<alpha=1.5>(x)", {"opset": 24}),
    "SiLU": ("s = Sigmoid(x) y = Mul(x, s)", {}),
    "Gelu tanh": ('y = Gelu<approximate="tanh">(x)', {"opset": 20}),
    "Softplus from Log and Exp": ("e = Exp(x) s = Add(e, one) y = Log(s)", {"one": 1.0}),
    "Log of another sum with Exp": ("e = Exp(x) s = Add(e, two) y = Log(s)", {"two": 2.0}),
    "Softplus in Where": ("s = Softplus(x) c = Greater(x, t) y = Where(c, x, s)", {"t": 1.0}),
    "PRelu by channel": ("y = PRelu(x, w)", {"shape": CUBE, "w": (2, 1)}),
    "Clip": ("y = Clip(x, low, high)", {"low": -0.5, "high": 1.0}),
    "Clip below": ("y = Clip(x, low)", {"low": -0.5}),
    "Clip above": ('y = Clip(x, "", high)', {"high": 0.5}),
    "Clip with no bound": ("y = Clip(x)", {}),
    "Clip with crossed bounds": ("y = Clip(x, low, high)", {"low": 1.0, "high": -0.5}),
    "Clip at the largest float": ("y = Clip(x, low, high)", {"low": -3.4e38, "high": 3.4e38}),
    "Clip by attribute": ("y = Clip<min=-0.5, max=1.0>(x)", {"opset": 9}),
    "Clip below by attribute": ("y = Clip<min=-0.5>(x)", {"opset": 9}),
    "Pow": ("y = Pow(x, n)", {"n": floats(2, 3, 0)}),
    "Pow by integers": ("y = Pow(x, n)", {"n": [1, 4, -1]}),
    "Pow by fractions": (f"{POSITIVE} y = Pow(p, n)", {"half": 0.5, "n": floats(0.5, -1.5, 0.3)}),
    "Pow of a constant": ("y = Pow(two, x)", {"two": 2.0}),
    "Mul of two branches": ("a = MatMul(x, w) b = MatMul(x, v) y = Mul(a, b)", {"w": (3, 2), "v": (3, 1)}),
    "Add across axes": ("y = Add(x, w)", {"shape": "N,2,1", "w": (1, 3)}),
    "Add of a repeated row": ("y = Add(x, w)", {"shape": "2,2", "w": floats([1, 2], [1, 2])}),
    "Not": ("c = Less(x, w) n = Not(c) y = Where(n, x, w)", {"w": (3,)}),
    "Equal": ("c = Equal(a, b) y = Where(c, x, w)", {"a": [1, 2, 3], "b": [1, 0, 3], "w": 7.0}),
    "comparison of equal constants": (
        "p = Greater(w, w) q = GreaterOrEqual(w, w) a = Where(p, x, w) b = Where(q, x, w) y = Sub(a, b)",
        {"w": (3,)},
    ),
    "Cast of a comparison": ("c = Greater(x, w) f = Cast<to=1>(c) y = Mul(f, x)", {"w": (3,)}),
    "Cast that widens": ("y = Cast<to=11>(x)", {"out": "double"}),
    "Cast of a double constant": ("c = Cast<to=1>(w) y = Mul(x, c)", {"w": np.array([0.1, 1e-50, -7.3])}),
    "Cast of integers": ("c = Cast<to=1>(w) y = Mul(x, c)", {"w": [1, -2, 3]}),
    "Cast of halves": ("c = Cast<to=1>(w) y = Mul(x, c)", {"w": np.array([0.1, -6e-8, 300], np.float16)}),
    "CastLike": ("c = CastLike(w, x) y = Mul(x, c)", {"w": np.array([0.1, 2, -7.3])}),
    "Constant": ("c = Constant<value=float[3] {1, -2, 0.3}>() y = Mul(x, c)", {}),
    "Constant float": ("c = Constant<value_float=0.3>() y = Mul(x, c)", {}),
    "Constant floats": ("c = Constant<value_floats=[0.3, 1.0, -2.0]>() y = Mul(x, c)", {}),
    "Constant int": ("c = Constant<value_int=2>() y = Gather<axis=1>(x, c)", {}),
    "Constant ints": ("c = Constant<value_ints=[2, 0]>() y = Gather<axis=1>(x, c)", {}),
    "ConstantOfShape": ("s = Shape(x) c = ConstantOfShape<value=float[1] {2.5}>(s) y = Concat<axis=1>(x, c)", {}),
    "ConstantOfShape zero": ("s = Shape(x) c = ConstantOfShape(s) y = Max(x, c)", {}),
    "Dropout with inputs": ("y, m = Dropout(x, r, t)", {"r": 0.5, "t": np.array(False)}),
    "Dropout by attribute": ("y = Dropout<ratio=0.3>(x)", {"opset": 10}),
    "Gemm": ("y = Gemm(x, w, b)", {"w": (3, 3), "b": (3,)}),
    "Gemm with no bias": ("y = Gemm<beta=3.0>(x, w)", {"w": (3, 2)}),
    "Gemm transB": ("y = Gemm<transB=1>(x, w, b)", {"w": (3, 3), "b": (1, 3)}),
    "Gemm transA": ("t = Transpose(x) y = Gemm<transA=1>(t, w, b)", {"w": (3, 3), "b": ()}),
    "Gemm alpha": ("y = Gemm<alpha=-0.3>(x, w, b)", {"w": (3, 2), "b": (2,)}),
    "Gemm alpha with no bias": ("y = Gemm<alpha=-0.3>(x, w)", {"w": (3, 2)}),
    "Gemm beta": ("y = Gemm<beta=0.0>(x, w, b)", {"w": (3, 2), "b": (2,)}),
    "Gemm weights first": (
        "h = Gemm<alpha=2.0, beta=-1.5, transA=1, transB=1>(w, x, b) y = Transpose(h)",
        {"w": (3, 2), "b": (2, 1)},
    ),
    "Gemm with a computed bias": ("y = Gemm<beta=0.5>(x, w, x)", {"w": (3, 3)}),
    "MatMul": ("y = MatMul(x, w)", {"w": (3, 3)}),
    "MatMul by a vector": ("y = MatMul(x, w)", {"w": (3,)}),
    "MatMul of a vector": ("y = MatMul(x, w)", {"shape": "3", "w": (3, 2)}),
    "MatMul onto a vector": ("y = MatMul(w, x)", {"shape": "3", "w": (2, 3)}),
    "MatMul of stacks": ("y = MatMul(w, x)", {"shape": "N,1,2,3", "w": (4, 3, 2)}),
    "MatMul as a quadratic form": ("t = Transpose<perm=[0,2,1]>(x) y = MatMul(x, t)", {"shape": CUBE}),
    "Einsum": ('y = Einsum<equation="bi,ij,bj->b">(x, w, x)', {"w": (3, 3)}),
    "Einsum with an ellipsis": ('y = Einsum<equation="...i,ji->...j">(x, w)', {"shape": CUBE, "w": (3, 3)}),
    "Einsum with no arrow": ('y = Einsum<equation="azj,jb">(x, w)', {"shape": CUBE, "w": (3, 4)}),
    "Conv as a dense layer": (
        "h = Conv<kernel_shape=[1,3]>(x, w, b) t = Relu(h) y = Conv(t, v)",
        {"shape": "1,1,1,3", "w": (4, 1, 1, 3), "b": (4,), "v": (2, 4, 1, 1)},
    ),
    "Conv with gaps": ("y = Conv<strides=[2,1], dilations=[1,2]>(x, w)", {"shape": "N,2,5,4", "w": (2, 2, 2, 2)}),
    "Reshape": ("r = Reshape(x, s) y = MatMul(r, w)", {"shape": "N,6", "s": [-1, 3, 2], "w": (2,)}),
    "Reshape that copies a length": ("y = Reshape(x, s)", {"shape": CUBE, "s": [0, -1]}),
    "Reshape by Shape": (
        "s = Shape(x) n = Gather(s, zero) u = Unsqueeze(n, a) t = Concat<axis=0>(u, rest) y = Reshape(x, t)",
        {"shape": CUBE, "zero": 0, "a": [0], "rest": [-1]},
    ),
    "Reshape by integer arithmetic": (
        "a = Shape<start=1, end=2>(x) b = Shape<start=-1>(x) m = Mul(a, b) d = Div(m, minus) e = Sub(d, minus)"
        " f = Add(e, minus) g = Mul(f, one) t = Concat<axis=0>(one, m, g) y = Reshape(x, t)",
        {"shape": CUBE, "minus": [-4], "one": [-1]},
    ),
    "Reshape of a fixed batch": ("y = Reshape(x, s)", {"shape": "4,2,2", "s": [4, 4]}),
    "Flatten at an axis": ("f = Flatten<axis=-1>(x) y = MatMul(f, w)", {"shape": "1,2,3", "w": (3, 2)}),
    "Squeeze": ("y = Squeeze(x, a)", {"shape": "N,1,3,1", "a": [-1, 1]}),
    "Squeeze of all": ("y = Squeeze(x)", {"shape": "1,1,3"}),
    "Squeeze by attribute": ("y = Squeeze<axes=[1]>(x)", {"shape": "N,1,3", "opset": 11}),
    "Unsqueeze": ("u = Unsqueeze(x, a) y = Mul(u, w)", {"a": [-1, 1], "w": (2, 1, 2)}),
    "Unsqueeze by attribute": ("u = Unsqueeze<axes=[2]>(x) y = Mul(u, w)", {"opset": 11, "w": (3,)}),
    "Transpose": ("y = Transpose<perm=[0,3,1,2]>(x)", {"shape": "N,2,3,4"}),
    "Expand": ("y = Expand(x, s)", {"shape": "N,2,1", "s": [1, 3]}),
    "Expand to the batch": ("s = Shape(x) e = Expand(w, s) y = Concat<axis=-1>(e, x)", {"w": (3,)}),
    "Tile": ("y = Tile(x, r)", {"shape": CUBE, "r": [1, 2, 3]}),
    "Concat": ("t = Sin(x) y = Concat<axis=-1>(t, x, t)", {"shape": CUBE}),
    "Concat of a middle axis": ("t = Sin(x) y = Concat<axis=1>(t, x)", {"shape": CUBE}),
    "Gather": ("y = Gather<axis=-1>(x, i)", {"shape": CUBE, "i": [[2, -3], [1, 1]]}),
    "Gather of one": ("y = Gather<axis=1>(x, i)", {"shape": CUBE, "i": np.array(-1, np.int32)}),
    "Slice": ("y = Slice(x, s, e, a)", {"shape": CUBE, "s": [1, -1], "e": [END, 5], "a": [-1, 1]}),
    "Slice of leading axes": ("y = Slice(x, s, e)", {"s": [0, 0], "e": [END, -1]}),
    "Slice with a step": ("y = Slice(x, s, e, a, t)", {"shape": "N,7", "s": [-20], "e": [6], "a": [1], "t": [2]}),
    "Slice backwards": ("y = Slice(x, s, e, a, t)", {"shape": "N,7", "s": [9], "e": [-END], "a": [1], "t": [-3]}),
    "Slice by attribute": ("y = Slice<starts=[1], ends=[9], axes=[1]>(x)", {"opset": 9}),
    "Split": ("a, b = Split<axis=1>(x, s) y = Mul(a, b)", {"s": [1, 2]}),
    "Split evenly": ("a, b = Split<axis=1>(x) y = Sub(a, b)", {"shape": "N,4"}),
    "Split with a short part": ("a, b = Split<axis=1, num_outputs=2>(x) y = Sub(a, b)", {"opset": 18}),
    "Split by attribute": ("a, b = Split<axis=-1, split=[2,1]>(x) y = Sub(a, b)", {"opset": 11}),
    "ReduceSum of all": ("y = ReduceSum(x)", {"shape": "1,3"}),
    "ReduceSum of none": ("y = ReduceSum<noop_with_empty_axes=1>(x)", {}),
    "Softmax along one axis": ("y = Softmax<axis=1>(x)", {"shape": CUBE}),
    "Softmax along trailing axes": ("y = Softmax(x)", {"shape": CUBE, "opset": 11}),
    "BatchNormalization": (
        "y = BatchNormalization<epsilon=0.1>(x, s, b, m, v)",
        {"shape": CUBE, "s": (2,), "b": (2,), "m": (2,), "v": floats(0.5, 2)},
    ),
    "LayerNormalization": ("y = LayerNormalization(x, s, b)", {"shape": CUBE, "s": (3,), "b": (3,)}),
    "LayerNormalization of two": ("y = LayerNormalization<axis=1, epsilon=0.5>(x, s)", {"shape": CUBE, "s": (2, 3)}),
    "Scaler": ("y = ai.onnx.ml.Scaler<offset=[1.0, -2.0, 0.5], scale=[0.1, 3.0, -1.0]>(x)", {}),
    "Scaler of all alike": ("y = ai.onnx.ml.Scaler<offset=[1.0], scale=[0.1]>(x)", {}),
    "skip connection": ("h = MatMul(x, w) t = Tanh(h) s = Add(t, x) y = MatMul(s, v)", {"w": (3, 3), "v": (3, 1)}),
    "float64": ("h = Gemm(x, w, b) y = Tanh(h)", {"kind": "double", "w": (3, 2), "b": (2,)}),
    "float16": ("h = Gemm(x, w, b) y = Tanh(h)", {"kind": "float16", "w": (3, 2), "b": (2,)}),
    "one state in a dynamic vector": ("y = Sin(x)", {"shape": "N"}),
    "one state as a scalar": ("y = Sin(x)", {"shape": ""}),
}

ROW_INDEX = "s = Shape(x) n = Gather(s, zero) r = Range(zero, n, one) u = Unsqueeze(r, last) "
ROW_WEIGHTS = {"zero": 0, "one": 1, "last": [-1]}
PAIRS = "m = Add(u, c) z = Shape(m) a = Expand(u, z) b = Expand(c, z) p = Unsqueeze(a, last) q = Unsqueeze(b, last) "
PAIRS = ROW_INDEX + PAIRS + "i = Concat<axis=-1>(p, q) "
FORMS |= {
    f"Pad by {mode}": (f'y = Pad<mode="{mode}">(x, p)', {"shape": CUBE, "p": [0, 1, 2, 0, 0, 1], "opset": 19})
    for mode in ("constant", "reflect", "edge", "wrap")
}
FORMS |= {
    "Clip at infinity": (
        "h = Clip(x, low, half) y = Clip(h, less, high)",
        {"low": -np.inf, "high": np.inf, "half": 0.5, "less": -0.5},
    ),
    "Max and Min with infinities": (
        "c = Cast<to=1>(w) h = Max(c, x) y = Min(h, v)",
        {"w": np.array([-np.inf, 0, np.inf]), "v": floats(1, np.inf, 2)},
    ),
    "Pad with a value": ("y = Pad(x, p, v)", {"p": [0, 2, 0, -1], "v": 0.5}),
    "Pad of named axes": ('y = Pad(x, p, "", a)', {"shape": CUBE, "p": [-1, 1, 2, 0], "a": [-1, 1], "opset": 18}),
    "Pad by attribute": ("y = Pad<pads=[0,1,0,2], value=1.5>(x)", {"opset": 9}),
    "Trilu": ("y = Trilu(x)", {"shape": "N,2,3,4"}),
    "Trilu below a diagonal": ("y = Trilu<upper=0>(x, k)", {"shape": "N,4,3", "k": -1}),
    "Trilu above a diagonal": ("t = Trilu(w, k) y = MatMul(x, t)", {"w": (3, 4), "k": 1}),
    "CumSum": ("y = CumSum(x, a)", {"shape": "N,3,2,2", "a": 1}),
    "CumSum from the end": ("y = CumSum<exclusive=1, reverse=1>(x, a)", {"shape": CUBE, "a": -1}),
    "LogSoftmax": ("y = LogSoftmax(x)", {"shape": "N,5"}),
    "LogSoftmax along trailing axes": ("y = LogSoftmax(x)", {"shape": CUBE, "opset": 11}),
    "Softmax of one": ("a = Softmax(x) b = LogSoftmax(x) y = Concat<axis=1>(a, b)", {"shape": "N,1"}),
    "Softmax of large values": ("h = Add(x, w) y = Softmax(h)", {"kind": "double", "w": np.array([1e3, 999, -1e3])}),
    "ReduceLogSumExp of large values": ("h = Add(x, w) y = ReduceLogSumExp<axes=[1]>(h)", {"w": 1000.0}),
    "ReduceProd of a shape": (
        "s = Shape<start=1>(x) n = ReduceProd(s) f = Cast<to=1>(n) y = Div(x, f)",
        {"shape": CUBE},
    ),
    "Range": ("r = Range(a, b, c) y = Gather<axis=1>(x, r)", {"shape": "N,6", "a": 5, "b": 0, "c": -2}),
    "Range of floats": ("r = Range(a, b, c) y = Mul(x, r)", {"a": -1.0, "b": 4.0, "c": 2.0}),
    "EyeLike": ("e = EyeLike<k=1>(w) y = MatMul(x, e)", {"w": (3, 4)}),
    "GatherND": (
        "t = Transpose<perm=[1,2,0]>(x) g = GatherND(t, i) y = Transpose(g)",
        {"shape": CUBE, "i": [[1, -1], [0, 1]]},
    ),
    "GatherND of each row's own": (PAIRS + "y = GatherND(x, i)", {"shape": "N,3,2", "c": [2, 0]} | ROW_WEIGHTS),
    "GatherND of a fixed batch": ("y = GatherND(x, i)", {"shape": "2,3", "i": [[0, 2], [1, 2]]}),
    "GatherElements": ("y = GatherElements<axis=1>(x, i)", {"shape": "1,3,3", "i": [[[2, 0], [-1, 1]]]}),
    "GatherElements of a batch": ("s = Shape(x) e = Expand(i, s) y = GatherElements<axis=-1>(x, e)", {"i": [2, 0, 0]}),
    "ScatterND": ("y = ScatterND(x, i, w)", {"shape": "1,3,2", "i": [[0, 2], [0, -3]], "w": (2, 2)}),
    "ScatterND into each row's own": (
        PAIRS + "g = Gather<axis=1>(x, j) y = ScatterND(x, i, g)",
        {"c": [2, 0], "j": [1, 2]} | ROW_WEIGHTS,
    ),
    "ScatterND that adds": (
        't = Transpose(x) h = ScatterND<reduction="add">(t, i, t) y = Transpose(h)',
        {"i": [[1], [1], [0]]},
    ),
    "ScatterElements": (
        "g = Gather<axis=1>(x, j) s = Shape(g) e = Expand(i, s) y = ScatterElements<axis=1>(x, e, g)",
        {"j": [0, 1], "i": [-1, 0]},
    ),
    "Dropout with an unused mask": ("y, m = Dropout<ratio=0.3>(x)", {"opset": 10}),
    "LayerNormalization with unused statistics": ("y, m, d = LayerNormalization(x, s)", {"s": (3,)}),
    "LinearRegressor": ("y = ai.onnx.ml.LinearRegressor<coefficients=[1.0, -2.0, 0.5]>(x)", {}),
    "LinearRegressor of two targets": (
        "y = ai.onnx.ml.LinearRegressor<coefficients=[1.0,-2.0,0.5,3.0,4.0,0.1], intercepts=[0.3,7.0], targets=2>(x)",
        {},
    ),
    "ArrayFeatureExtractor": ("y = ai.onnx.ml.ArrayFeatureExtractor(x, i)", {"shape": CUBE, "i": [0, 0, 2]}),
    "ArrayFeatureExtractor of a vector": (
        "h = ai.onnx.ml.ArrayFeatureExtractor(x, i) y = Gemm(h, w)",
        {"shape": "3", "i": [2, 1], "w": (2, 2)},
    ),
    "outputs stacked in one column": ("h = MatMul(x, w) y = Reshape(h, s)", {"w": (3, 2), "s": [-1, 1]}),
}


def form(name):
    body, settings = FORMS[name]
    return model(body, **settings)
