"""What is not understood in full is refused, by place and cause."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.onnx import parse_network, read_network
from onnx_forms import END, FORMS, ROW_INDEX, ROW_WEIGHTS, floats, form
from onnx_models import model, read

ROWS = "across the batch axis"
REFUSED = [
    ("y = Floor(x)", {}, r"node 1 of 1 \(Floor\): .* not supported. Use only Abs, Add, .*Tanh.*Scaler"),
    ("y = Sign(x)", {}, r"\(Sign\).*not supported"),
    ("y = tanh(x)", {}, r"\(tanh\).*not supported"),
    ("y = com.example.Tanh(x)", {}, "domain 'com.example' is not supported"),
    ("y = ai.onnx.ml.Tanh(x)", {}, "domain 'ai.onnx.ml' is not supported"),
    ("y = Scaler<scale=[2.0]>(x)", {}, "domain 'ai.onnx' is not supported"),
    ("y = Tanh(x)", {"opset": 5}, "opset 5 is not supported"),
    ("y = Tanh(x)", {"opset": 99}, "opset 99 is not supported"),
    ("y = Gelu(x)", {}, "not in opset 17"),
    ('y = Gelu<approximate="fast">(x)', {"opset": 20}, "'approximate' is 'fast'"),
    ("y = LeakyRelu<alpha=2>(x)", {}, "'alpha' has the wrong type"),
    ("y = LeakyRelu<alpha=0.1, alpha=0.2>(x)", {}, "two attributes of one name"),
    ("y = Gemm<transB=2>(x, w)", {"w": (3, 3)}, "'transB' is '2'"),
    ("y = Clip<min=0.0>(x)", {}, "'min' is not understood in opset 17"),
    ("y = Clip(x, w)", {"opset": 9, "w": 0.0}, "input 2 is not understood in opset 9"),
    ("y = Add<broadcast=1, axis=0>(x, w)", {"w": (3,)}, "is not understood in opset 17"),
    ("y = Add(x, w)", {"opset": 6, "w": (3,)}, "broadcast is not set"),
    ("y = ReduceSum<axes=[1]>(x)", {"shape": "1,3"}, "'axes' is not understood"),
    ("y = Tanh(x, x)", {}, "input 2 is not understood"),
    ("y, z = Tanh(x)", {}, "2 outputs"),
    ("y = Add(x)", {}, "input 2 is missing"),
    ("y = Add(x, w)", {}, "nothing before it defines 'w'"),
    ("y = Add(x, y)", {}, "nothing before it defines 'y'"),
    ("z = Tanh(x)", {}, "output 'y': nothing before it defines"),
    ("y = Tanh(x) y = Neg(x)", {}, "'y' is empty or defined twice"),
    ("w = Tanh(x) y = Neg(w)", {"w": 1.0}, "'w' is empty or defined twice"),
    ("y = Add(x, w)", {"w": np.ones(3)}, "mixes DOUBLE and FLOAT"),
    ("y = Add(x, w)", {"w": (2,)}, "do not fit"),
    ("y = MatMul(x, w)", {"w": (2, 2)}, "3 columns by 2 rows"),
    ("y = Div(x, w)", {"w": 0.0}, "reciprocal of zero"),
    ("s = Sqrt(w) y = Add(x, s)", {"w": -1.0}, "sqrt of a negative constant"),
    ("y = Gather<axis=1>(x, i)", {"i": [3]}, "index is out of range"),
    ("y = Conv<pads=[1,1]>(x, w)", {"shape": "N,1,3", "w": (1, 1, 3)}, "padding and groups"),
    ("y = Conv<group=2>(x, w)", {"shape": "N,2,3", "w": (2, 1, 3)}, "padding and groups"),
    ("y = Dropout(x, r, t)", {"r": 0.5, "t": np.array(True)}, "training mode"),
    ("y = Dropout(x)", {"opset": 6}, "training mode"),
    ("y = BatchNormalization<training_mode=1>(x, w, w, w, w)", {"w": floats(1, 1, 1)}, "training mode"),
    # Rounding a computed value
    ("y = Cast<to=1>(x)", {"kind": "double"}, "narrows a computed value from DOUBLE to FLOAT"),
    ("h = Cast<to=10>(x) y = Cast<to=1>(h)", {}, "narrows a computed value from FLOAT to FLOAT16"),
    ("y = Cast<to=16>(x)", {"kind": "float16"}, "narrows"),
    ("y = Cast<to=10>(x)", {"kind": "bfloat16"}, "narrows"),
    ("h = Cast<to=7>(x) y = Cast<to=1>(h)", {}, "narrows a computed value from FLOAT to INT64"),
    ("h = Cast<to=9>(x) y = Cast<to=1>(h)", {}, "narrows a computed value from FLOAT to BOOL"),
    ("y = CastLike(x, w)", {"kind": "double", "w": floats(1)}, "narrows"),
    ("y = ai.onnx.ml.Scaler<scale=[2.0]>(x)", {"kind": "double"}, "narrows"),
    ("c = Cast<to=1>(w) y = Mul(x, c)", {"w": np.array(1e39)}, "overflows"),
    ("c = Equal(x, w) y = Where(c, x, w)", {"w": 0.0}, "for equality"),
    ("c = Less(x, w) i = Where(c, a, b) y = Cast<to=1>(i)", {"w": 0.0, "a": 0, "b": 1}, "integers that depend"),
    # Inputs and outputs
    ("y = Cast<to=1>(x)", {"kind": "int64"}, "input 'x': it is INT64"),
    ("y = Tanh(x)", {"shape": "N,M"}, "only its first axis"),
    ("y = Greater(x, x)", {}, "output 'y': it is BOOL"),
    # A row that depends on another row, or on the size of the batch
    ("y = ReduceSum(x)", {}, ROWS),
    ("m = ReduceMean<axes=[0]>(x) y = Sub(x, m)", {}, ROWS),
    ("m = ReduceMean<axes=[0]>(x) y = Sub(x, m)", {"shape": "3,3"}, ROWS),
    ("y = Softmax<axis=0>(x)", {}, ROWS),
    ("t = Transpose(x) y = Add(x, t)", {"shape": "3,3"}, ROWS),
    ("t = Transpose(x) y = MatMul(x, t)", {}, ROWS),
    ("y = MatMul(w, x)", {"shape": "3,3", "w": (3, 3)}, ROWS),
    ("y = Gemm<transA=1>(x, w)", {"shape": "3,3", "w": (3, 3)}, ROWS),
    ('y = Einsum<equation="bi,ci->b">(x, x)', {}, ROWS),
    ("y = Gather(x, i)", {"i": [0]}, ROWS),
    ("y = Concat<axis=0>(x, x)", {}, ROWS),
    ("y = Tile(x, r)", {"r": [2, 1]}, ROWS),
    ("y = Slice(x, s, e)", {"s": [1], "e": [END]}, ROWS),
    ("y = Slice(x, s, e)", {"s": [0], "e": [1]}, ROWS),
    ("y = Reshape(x, s)", {"s": [3, -1]}, ROWS),
    ("y = Reshape(x, s)", {"shape": "2,3", "s": [3, 2]}, ROWS),
    ("v = ReduceSum<keepdims=0>(x, a) y = Add(x, v)", {"shape": "3,3", "a": [1]}, ROWS),
    ("y = Add(x, w)", {"shape": "2,3", "w": (2, 3)}, "rows of the batch differently"),
    ("s = Shape<end=1>(x) n = Cast<to=1>(s) y = Mul(x, n)", {}, "size of the batch"),
    ("s = Shape<end=1>(x) c = Equal(s, one) n = Neg(x) y = Where(c, x, n)", {"one": [1]}, "size of the batch"),
    ("h = Reshape(x, s) y = Softmax<axis=0>(h)", {"s": [-1, 1]}, ROWS),
    ("y = CumSum(x, a)", {"a": 0}, ROWS),
    ("y = Trilu(x)", {}, ROWS),
    ("y = Pad(x, p)", {"p": [1, 0, -1, 0]}, ROWS),
    ("y = GatherND(x, i)", {"i": [[0]]}, ROWS),
    ("y = GatherND(x, i)", {"shape": "2,3", "i": [[1], [0]]}, "rows of the batch differently"),
    ("y = GatherND(x, i)", {"shape": "2,3", "i": [[0], [0]]}, "rows of the batch differently"),
    ("y = GatherND(x, i)", {"shape": "2,3", "i": [[0, 1], [1, 2]]}, "rows of the batch differently"),
    ("y = GatherElements<axis=1>(x, i)", {"i": [[0]]}, ROWS),
    ("y = GatherElements<axis=1>(x, i)", {"shape": "2,3", "i": [[0], [1]]}, "rows of the batch differently"),
    ("y = ScatterND(x, i, w)", {"i": [[0, 0]], "w": (1,)}, ROWS),
    (ROW_INDEX + "i = Sub(u, one) y = GatherND(x, i)", ROW_WEIGHTS, ROWS),
    (ROW_INDEX + "f = Cast<to=1>(u) y = Add(x, f)", ROW_WEIGHTS, ROWS),
    (ROW_INDEX + "y = GatherND(w, u)", ROW_WEIGHTS | {"w": (9, 3)}, ROWS),
    (ROW_INDEX + "y = GatherElements<axis=1>(x, u)", ROW_WEIGHTS, ROWS),
    (ROW_INDEX + "c = Less(u, one) m = Neg(x) y = Where(c, x, m)", ROW_WEIGHTS, ROWS),
    (
        ROW_INDEX + "z = Shape(u) i = Expand(zero, z) h = ScatterND(w, i, x) y = Add(x, h)",
        ROW_WEIGHTS | {"w": (1, 3)},
        ROWS,
    ),
    # What runtimes read differently, or ONNX leaves open
    ("y = ScatterElements<axis=1>(x, i, w)", {"shape": "1,3", "i": [[1, -2]], "w": (1, 2)}, "writes an entry twice"),
    ('y = Pad<mode="reflect">(x, p)', {"p": [0, 3, 0, 0]}, "read such pads differently"),
    ('y = Pad<mode="edge">(x, p)', {"p": [0, -1, 0, 1]}, "read such pads differently"),
    ("r = Range(a, b, c) y = Mul(x, r)", {"a": 0.0, "b": 0.3, "c": 0.1}, "cannot hold"),
    ("h, m = Dropout(x) y = Mul(h, m)", {"opset": 9}, "nothing before it defines 'm'"),
    ('y = ai.onnx.ml.LinearRegressor<coefficients=[1.0,1.0,1.0], post_transform="PROBIT">(x)', {}, "'PROBIT'"),
    ("y = ai.onnx.ml.LinearRegressor<coefficients=[1.0,1.0,1.0]>(x)", {"kind": "double"}, "narrows"),
    # An infinity that is more than a missing bound
    ("y = Max(x, w)", {"w": np.inf}, "output 'y': .*it holds inf"),
    ("h = Clip(x, w, w) y = Tanh(h)", {"w": -np.inf}, "tensor 'h': it holds -inf"),
    ("y = Clip(x, w)", {"w": np.nan}, "it holds nan"),
    # Small files that ask for much
    ("y = Expand(x, s)", {"shape": "1,1", "s": [10**6, 10**6]}, "beyond the limit"),
    ("y = Tile(x, s)", {"shape": "1,1", "s": [1, END]}, "beyond the limit"),
    ("y = ConstantOfShape(s)", {"s": [0, 10**12]}, "beyond the limit"),
    ("y = Tanh(x)", {"shape": "N,1000000000"}, "beyond the limit"),
    ("y = Reshape(x, s)", {"shape": "1,1", "s": [1] * 17}, "more axes than the limit"),
    ("e = Expand(x, s) y = MatMul(e, e)", {"shape": "1,1", "s": [300, 300]}, "beyond the limit"),
    ("y = Pow(x, n)", {"n": 1e9}, "exponent is beyond the limit"),
]


@pytest.mark.parametrize(("body", "settings", "message"), REFUSED, ids=[case[0] for case in REFUSED])
def test_model_is_refused(body, settings, message):
    with pytest.raises(InputError, match=f"^model.onnx: .*{message}"):
        read(model(body, **settings))


def test_no_node_of_any_form_ignores_an_attribute_or_an_input():
    for name in FORMS:
        for index in range(len(form(name).graph.node)):
            proto = form(name)
            proto.graph.node[index].attribute.append(helper.make_attribute("surprise", 1))
            with pytest.raises(InputError, match="attribute 'surprise' is not understood"):
                read(proto)
            proto = form(name)
            node = proto.graph.node[index]
            node.input.extend([""] * 5 + ["x"])
            with pytest.raises(InputError, match=r"input \d+ is (not understood|missing)"):
                read(proto)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(("kind", "dtype"), [("float16", np.float16), ("float", np.float32), ("double", np.float64)])
def test_weight_that_is_not_finite_is_refused_even_times_zero(value, kind, dtype):
    proto = model("z = Mul(w, zero) y = Add(x, z)", kind=kind, w=np.array([1, value, 1], dtype), zero=0.0)
    with pytest.raises(InputError, match=f"tensor 'w': it holds {value}"):
        read(proto)


@pytest.mark.parametrize(
    ("operator", "inputs", "attributes"),
    [
        ("Elu", ["x"], {"alpha": np.nan}),
        ("Elu", ["x"], {"alpha": np.inf}),
        ("Constant", [], {"value_floats": [1.0, np.inf]}),
        ("Constant", [], {"value": helper.make_tensor("", TensorProto.FLOAT, [], [np.nan])}),
    ],
)
def test_attribute_that_is_not_finite_is_refused(operator, inputs, attributes):
    proto = model("y = Tanh(x)")
    proto.graph.node.append(helper.make_node(operator, inputs, ["z"], "/layer.2/Odd", **attributes))
    with pytest.raises(InputError, match=rf"node '/layer.2/Odd' \({operator}\): it holds (nan|inf)"):
        read(proto)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.functions.add(name="Add", domain=""), "function of the model's own"),
        (lambda m: setattr(m.graph.node[0], "overload", "other"), "function of the model's own"),
        (lambda m: m.opset_import.add(domain="ai.onnx", version=6), "two opsets"),
        (lambda m: m.ClearField("opset_import"), "names no opset"),
        (lambda m: m.graph.input.add(name="u"), "2 inputs, 'x', 'u'"),
        (lambda m: m.graph.input.add(name="normalization/Sub/y:0"), "left the mean .* out of the file"),
        (lambda m: m.graph.output.add(name="x"), "2 outputs, 'y', 'x'.*onnx_output"),
        (lambda m: m.graph.initializer.append(m.graph.initializer[0]), "defined twice"),
        (lambda m: m.graph.sparse_initializer.add(), "sparse weights"),
        (lambda m: m.graph.initializer[0].float_data.extend([1, 2, 3]), "float_data and raw_data"),
        (lambda m: m.graph.initializer[0].dims.append(2), "does not match its shape"),
        (lambda m: m.graph.initializer[0].dims.extend([-1, -1]), "negative length"),
        (lambda m: setattr(m.graph.initializer[0], "data_type", TensorProto.COMPLEX64), "element type 14"),
        (lambda m: m.graph.input[0].type.tensor_type.ClearField("shape"), "declared shape"),
    ],
)
def test_ambiguous_model_is_refused(edit, message):
    proto = model("y = Add(x, w)", w=(3,))
    edit(proto)
    with pytest.raises(InputError, match=message):
        read(proto)


def test_names_from_the_file_cannot_steer_a_terminal():
    proto = model("y = Floor(x)")
    node = proto.graph.node[0]
    node.name = node.op_type = node.domain = "\x1b[2J\nproved" * 1000
    with pytest.raises(InputError) as caught:
        read(proto)
    assert str(caught.value).isprintable() and len(str(caught.value)) < 2000


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"PK\x03\x04 and so on", "checkpoint"),
        (b'states = ["x"]\n', "not an ONNX model"),
        (form("Gemm").SerializeToString()[:60], "cut short"),
    ],
)
def test_other_file_is_named_for_what_it_is(data, message):
    with pytest.raises(InputError, match=f"^b.onnx: .*{message}"):
        parse_network(data, "b.onnx")


def test_missing_file_and_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"absent.onnx: cannot read the file: No such file"):
        read_network(tmp_path / "absent.onnx")
    with pytest.raises(InputError, match="not a regular file"):
        read_network(tmp_path)


def test_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "huge.onnx").open("wb") as file:
        file.truncate(10 * limits.NETWORK_BYTES)
    with pytest.raises(InputError, match=f"limit of {limits.NETWORK_BYTES:,} bytes"):
        read_network(tmp_path / "huge.onnx")


@pytest.mark.parametrize(
    ("limit", "word"),
    [
        ("NETWORK_FIELDS", "fields"),
        ("NETWORK_NODES", "nodes"),
        ("NETWORK_WEIGHTS", "weights"),
        ("NETWORK_WORK", "terms"),
    ],
)
def test_each_limit_is_enforced(monkeypatch, limit, word):
    names = [f"h{index}" for index in range(30)]
    body = " ".join(f"{b} = Add({a}, w{a})" for a, b in zip(["x", *names], [*names, "y"]))
    proto = model(body, **{f"w{name}": (3,) for name in ["x", *names]})
    assert read(proto).inputs == 3
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match=f"limit of 50 {word}|{word} pass the limit of 50"):
        read(proto)


def test_constant_that_doubles_in_length_is_refused():
    body = " ".join(f"c{index + 1} = Mul(c{index}, c{index})" for index in range(60))
    with pytest.raises(InputError, match="beyond the limit"):
        read(model(f"{body} y = Mul(x, c60)", shape="N,1", c0=1.1))


def test_deep_chain_needs_no_recursion():
    proto = model("h0 = Identity(x)", shape="N,1")
    proto.graph.node.extend(onnx.NodeProto(op_type="Tanh", input=[f"h{i}"], output=[f"h{i + 1}"]) for i in range(3000))
    proto.graph.output[0].name = "h3000"
    assert len(read(proto).graph) == 3001
