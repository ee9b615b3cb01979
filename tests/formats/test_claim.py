import json

import pytest

from barricert_formats.convert.description import describe
from barricert_formats.store.fingerprint import claim
from barricert_formats.typed.reader import parse_problem, read_problem
from problem_texts import CLEAN, SAMPLE, changed, meaning

SECOND = "[[unsafe]]\nwhere = ['sin(x) + cos(y)*x >= k', 'x <= 0']\n"


def test_the_claim_has_a_fixed_form_since_baselines_store_it():
    stored = json.loads(json.dumps(claim(read_problem(SAMPLE))))
    assert "omega - 3 < 0" in stored.pop("strict")["unsafe"][0]["where"]
    assert stored == {
        "states": ["theta", "omega"],
        "time": "continuous",
        "domain": {"theta": ["-0.5*pi", "0.5*pi"], "omega": ["-4", "4"], "where": ["omega^2 + theta^2 - 17 <= 0"]},
        "disturbances": {"wind": ["-0.05", "0.05"]},
        "initial": [
            {"ball": {"center": ["0", "0.1"], "radius": "0.2"}},
            {"box": {"theta": ["-0.1", "0.1"]}, "where": ["omega - theta == 0"]},
        ],
        "unsafe": [
            {
                "box": {"theta": ["1", "1.5"]},
                "where": ["-omega - 3 <= 0", "-omega^2 - theta + 1.2 <= 0", "omega - 3 <= 0"],
            },
            {"zonotope": {"center": ["-1.2", "0"], "generators": [["0.1", "0"], ["0.1", "0.5"]]}},
        ],
    }


def test_order_spelling_and_comments_leave_no_trace():
    reordered = "[[unsafe]]\nwhere = ['0 >= x', '1/2 <= x*c + SIN(x)']  # moved\n[[unsafe]]"
    text = changed("[[unsafe]]", reordered, "spring", "other", "k = 0.5", "q = '2/4'", "-k*x - y", "-y - x*q")
    assert meaning(parse_problem(text + "[definitions]\nc = 'cos(y)'")) == meaning(parse_problem(CLEAN + SECOND))


@pytest.mark.parametrize(
    "change",
    [
        ("[-2, 2]", "[-2, 2.00000000000000000001]"),
        ("y = [-3, 3]", "y = [-3, 3]\nwhere = 'x <= y'"),
        ("0.25", "0.24"),
        ("[0, 0]", "[0, 1e-30]"),
        ("box = { x", "box = { y"),
        ("y >= 1", "y <= 1"),
        ("y >= 1", "y == 1"),
        ('\nwhere = ["y >= 1"]', '\n[[unsafe]]\nwhere = ["y >= 1"]'),
        ('name = "spring"', 'time = "discrete"'),
        ("[dynamics]", "[disturbances]\nw = [0, 1]\n[dynamics]"),
    ],
)
def test_any_change_to_what_is_claimed_shows(change):
    assert claim(parse_problem(changed(*change))) != claim(parse_problem(CLEAN))


def test_a_parameter_changes_the_claim_only_if_a_set_uses_it():
    before, after = (meaning(parse_problem(text)) for text in (CLEAN, changed("0.5", "0.6")))
    assert before[0] == after[0] and before[1] != after[1]
    assert claim(parse_problem(CLEAN + SECOND)) != claim(parse_problem(changed("0.5", "0.6") + SECOND))


def test_formulas_that_differ_only_in_grouping_or_far_inside_have_different_claims():
    long = " + ".join(f"sin({index}*x)" for index in range(2, 80))
    formulas = ["x*(y + 1)", "x*y + 1", "(x*y)^2", "x*y^2", "(2*x + 1)^2", "2*(x + 1)^2", "-x^2", "(-x)^2"]
    formulas += [f"exp({long})", f"exp({long.replace('40', '41')})"]
    claims = {json.dumps(claim(parse_problem(changed("y >= 1", f"{formula} >= 1")))) for formula in formulas}
    assert len(claims) == len(formulas) and max(map(len, claims)) < 600


def test_a_description_shows_every_part_as_it_was_understood():
    lines = [line.strip() for line in describe(read_problem(SAMPLE)).splitlines()]
    assert lines[0] == "sample: 2 states, continuous time"
    assert {
        "length = 1/3",
        "wind in [-0.05, 0.05]",
        "torque = problem-1-controller.onnx(theta, 2*omega)",
        "gravity = (9.81/length)*sin(theta)",
        "dtheta/dt = omega",
        "theta in [-reach, reach] (about [-1.5708, 1.5708])",
        "theta^2 + omega^2 <= 17",
        "initial[1]: the ball with center [0, 0.1] and radius 0.2",
        "and -3 < omega < 3",
        "unsafe[2]: the zonotope with center [-1.2, 0] and generators [0.1, 0], [0.1, 0.5]",
    } <= set(lines)
    assert "Declared but never used" not in lines


def test_a_description_shows_discrete_time_exact_values_and_unused_names():
    text = changed('name = "spring"', 'time = "discrete"', "0.25", '"k/3"') + "[disturbances]\nw = [0, 1]"
    shown = describe(parse_problem(text))
    assert "next y = -k*x - y" in shown and "radius k/3 (= 1/6)" in shown
    assert shown.endswith("Declared but never used\n  w")


def test_a_name_cannot_steer_a_terminal():
    assert describe(parse_problem(changed("spring", "\\u001b[2J<b>\\n"))).startswith("\\x1b[2J<b>\\n: 2 states")
