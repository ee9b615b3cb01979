"""False claims beside true twins, for edges, modes, inputs, goals and the clock. A twin's text stands for each `@`."""

import pytest

from barricert_checker.proving import decide
from barricert_formats.model.proof import Descent, Proof
from claims import typed
from small_problems import parse_problem, problem_text

LOW, HIGH = "box = { x = [0, 0.5] }", "box = { x = [1.5, 2] }"
ALWAYS, STEPS = 'scope = "all-time"', 'time = "discrete"'


def line(flow, initial=LOW, unsafe=HIGH, domain="[0, 2]", top=ALWAYS, more=""):
    return problem_text(
        flow if isinstance(flow, dict) else {"x": flow}, initial, unsafe, domain=domain, top=top, more=more
    )


def two_modes(jump, a="-x", b="-x", within_a="", within_b="", top=ALWAYS, initial=LOW, unsafe=HIGH):
    modes = f'[modes.a]\n{within_a}\ndynamics = {{ x = "{a}" }}\n[modes.b]\n{within_b}\ndynamics = {{ x = "{b}" }}'
    return line(
        "0", f'mode = "a"\n{initial}', unsafe, "[-2, 2]", top, f'{modes}\n[[jumps]]\nfrom = "a"\nto = "b"\n{jump}'
    )


def steered(flow, more="", top="", domain="[-2, 2]"):
    return line(flow, domain=domain, top=top, more=f"[inputs]\nu = [-1, 1]\n{more}")


def arriving(flow, goal="box = { x = [-0.25, 0.25] }", top="", more=""):
    return line(flow, "box = { x = [0.5, 0.75] }", domain="[-2, 2]", top=top, more=f"[[goal]]\n{goal}\n{more}")


PLANE = {"initial": "box = { x = [0, 0.1], y = [0, 0.1] }", "unsafe": HIGH}
SQUARES = "x^2 - 1"
RATE = (-0.4, -0.95, 0.01, 1.0)  # for V = x^2 - 1, whose floor is at |x| = 0.22

# The true twin, the false one, the problem, the barrier, and perhaps a controller and a descent.
CASES = {
    # Edges
    "energy that is kept": (
        "0",
        "1e-30",
        line({"x": "0.1*y", "y": "-0.3*x + @*y"}, domain="[-2, 2]", **PLANE),
        "3*x^2 + y^2 - 1",
    ),
    "a cube hides a crossing": ("-1", "1", line("@*1e-9", top=""), "(x - 1)^3"),
    "a level that is invariant": ("0", "1e-30", line("0.1*(1 - x)*x + @"), "x - 1"),
    "a root leaves a level": ("(x - 1)^2", "sqrt(abs(x - 1))", line("@", top=""), "x - 1"),
    "a switch leaves a level": ("-abs", "", line("@(sign(x - 1))", top=""), "x - 1"),
    "friction only takes energy": (
        "-0.1",
        "0.1",
        line({"x": "y", "y": "-x + @*sign(y)"}, domain="[-2, 2]", **PLANE),
        "x^2 + y^2 - 1",
    ),
    "an uncertain mass": (
        "m",
        "1",
        line({"x": "y", "y": "-x/m"}, domain="[-2, 2]", more="[uncertain]\nm = [1, 3]", **PLANE),
        "x^2 + @*y^2 - 1",
    ),
    "a face that is invariant": ("0", "1e-30", line("-x - @"), "x - 1"),
    "a face at one tenth": (
        "0.1",
        "0.0999999999999999999999",
        line("(@ - x)*(1 + x)", "box = { x = [0.2, 0.5] }", domain="[0.1, 2]"),
        "x - 1",
    ),
    "an upper face": ("2", "2 + 1e-30", line("@ - x", HIGH, LOW), "1 - x"),
    "a root leaks through a face": ("x", "abs(x)", line("-sqrt(@)"), "x - 1"),
    "a wall is no excuse to flow out": ("0", "0.1", line("-@ - sqrt(x)"), "x - 1"),
    "a root that is cut off": ("max(x, 0)", "max(x, -x)", line("-sqrt(@)"), "x - 1"),
    "a switch leaks through a face": ("0", "-1", line("if(x < 0, @, -x)"), "x - 1"),
    "a corner of two faces": ("y", "(y - 1e-30)", line({"x": "-x + 0.1*@", "y": "-y + 0.1*x"}, **PLANE), "x + y - 1"),
    "a root of another state at a corner": (
        "0",
        "1",
        line({"x": "-x - @*sqrt(max(-y, 0))", "y": "-y - @*sqrt(max(-x, 0))"}, **PLANE),
        "x + y - 1",
    ),
    "a slanted face": (
        "0",
        "1e-30",
        line(
            {"x": "-x*y + @", "y": "x*y - y"},
            unsafe="box = { y = [1.6, 2] }",
            initial=PLANE["initial"],
            domain='x = [0, 1]\ny = [0, 2]\nwhere = ["x + y <= 1.75"]',
        ),
        "x + y - 1.5",
    ),
    "sets that share an edge": (
        ">",
        ">=",
        line("-x", 'where = ["0.1*x^2 <= 0.1"]', 'where = ["0.3*x^2 @ 0.3"]', "[-2, 2]"),
        "0.7*x^2 - 0.7",
    ),
    "a step that keeps a face": ("0", "1e-30", line("0.3*x*(2 - x) - @", top=f"{ALWAYS}\n{STEPS}"), "x - 1"),
    # Modes
    "the flow of a later mode": ("-x", "x", two_modes("", b="@"), "x - 1"),
    "a reset": ("x/2", "x + 0.1", two_modes('reset = { x = "@" }'), "x - 1"),
    "barriers that differ": ("1.1", "0.9", two_modes(""), "x - 1; x - @"),
    "a guard": ("0.8", "0.95", two_modes('where = ["x <= @"]'), "x - 1; x - 0.9"),
    "a guard's box": ("0.8", "0.95", two_modes("box = { x = [0, @] }"), "x - 1; x - 0.9"),
    "a guard of one point": ("0.5", "0.95", two_modes('where = ["x == @"]'), "x - 1; x - 0.9"),
    "an invariant stops the flow": ("0.9", "1.1", two_modes("", a="1", within_a='where = ["x <= @"]'), "x - 1"),
    "an invariant's box stops the flow": (
        "0.9",
        "1.1",
        two_modes("", a="1", within_a="box = { x = [-1, @] }"),
        "x - 1",
    ),
    "an invariant fences a face": ("-2", "-2.1", two_modes("", a="-1", within_a='where = ["3*x >= 3*@"]'), "x - 1"),
    "a target's invariant": (
        "0.9",
        "1.3",
        two_modes('reset = { x = "x + 0.4" }', within_b="box = { x = [-2, @] }"),
        "x - 1",
    ),
    "a reset that leaves the domain": ("0", "1e-20", two_modes('reset = { x = "x - @" }'), "x - 1"),
    "an unsafe set of one mode": ("a", "b", two_modes("", unsafe=f'mode = "@"\n{HIGH}'), "x - 1; -1"),
    "an unsafe set of every mode": ("x - 1", "-1", two_modes(""), "x - 1; @"),
    "a disturbed reset": ("0.4", "0.6", two_modes('reset = { x = "x/2 + @*w" }\n[disturbances]\nw = [-1, 1]'), "x - 1"),
    "a step within an invariant": (
        "0.9",
        "1.1",
        two_modes("", "x + 0.5", "x/2", 'where = ["x <= @"]', top=f"{ALWAYS}\n{STEPS}"),
        "x - 1",
    ),
    # The clock
    "a flow that turns late": ("0.9", "1.1", line("t - x", top='horizon = @\nclock = "t"', domain="[-1, 2]"), "x - 1"),
    "an unsafe set that moves": (
        "0.9",
        "1",
        line("-x", unsafe='where = ["x >= 2 - t"]', top='horizon = @\nclock = "t"', domain="[-1, 2]"),
        "x - 1",
    ),
    "a horizon keeps runs in the domain": ("-x", "-1", line("@", top="horizon = 9", domain="[-1, 2]"), "x - 1"),
    # Inputs
    "an input that is just strong enough": ("0.99", "1.01", steered("@ + u"), "x - 1"),
    "an input knows no disturbance": (
        "0",
        "1",
        steered("0.5 + (1 - @)*u + @*w*u", "[disturbances]\nw = [-1, 1]"),
        "x - 1",
    ),
    "an input knows no uncertain constant": (
        "0",
        "1",
        steered("0.1 + (1 - @)*u + @*m*u", "[uncertain]\nm = [-1, 1]"),
        "x - 1",
    ),
    "one input for a level and a face": ("-x", "0", steered("@ + u/2", top=ALWAYS), "x - 1"),
    "a controller in range": ("2", "1.99", steered("u"), "x - 1", "-x/@"),
    "a controller's other end": ("0", "0.01", steered("u"), "x - 1", "-x/2 + @*(x - 2)^2"),
    "a controller that is too gentle": ("0.5", "0.2", steered("0.3*x + u"), "x - 1", "-@*x"),
    "a controller may not leave the domain": ("x/2", "0.5", steered("u"), "x - 1", "-@"),
    # Goals
    "a run that only tends to the goal": ("0", "0.25", arriving("@ - x"), SQUARES, None, RATE),
    "an equilibrium on the way": ("1", "(x - 0.4)^2*20", arriving("-x*@"), SQUARES, None, RATE),
    "a floor outside the goal": ("-0.95", "-0.9", arriving("-x"), SQUARES, None, (-0.4, "@", 0.01, 1)),
    "a top below the start": ("-0.43", "-0.44", arriving("-x"), SQUARES, None, ("@", -0.95, 0.01, 1)),
    "a speed that is too high": ("0.07", "0.2", arriving("-x"), SQUARES, None, (-0.4, -0.95, "@", 1)),
    "a speed of zero": ("0.01", "0", arriving("-x"), SQUARES, None, (-0.4, -0.95, "@", 1)),
    "a negative decay": ("0", "-1", arriving("-x"), SQUARES, None, (-0.4, -0.95, 0.01, "@")),
    "a run that passes through": (
        "",
        "stay = true",
        arriving("-1", 'where = ["x <= 0.25"]', "@"),
        "x - 1",
        None,
        (0, -0.8, 0.5, 0),
    ),
    "a run that stays": (
        "0.2",
        "0.3",
        arriving("@*w - x", top="stay = true", more="[disturbances]\nw = [-1, 1]"),
        SQUARES,
        None,
        (-0.4, -0.94, 0.001, 0.1),
    ),
    "a step out of the goal": (
        "0",
        "0.5",
        arriving("x/2 + @*max(0, 1 - 10*abs(x))", top=f"stay = true\n{STEPS}"),
        SQUARES,
        None,
        (-0.4, -0.95, 0.01, 0.5),
    ),
    "a decay above one": ("1", "1.01", arriving("0", top=STEPS), SQUARES, None, (-0.4, -0.95, 0.01, "@")),
    "the edge of a strict goal": (
        "<=",
        "<",
        arriving("-1", 'where = ["x @ 0.25"]'),
        "x - 1",
        None,
        (0, -0.75, 0.5, 0),
    ),
    "a second function that falls": ("x^2", "-x^2", arriving("-x"), "x - 1; @", None, (0.6, 0.05, 0.01, 1)),
    "a jump away from the goal": (
        "x",
        "min(0.9, 2*abs(x))",
        two_modes('reset = { x = "@" }\n[[goal]]\nbox = { x = [-0.25, 0.25] }', top=""),
        SQUARES,
        None,
        RATE,
    ),
    "a goal of another mode": (
        "",
        'mode = "b"',
        two_modes("[[goal]]\n@\nbox = { x = [-0.25, 0.25] }", top=""),
        SQUARES,
        None,
        RATE,
    ),
}


def decided(case, twin, proof=None, **options):
    text, barrier, controller, descent = (*case[2:], None, None)[:4]
    text, barrier, controller = (part and part.replace("@", twin) for part in (text, barrier, controller))
    descent = descent and [float(twin if number == "@" else number) for number in descent]
    made = typed(text, barrier, controller, descent)
    hints = Proof(proof.precision if proof else 96, {}, proof.trees if proof else {}, descent and Descent(*descent))
    return decide(parse_problem(text), made.network, hints, controller=made.controller, **options)


@pytest.mark.parametrize("name", CASES)
def test_the_true_twin_is_proved_and_the_false_one_is_not(name, monkeypatch):
    monkeypatch.setattr("barricert_checker.proving.deciding._Attempt._descents", lambda *arguments: iter(()))
    case = CASES[name]
    shown = decided(case, case[0], time_limit=120)
    assert shown.result.proved, shown.result.reason
    for arithmetic in ("mpmath", "batched"):
        assert decided(case, case[0], shown.proof, replay_only=True, arithmetic=arithmetic).result.proved
        assert not decided(case, case[1], shown.proof, replay_only=True, arithmetic=arithmetic).result.proved
    assert not decided(case, case[1], time_limit=0.3).result.proved
