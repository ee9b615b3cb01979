"""The obligations of modes, inputs, goals and edges, each at one point, against the formulas of docs/proof-file.md."""

import math
import pickle
from dataclasses import replace

import pytest

from barricert_checker.kernel.claims.claim import demanded_scope, refusal
from barricert_checker.kernel.claims.goals import is_descent, time_bound
from barricert_checker.kernel.claims.inputs import closed_loop
from barricert_formats.errors import InputError
from barricert_formats.model.proof import Descent
from claims import floats, named, network, table, typed
from small_problems import parse_problem, problem_text

MUTATES = ["claim", "stage", "continuous", "discrete", "modes", "inputs", "goals", "edges", "sets", "obligation"]
X, Y, W = POINT = 0.5, 2.0, 0.25
E = 2.0**-30
BOX = [(-1, 3), (-4, 5)]
WIND, STEPS = "[disturbances]\nw = [-0.5, 1]\n", 'time = "discrete"\n'


def plane(x="y", y="-x", top="", more="", initial="box = { x = [0, 1] }", unsafe="box = { x = [2, 3] }", where=""):
    return problem_text(
        {"x": x, "y": y}, initial, unsafe, domain=f"x = [-1, 3]\ny = [-4, 5]\n{where}", top=top, more=more
    )


HYBRID = """
[modes.a]
box = { y = [-4, 4] }
where = ["x*y <= 7"]
[modes.b]
box = { x = [0, 9] }
where = ["y^2 <= 9"]
dynamics = { x = "3*y" }
[[jumps]]
from = "a"
to = "b"
box = { y = [1, 9] }
where = ["x >= y^2", "x == 8*y"]
reset = { x = "x + w" }
"""
A, B = X - 2 * Y, X * X + Y  # the two modes' barriers


def test_each_mode_has_its_own_barrier_flow_and_invariant():
    made = typed(plane(more=WIND + HYBRID, initial='mode = "b"\nbox = { x = [0, 1] }'), "x - 2*y; x^2 + y")
    in_a, in_b, r = [(-1, 3), (-4, 4), (-0.5, 1)], [(0, 3), (-4, 5), (-0.5, 1)], X + W
    taken = [A, X * Y - 7, Y * Y - X, Y * Y - 9, -r, r - 9]
    guard = [(-1, 3), (1, 4), (-0.5, 1)]
    assert table(made, made.safety, POINT) == {
        "initial[1, b]": ([(0, 1), (-4, 5)], [Y * Y - 9], [], B, False),
        "unsafe[1, a]": ([(2, 3), (-4, 4)], [X * Y - 7], [], -A, True),
        "unsafe[1, b]": ([(2, 3), (-4, 5)], [Y * Y - 9], [], -B, True),
        "flow[a]": (in_a, [X * Y - 7], [A], Y + 2 * X, True),
        "flow[b]": (in_b, [Y * Y - 9], [B], 6 * X * Y - X, True),
        "jump[1]": (guard, [*taken, -1 - r, r - 3], [X - 8 * Y], r * r + Y, False),
    }
    assert [(o.mode, o.target) for o in made.safety[3:]] == [(0, 0), (1, 1), (0, 1)]
    faces = table(made, made.confinement, POINT)
    assert list(faces) == [
        *("boundary[x low, a]", "boundary[x high, a]", "boundary[x high, b]", "boundary[y low, b]"),
        *("boundary[y high, b]", "boundary[x low, jump 1]", "boundary[x high, jump 1]"),
    ]
    assert faces["boundary[x high, b]"] == ([(3, 3), *in_b[1:]], [B, Y * Y - 9], [], 3 * Y, True)
    assert faces["boundary[x low, jump 1]"] == (guard, taken, [X - 8 * Y], -1 - r, False)
    assert faces["boundary[x high, jump 1]"][3] == r - 3


def test_a_step_must_end_in_the_invariant():
    made = typed(plane(top=STEPS, more=WIND + HYBRID), "x - 2*y; x^2 + y")
    kept = [B, Y * Y - 9, X * X - 9, -3 * Y, 3 * Y - 9]
    assert table(made, made.safety, POINT)["flow[b]"][1:] == (kept, [], 9 * Y * Y - X, False)
    assert table(made, made.confinement, POINT)["boundary[x high, b]"][1:] == (kept, [], 3 * Y - 3, False)


@pytest.mark.parametrize(("target", "goal"), [("x - 1", 0), ("2*x - 3", -1), ("x - 0.5", 0), ("1 - x", 0.5), ("y", Y)])
def test_a_jump_cancels_only_a_positive_multiple_of_its_own_barrier_that_leaves_no_excess(target, goal):
    made = typed(plane(more='[modes.a]\n[modes.b]\n[[jumps]]\nfrom = "a"\nto = "b"'), f"x - 1; {target}")
    assert table(made, made.safety, POINT)["jump[1]"][3] == goal
    assert not any("jump" in obligation.name for obligation in made.confinement)


@pytest.mark.parametrize(
    ("invariant", "faces"),
    [
        ('where = ["2*x >= -2", "x <= 3 + 1e-90"]', ["x high"]),
        ('where = ["x >= -1 - 1e-90", "x <= pi - 1"]', ["x low"]),
        ("box = { x = [-1, 4] }", ["x high"]),
        ("box = { x = [-2, 3] }", ["x low"]),
        ('where = ["x + y >= -1"]', ["x low", "x high"]),
    ],
)
def test_a_face_needs_no_condition_only_where_the_invariant_ends_in_time(invariant, faces):
    made = typed(plane(more=f"[modes.a]\n{invariant}"), "x")
    assert [o.name for o in made.confinement if "x " in o.name] == [f"boundary[{face}, a]" for face in faces]


def test_an_obligation_is_dropped_only_if_its_box_surely_has_no_point():
    def names(end):
        made = typed(plane(more=f'[modes.a]\nbox = {{ x = [-1, "{end}"] }}\n[modes.b]'), "x")
        return [obligation.name for obligation in made.safety]

    assert "unsafe[1, a]" in names("2") and "unsafe[1, a]" in names("2 + sin(pi)")
    assert "unsafe[1, a]" not in names("2 - 1e-90")


def test_an_uncertain_constant_has_no_faces_and_a_barrier_need_not_take_it():
    text = plane(x="m*y", more="[uncertain]\nm = [1, 2]")
    made = typed(text, "x")
    assert len(made.confinement) == 4 and table(made, made.safety, POINT)["flow"][::3] == ([*BOX, (1, 2)], W * Y)
    type(made)(parse_problem(text), network("x"))


def test_the_clock_is_the_last_variable_of_whatever_names_it():
    unsafe = 'zonotope = { center = [2, 0], generators = [[0.5, 0]] }\nwhere = ["x > t"]'
    made = typed(plane(x="t + w", top='horizon = 7\nclock = "t"', more=WIND, unsafe=unsafe), "x")
    rows = table(made, made.safety, (*POINT, 6))
    assert rows["flow"][::3] == ([*BOX, (-0.5, 1), (0, 7)], 6 + W) and len(rows["initial[1]"][0]) == 2
    assert rows["unsafe[1]"][0] == [(-1, 1), (0, 7)] and rows["unsafe[1]"][1][0] == Y - 2.25
    assert named(made, "unsafe[1]").excluded == {named(made, "unsafe[1]").inequalities[0]}


INPUTS = "[inputs]\nu = [-1, 2]\nv = [3, 4]\n"


def test_only_the_flow_may_choose_free_inputs_and_only_from_the_states():
    made = typed(
        plane("u + w + m + t", "v", 'horizon = 1\nclock = "t"', "[uncertain]\nm = [0, 1]\n" + WIND + INPUTS), "x"
    )
    flow = named(made, "flow")
    assert (flow.inputs, flow.hidden, made.alternatives(flow)) == ((4, 5), (2, 3, 6), ())
    assert not any(o.inputs for o in made.safety + made.confinement if o is not flow)


def test_a_controller_takes_the_place_of_the_inputs_and_must_stay_in_range():
    text = plane(
        "u + w",
        "v*t",
        'horizon = 9\nclock = "t"',
        WIND + INPUTS,
        unsafe='where = ["x > t"]',
        where='where = ["x <= y"]',
    )
    made = typed(text, "x + 3*y", "x*y; y - x")
    rows, u, v = table(made, made.safety, (*POINT, 6)), X * Y, Y - X
    assert rows["flow"][::3] == ([*BOX, (-0.5, 1), (0, 9)], u + W + 3 * v * 6)
    assert rows["unsafe[1]"][1][0] == W - X and named(made, "unsafe[1]").excluded
    ranges = {"u low": -1 - u, "u high": u - 2, "v low": 3 - v, "v high": v - 4}
    assert {name: row for name, row in rows.items() if "input" in name} == {
        f"input[{name}]": (BOX, [X - Y], [], goal, False) for name, goal in ranges.items()
    }
    with pytest.raises(InputError, match=r"\[batch, 2\] and \[batch, 2\]"):
        closed_loop(parse_problem(text), network("x"))


GOALS = "[[goal]]\nbox = { x = [-1, 0], y = [1, 4] }\n[[goal]]\nball = { center = [1, 0], radius = 0.5 }\n"
DESCENT, V = (9, 1, 0.5, 0.25), X * Y + 3
AWAY = [-max(X, abs(Y - 2.5) - 1.5), 0.25 - (X - 1) ** 2 - Y * Y]


@pytest.mark.parametrize("steps", [False, True])
@pytest.mark.parametrize("stay", [False, True])
def test_the_obligations_of_a_goal(steps, stay):
    made = typed(plane(top=STEPS * steps + "stay = true" * stay, more=GOALS), "x - 1; x*y + 3", descent=DESCENT)
    change = 3 - X * Y - V if steps else Y * Y - X * X
    expected = {
        "top[1]": ([(0, 1), (-4, 5)], [], [], V - 9, False),
        "floor": (BOX, [X - 1, *AWAY], [], 1 - V, True),
        "falls": (BOX, [1 - V, X - 1] if stay else [X - 1, *AWAY], [], change + 0.25 * (V - 1) + 0.5, False),
    }
    settled = {"settled": (BOX, [V - 1, X - 1], [], V + change - 1, False)} if stay and steps else {}
    assert table(made, made.progress, POINT) == expected | settled
    assert table(made, made.safety, POINT)["flow"][1] == [X - 1] * steps + AWAY * (not stay)
    assert not any(obligation.condition.refutable for obligation in made.progress)


def test_a_jump_may_not_raise_v_and_a_goal_holds_in_its_own_mode_alone():
    more = '[modes.a]\n[modes.b]\n[[jumps]]\nfrom = "a"\nto = "b"\nreset = { x = "y" }\n[[goal]]\nmode = "b"\n'
    made = typed(plane(more=more), "x; y; x*y; x + y", descent=DESCENT)
    rows = table(made, made.progress, POINT)
    assert rows["falls[jump 1]"][1:] == ([X], [], 2 * Y - X * Y, False)
    assert not any(obligation.condition.refutable for obligation in made.progress)
    assert (rows["floor[a]"][1], rows["floor[b]"][1]) == ([X], [Y, 1])


@pytest.mark.parametrize(
    ("goal", "gap", "edge_is_in"),
    [
        ('where = ["x <= 1"]', X - 1, True),
        ('where = ["x < 1"]', X - 1, False),
        ('where = ["x == 1"]', 0.5, True),
        ("box = { x = [1, 2] }", 0.5, True),
        ('ball = { center = [0.5, 2], radius = "pi - 3.14159265358979324" }', 1, True),
    ],
)
def test_only_what_is_surely_in_a_goal_is_left_out(goal, gap, edge_is_in):
    made = typed(plane(more=f"[[goal]]\n{goal}"), "x")
    flow = named(made, "flow")
    assert floats(made.graph, flow.inequalities, POINT) == [-gap] and bool(flow.excluded) is edge_is_in


def test_a_descent_needs_finite_numbers_a_speed_and_a_decay_that_does_not_overshoot():
    assert is_descent(Descent(1, 0, 1e-300, 0), True) and is_descent(Descent(1, 0, 1, 1), True)
    assert is_descent(Descent(1, 0, 1, 2), False)
    for numbers in ((1, 0, 0, 1), (1, 0, 1, -0.1), (1, 0, 1, 1.1), (math.inf, 0, 1, 1), (1, math.nan, 1, 1)):
        assert not is_descent(Descent(*numbers), True)
        assert not typed(plane(top=STEPS, more=GOALS), "x", descent=numbers).progress
    assert not typed(plane(), "x", descent=DESCENT).progress


@pytest.mark.parametrize(
    ("numbers", "time", "steps"),
    [
        ((9, 1, 0.5, 0.25), 6.438, 7),  # 4 ln 5 = 6.43775
        ((3, 1, 0.5, 0), 4, 4),
        ((1, 0, 3, 0), 0.3334, 1),
        ((3, 0, 10, 0), math.nextafter(0.3, 1), 1),  # the double nearest to 0.3 is below it
        ((0, 1, 1, 1), 0, 0),
        ((1e308, 0, 1e-300, 0), math.inf, math.inf),
    ],
)
def test_the_time_bound_is_rounded_up(numbers, time, steps):
    assert (time_bound(Descent(*numbers), False), time_bound(Descent(*numbers), True)) == (time, steps)


@pytest.mark.parametrize(
    ("text", "all_time", "written", "scope"),
    [
        (plane(), False, False, "while-in-domain"),
        (plane(), True, False, "all-time"),
        (plane(), False, True, "all-time"),
        (plane(top='scope = "all-time"'), False, False, "all-time"),
        (plane(top='scope = "while-in-domain"'), False, True, "while-in-domain"),
        (plane(top="horizon = 1"), True, False, "until-horizon"),
        (plane(more=GOALS), True, False, "reach"),
        (plane(top="stay = true", more=GOALS), False, False, "reach-and-stay"),
    ],
)
def test_the_demanded_scope(text, all_time, written, scope):
    assert demanded_scope(parse_problem(text), all_time, written) == scope


@pytest.mark.parametrize(
    ("text", "barrier", "cause"),
    [
        (plane("u", more='[[controllers]]\nlaws = ["-x"]\noutputs = ["u"]\nperiod = 1'), "x", "period"),
        (plane(top="horizon = 1").replace("y = [-4, 5]", ""), "x", "needs a \\[domain\\]"),
        (plane("u", "v", more=INPUTS + GOALS), "x", "free inputs"),
        (plane("u", "v", more=INPUTS + "[modes.a]"), "x", "free inputs"),
        (plane(), "sign(x)", "must not jump"),
        (plane(more=GOALS), "x; sign(x)", "must not jump"),
        (plane(), "x; y", "2 outputs"),
        (plane(more="[modes.a]\n[modes.b]"), "x; y; x; y", "one for each mode"),
    ],
)
def test_what_no_barrier_can_prove_is_refused(text, barrier, cause):
    with pytest.raises(InputError, match=cause):
        typed(text, barrier)


def alternatives(text, barrier, name, point=POINT):
    made = typed(text, barrier)
    others = made.alternatives(named(made, name))
    assert others is made.alternatives(named(made, name)) and not any(o.condition.refutable for o in others)
    rules = [other.name.removeprefix(f"{name}, ") for other in others]
    defined = [floats(made.graph, other.defined, point) for other in others]
    return dict(zip(rules, [(*row, nodes) for row, nodes in zip(table(made, others, point).values(), defined)]))


def test_a_tangent_flow_may_lose_a_multiple_of_b_but_must_be_defined():
    rate = 2 * X * (X / Y)
    assert alternatives(plane("x/y"), "x^2 - 1", "flow") == {
        rule: (BOX, [], [X * X - 1], goal, False, [rate])
        for rule, goal in (("expanded", rate), ("reduced", 2 / Y), ("tangent", rate))
    }


def test_a_goal_may_lose_a_positive_multiple_of_a_constraint_and_then_a_strict_one_allows_a_tie():
    rows = alternatives(
        plane(unsafe='where = ["2*x > 1 + y^0", "x >= 0", "x <= 3", "y <= 1"]'), "x - 0.25", "unsafe[1]"
    )
    assert {rule: row[3:5] for rule, row in rows.items()} == {
        "less 1": (-0.75, False),
        "less 2": (0.25, True),
        "expanded": (-0.25, True),
    }


def test_a_side_of_the_box_widens_its_constraints_and_drops_those_that_may_be_undefined():
    text = plane("x*y*log(y + 9) + w", more=WIND, where='where = ["y <= 4", "log(y + 9) <= 4"]')
    low, high = (alternatives(text, "y - 1", f"boundary[x {side}]", (X, -8, W)) for side in ("low", "high"))
    near, wide = [-9 - E, -12 - E], [(-4 - E, 5 + E), (-0.5, 1)]
    assert high == {
        "lipschitz": ([(3, 3), (-4, 5), (-0.5, 1)], near, [], W, False, [W, 0, -4]),
        "beyond": ([(3, 3 + E), *wide], [*near, 3 - X], [], W, False, [W]),
    }
    assert low["beyond"][:4] == ([(-1 - E, -1), *wide], [*near, X + 1], [], -W)
    assert alternatives(plane("x*y"), "y", "boundary[x high]")["lipschitz"][3] == 3 * Y


@pytest.mark.parametrize(
    ("root", "wall"),
    [("2*x + 2", True), ("x + 0.5", True), ("x + 1 + 1e-90", False), ("-x - 1", False), ("abs(x + 1)", False)],
)
def test_only_a_root_that_is_undefined_beyond_a_side_is_a_wall(root, wall):
    assert ("wall" in alternatives(plane(y=f"sqrt({root})"), "y", "boundary[x low]")) is wall
    assert "wall" not in alternatives(plane(y=f"exp({root})"), "y", "boundary[x low]")


def test_a_where_of_the_domain_is_widened_itself():
    rows = alternatives(
        plane(where='where = ["x + y <= 4"]', more='[modes.a]\nwhere = ["x == 0"]'), "y", "boundary[where 1, a]"
    )
    assert rows["tangent"] == (BOX, [Y - E, X + Y - 4 - E], [X + Y - 4], Y - X, False, [])


def test_a_proof_uses_an_alternative_only_if_it_lacks_the_obligation_itself():
    made = typed(plane(), "x^2 + y^2 - 1")

    def used(*names):
        return [obligation.name for obligation in made.proved_by(names)]

    assert used("flow, tangent", "flow, other", "unsafe[1]") == ["unsafe[1]", "flow, tangent"]
    assert used("flow, tangent", "flow", "boundary[x low]") == ["flow", "boundary[x low]"]
    assert used("flow, other") == []
    copy = pickle.loads(pickle.dumps(made))
    assert copy.proved_by(["flow, tangent"])[0] is copy.alternatives(named(copy, "flow"))[-1]


def test_a_mode_that_is_named_like_a_jump_lends_it_no_alternative():
    more = '[modes."jump 1"]\n[[jumps]]\nfrom = "jump 1"\nto = "jump 1"\nreset = { x = "x - 5" }'
    made = typed(plane(more=more), "x")
    face, landing = named(made, 'boundary[x low, "jump 1"]'), named(made, "boundary[x low, jump 1]")
    renamed = replace(landing, name=face.name)
    assert made.alternative(face, f"{face.name}, lipschitz") and not made.alternative(
        renamed, f"{face.name}, lipschitz"
    )


def test_unless_told_otherwise_nothing_more_is_demanded_and_no_controller_is_written():
    assert demanded_scope(parse_problem(plane())) == "while-in-domain"
    assert "free inputs" in refusal(parse_problem(plane("u", "v", more=INPUTS + GOALS)))


def test_the_parts_of_a_table_with_or_have_names_of_their_own():
    either = 'box = { y = [0, 1] }\nwhere = ["x*y <= 0 or x*y >= 1"]'
    jump = f'[modes.a]\n[[jumps]]\nfrom = "a"\nto = "a"\n{either}'
    made = typed(plane(initial=either, more=jump, where='where = ["x*y <= 9"]'), "x")
    names = {obligation.name for obligation in made.safety + made.confinement}
    assert {"initial[1, part 2, a]", "jump[1, part 2]", "inside[initial 1, part 2, where 1]"} <= names


def test_only_a_condition_on_the_barriers_values_can_refute_it():
    made = typed(plane(top="horizon = 1", more=WIND, where='where = ["log(x + 2) <= 9"]'), "sqrt(x + 2)")
    refutable = {o.condition.name: o.condition.refutable for o in made.safety + made.confinement}
    assert [name for name in refutable if refutable[name]] == ["initial", "unsafe", "flow", "boundary"]
    assert not named(made, "defined").condition.refutable and len(named(made, "defined[where 1]").bounds) == 2
    assert named(made, "flow").names == ("x", "y", "w") and len(named(made, "flow").bounds) == 3
