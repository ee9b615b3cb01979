"""False certificates, each beside a true twin. A twin differs in one text, which stands for the `@` in its parts.

Unless a part says otherwise there is one state x on [-2, 2] with x' = -x, the sets are [-0.5, 0.5] and [1.5, 2], and
B = x - 1. A barrier is a formula, or the nodes of an ONNX model from x to y.
"""

from dataclasses import dataclass, field

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from claims import claim
from onnx_models import model, read

PLANE = {"x": "-x", "y": "-y"}
DISC = {"barrier": "x^2 + y^2 - 1", "flow": PLANE, "initial": "ball = { center = [0, 0], radius = 0.5 }"}
ROUND = 'x = [-2, 2]\ny = [-2, 2]\nwhere = ["x^2 + y^2 <= 4"]'
STEPS = {"top": 'time = "discrete"', "flow": "x/2"}
WIND = "[disturbances]\nw = [-1, 1]"
WEIGHTS = {"one": 1.0, "minus": -1.0, "half": 0.5, "tenth": 0.1, "three": 3.0, "tiny": 1e-9}
WEIGHTS |= {"W": np.ones((1, 1)), "b": -np.ones(1)}


@dataclass(frozen=True)
class Twins:
    true: str
    false: str
    broken: str | None  # the condition that has to be refuted. None where `unknown` will do
    parts: dict = field(default_factory=dict)
    all_time: bool = False

    def claim(self, text) -> Claim:
        def filled(part):
            return part.replace("@", text) if isinstance(part, str) else {k: filled(v) for k, v in part.items()}

        parts = filled(self.parts)
        if "onnx" in parts:
            parts["barrier"] = read(model(parts.pop("onnx"), shape="N,1", kind="double", opset=20, **WEIGHTS))
        return claim(**parts)


def twins(true, false, broken, base=None, *, all_time=False, **parts):
    return Twins(true, false, broken, (base or {}) | parts, all_time)


def box(low, high):
    return f'box = {{ x = ["{low}", "{high}"] }}'


def ball(center, radius):
    return f'ball = {{ center = {center}, radius = "{radius}" }}'


def where(*conditions):
    return f"where = {list(conditions)}"


def zonotope(center, generators):
    return f"zonotope = {{ center = {center}, generators = {generators} }}"


def leak(true, false, broken, base=None, **parts):
    """Both twins are safe while in the domain."""
    return twins(true, false, broken, base, all_time=True, **parts)


TENTH = "0.1000000000000000055511151231257827021181583404541015625"  # the double nearest to 0.1
SHIFTED = {"onnx": "y = Sub(x, tenth)", "initial": box(-0.5, 0)}

CASES = {
    # One condition at a time
    "initial alone": twins("0.5", "1.2", "initial", initial=box(0, "@")),
    "unsafe alone": twins("1.5", "0.8", "unsafe", unsafe=box("@", 2)),
    "flow alone": twins("-x", "x", "flow", flow="@"),
    "a later initial set": twins("0.9", "1.1", "initial", more="[[initial]]\n" + box(0, "@")),
    "a later unsafe set": twins("1.1", "0.9", "unsafe", more="[[unsafe]]\n" + box("@", 1.2)),
    "a second zero level": twins("-x", "-1", "flow", barrier="x^2 - 1", flow="@"),
    # Decimal against binary
    "one tenth is below its double": twins("0.10000000000000001", "0.1", "unsafe", SHIFTED, unsafe=box("@", 2)),
    "just past the double": twins(TENTH, TENTH + "1", "initial", SHIFTED, initial=box(0, "@")),
    "three tenths are not three doubles": twins(
        "0.30000000000000002", "0.3", "unsafe", SHIFTED, onnx="c = Mul(tenth, three) y = Sub(x, c)", unsafe=box("@", 2)
    ),
    "a float32 attribute": twins(
        "10",
        "9.9999998",
        "unsafe",
        onnx="y = Gemm<alpha = 0.1>(x, W, b)",
        domain="[-20, 20]",
        unsafe=box("@", 20),
    ),
    "pi is above its double": twins(
        "3.141592653589793",
        "pi",
        "initial",
        barrier="x - 3.14159265358979312",
        initial=box(0, "@"),
        domain="[-9, 9]",
        unsafe=box(5, 6),
    ),
    # Equality where strictness is needed
    "B is zero on the unsafe set": twins("1 + 1e-20", "1", "unsafe", unsafe=box("@", 2)),
    "B is zero everywhere": twins("x - 1", "0*x", "unsafe", barrier="@", flow="-1"),
    "B may be zero on the initial set": twins("1", "1 + 1e-20", "initial", initial=box(0, "@")),
    "an equilibrium on the zero level": twins("1", "1 + 1e-20", "flow", flow="@ - x"),
    "a rotation along the zero level": twins("0", "1e-20", "flow", DISC, flow={"x": "y + @*x", "y": "-x + @*y"}),
    "a level gradient hides a crossing": twins("-1", "1", "flow", barrier="(x - 1)^3", flow="@"),
    "a tangent at one point": twins("0", "1e-20", "flow", DISC, barrier="x - 1", flow={"x": "@ - y^2", "y": "1"}),
    "a solution that is not unique": twins("0.1", "0", "flow", flow="sqrt(abs(x - 1)) - @"),
    # Too small or too narrow to sample
    "a violation of 1e-60": twins("-1e-60", "1e-60", "flow", flow="@"),
    "a spike in the initial set": twins("0.5", "2", "initial", barrier="x - 1 + @*max(0, 1 - 1e9*abs(x - 0.123))"),
    "a notch in the unsafe set": twins("0.5", "2", "unsafe", barrier="x - 1 - @*exp(-1e14*(x - 1.7)^2)"),
    "a narrow jet": twins(
        "0.9", "1.1", "flow", DISC, barrier="x - 1", flow={"x": "-1 + @*exp(-1e12*(y - 0.3217)^2)", "y": "0"}
    ),
    "a fast ripple": twins("0.999", "1.001", "flow", DISC, barrier="x - 1", flow={"x": "-1 + @*sin(1e6*y)", "y": "0"}),
    "one corner of twelve states": twins(
        "12",
        "11.999999",
        "initial",
        barrier=" + ".join(f"x{i}" for i in range(12)) + " - @",
        flow={f"x{i}": "-1" for i in range(12)},
        initial="box = { " + ", ".join(f"x{i} = [-1, 1]" for i in range(12)) + " }",
        unsafe=where(" + ".join(f"x{i}" for i in range(12)) + " >= 13"),
    ),
    # Cancellation
    "a sum that floats round to zero": twins("-1", "1", "flow", flow="(1e30 + @) - 1e30"),
    "a square that cancels": twins("-1e-3", "1e-3", "flow", flow="(x + 1e8)^2 - x^2 - 2e8*x - 1e16 + @"),
    "an identity of constants": twins("-1e-25", "1e-25", "flow", flow="sin(1)^2 + cos(1)^2 - 1 + @"),
    "exp close to one": twins("2^-103", "0", "flow", flow="exp(2^-52) - 1 - 2^-52 - @"),
    "the sine of a large number": twins("1", "-1", "flow", flow="@*sin(1e22)"),
    "a value below the grid's step": twins("-1", "1", "flow", flow="@*exp(-100*x)"),
    # Undefined points
    "a pole where B changes sign": twins("1", "0", None, barrier="(x - 1)/((x - 1)^2 + @)", flow="1 - 2*@"),
    "a pole of tan": twins("1", "-1", None, barrier="@*tan((x - 1)/2 + (1 - @)*pi/4)", flow="-@"),
    "a hole far from every set": twins("3", "1", None, barrier="x - 1 + 0*log(abs(x + @))"),
    "a root with no slope": twins("3", "2", None, barrier="x - 1 + 0.01*sqrt(x + @)"),
    "a flow undefined on the zero level": twins("3", "1", None, flow="-1 + 0/(x - @)"),
    "the sine of a pole": twins("3", "1", None, flow="-2 + sin(1/(x - @))"),
    "a negative base": twins("x + 3", "x - 3", None, flow="-1 - ((@)^(1/3))^2"),
    "a condition undefined in part": twins("0.5", "1.5", "initial", initial=where("sqrt(x)^2 <= @", "x >= 0.1")),
    # Jumps and kinks
    "a Where that jumps over zero": twins(
        "three",
        "half",
        None,
        SHIFTED,
        onnx="c = Less(x, @) d = Sub(x, one) y = Where(c, d, one)",
        flow="@",
        more="[parameters]\nthree = -1\nhalf = 1",
    ),
    "a jump of 1e-9 far from zero": twins(
        "three", "minus", None, onnx="c = Less(x, @) d = Sub(x, one) e = Sub(d, tiny) y = Where(c, d, e)"
    ),
    "a sign made of a quotient": twins("1", "0", None, barrier="(x - 1)/(abs(x - 1) + @)", flow="1 - 2*@"),
    "a cliff 1e-12 wide": twins("-1", "1", "flow", barrier="max(-1, min(1, 1e12*(x - 1)))", flow="@"),
    "a kink on the zero level": twins("-1", "1", "flow", barrier="max(x - 1, 3*(x - 1))", flow="@"),
    "a plateau at zero": twins("-1", "1", "flow", barrier="max(x - 1, 0)", flow="@"),
    "one side of a kink": twins("0.5", "1.5", "flow", DISC, barrier="x - 1 + max(y, 0)", flow={"x": "-1", "y": "@"}),
    "sliding along a ridge": twins(
        "-1", "0.5", "flow", DISC, barrier="x - 1 - abs(y)/4", flow={"x": "@", "y": "-y"}, unsafe=box(1.6, 2)
    ),
    "the corner of a square": twins(
        "0.9", "1.001", "flow", DISC, barrier="max(abs(x), abs(y)) - 1", flow={"x": "-x + @*y", "y": "-y"}
    ),
    # ONNX attributes
    "Gemm's alpha": twins("1.0", "-1.0", "unsafe", onnx="y = Gemm<alpha = @>(x, W, b)"),
    "Gemm's beta": twins("1.0", "2.0", "unsafe", onnx="y = Gemm<beta = @>(x, W, b)"),
    "LeakyRelu's alpha": twins("0.1", "-0.1", "initial", onnx="d = Sub(x, one) y = LeakyRelu<alpha = @>(d)"),
    "Elu's alpha": twins("1.0", "-1.0", "initial", onnx="d = Sub(x, one) y = Elu<alpha = @>(d)"),
    "Gelu's approximation": twins(
        "none", "tanh", "unsafe", unsafe=box("1.1445", 2), onnx='g = Gelu<approximate = "@">(x) y = Sub(g, one)'
    ),
    "Clip's bound": twins("three", "half", "unsafe", onnx="c = Clip(x, minus, @) y = Sub(c, one)"),
    "the order of Sub": twins("x, one", "one, x", "initial", onnx="y = Sub(@)"),
    # Precedence
    "a sign binds looser than a power": twins("-x^2", "(-x)^2", "flow", flow="@"),
    "powers group to the right": twins("(2^3)^2", "2^3^2", "flow", flow="@ - 100"),
    "quotients group to the left": twins("8/4/2", "8/(4/2)", "flow", flow="@ - 2"),
    "differences group to the left": twins("1 - 1 - x", "1 - (1 - x)", "flow", flow="@"),
    "a product after a quotient": twins("1/(2*4)", "1/2*4", "flow", flow="@ - 1"),
    "a negative exponent": twins("2^-1", "2^1", "flow", flow="@ - x"),
    # Each kind of set
    "a state left out of a box": twins(", y = [-0.5, 0.5]", "", "initial", DISC, initial="box = { x = [0, 0.5]@ }"),
    "a ball, not its box": twins(
        "0.70710678",
        "0.70710679",
        "initial",
        DISC,
        barrier="x + y - 1",
        initial=ball([0, 0], "@"),
        unsafe=where("x + y >= 1.5"),
    ),
    "an unsafe ball": twins("0.49", "0.51", "unsafe", DISC, unsafe=ball([0.9, 1.2], "@")),
    "a ball of no radius": twins("1.1", "1", "unsafe", DISC, unsafe='ball = { center = ["@", 0], radius = 0 }'),
    "a zonotope's far vertex": twins(
        "0.29", "0.31", "initial", DISC, initial=zonotope([0, 0], "[[0.3, 0.4], [@, 0], [0, -0.4]]")
    ),
    "generators are rows": twins(
        "[[0.9, 0], [0, 0.1]]", "[[0.9, 0], [0.2, 0.1]]", "initial", DISC, initial=zonotope([0, 0], "@")
    ),
    "a flat unsafe zonotope": twins("0.75", "0.7", "unsafe", DISC, unsafe=zonotope("[@, @]", [[1, -1]])),
    "a zonotope cut by a box": twins(
        "0.9", "1.1", "initial", DISC, initial=zonotope([0, 0], [[1.9, 0]]) + "\n" + box(-0.9, "@")
    ),
    "a strict condition is open": twins(">", ">=", "unsafe", unsafe=where("x @ 1")),
    "a chain": twins("0.9", "1.1", "initial", initial=where("0 <= x <= @")),
    "a curve": twins("1.1", "0.99", "unsafe", DISC, unsafe=where("x*y == @/2")),
    "a set of one point": twins("0.9", "1.25", "initial", initial=where("(x - @)^2 <= 0")),
    "a set in two parts": twins("0.24", "0.26", "initial", initial=where("(x^2 - 0.75)^2 <= @^2")),
    "a round domain": twins("1.8", "1.7", "flow", DISC, barrier="x - 1", flow={"x": "y - @", "y": "0"}, domain=ROUND),
    # Disturbances
    "the upper end of a range": twins("0.999", "1.001", "flow", flow="-x + @*w", more=WIND),
    "the lower end of a range": twins("0.999", "1.001", "flow", flow="-x - @*w", more=WIND),
    "the inside of a range": twins("-1e-6", "1e-6", "flow", flow="@ - (w - 0.3)^2", more=WIND),
    "two disturbances apart": twins("w", "v", "flow", flow="-x + w - @", more=WIND + "\nv = [-1, 1]"),
    "a disturbed step": twins("0.49", "0.51", "flow", STEPS, flow="x/2 + @*w", more=WIND),
    # Discrete time
    "a jump from deep within": twins("1", "3", "flow", STEPS, flow="x/2 + @*exp(-1e6*(x + 1)^2)"),
    "a step may end on the zero level": twins("0", "1e-20", "flow", STEPS, flow="x + @"),
    "a step is no derivative": twins("continuous", "discrete", "flow", top='time = "@"', flow="-x"),
    "a derivative is no step": twins("discrete", "continuous", "flow", top='time = "@"', flow="x/2"),
    "a step to where B is undefined": twins("0", "5", None, STEPS, barrier="log((x + 3)/4)", flow="x/2 - @"),
    "a step onto a jump beyond the domain": twins(
        "0",
        "2",
        None,
        STEPS,
        flow="x/2 - @",
        onnx="d = Sub(x, one) m = Neg(three) c = Greater(x, m) y = Where(c, d, one)",
    ),
    # All time
    "a leak through one face": leak("-x", "-1", "boundary", flow="@"),
    "a narrow leak": leak(
        "1.9", "2.1", "boundary", DISC, barrier="x - 1", flow={"x": "-x", "y": "-y + @*exp(-1e10*(x + 0.777)^2)"}
    ),
    "a flow along a face": leak("0", "1e-20", "boundary", DISC, barrier="x - 1", flow={"x": "-x", "y": "@*y"}),
    "a leak at a corner": leak("0.99", "1.01", "boundary", DISC, barrier="x - 1", flow={"x": "-x", "y": "-y - @*x"}),
    "a leak at an irrational face": leak("3.1415", "3.1416", "boundary", domain='x = ["-pi", 2]', flow="-x - @"),
    "a leak under a disturbance": leak("0.9", "1.1", "boundary", flow="-x - 1 + @*w", more=WIND),
    "a leak through a round face": leak(
        "1.9", "2.1", "boundary", DISC, barrier="x - 1", flow={"x": "-x", "y": "-y + @*x"}, domain=ROUND
    ),
    "a step out of the box": leak("1", "1.001", "boundary", STEPS, flow="x/2 - @"),
    "a step out of a round domain": leak(
        "0.69",
        "0.72",
        "boundary",
        DISC | STEPS,
        barrier="x - 1.5",
        flow={"x": "-@*abs(y)", "y": "0.7*y"},
        domain=ROUND,
        unsafe=box(1.7, 2),
    ),
    "a box that overhangs": leak("-2", "-2 - 1e-30", None, initial=box("@", 0)),
    "a ball that overhangs": leak("1", "1.001", None, initial=ball([-1], "@")),
    "a zonotope that overhangs": leak("0.5", "0.501", None, initial=zonotope([-1], "[[0.5], [-@]]")),
    "a ball that overhangs a round domain": leak(
        "0.49", "0.51", None, DISC, barrier="x - 1", domain=ROUND, initial=ball([-0.9, -1.2], "@")
    ),
    "a domain with an undefined edge": leak("3", "1", None, domain="x = [-2, 2]\n" + where("log(x + @) <= 5")),
}
