from fractions import Fraction as F

import pytest

from barricert_formats.convert.fossil import convert, import_fossil
from barricert_formats.store.fingerprint import claim
from barricert_formats.typed.reader import parse_problem
from problem_texts import ROOT, exact, refusal

CONFIG = """\
SYSTEM: [x1, -x0 - 0.1*x1]
CERTIFICATE: BARRIER
TIME_DOMAIN: CONTINUOUS
DOMAINS:
  XD: Rectangle([-2, -3], [2, 3.5])
  XI: Sphere([0, 0.1], 0.25)
  XU: Rectangle([1, 1], [1.5, 2])
"""


def imported(old="", new=""):
    assert old in CONFIG
    text, notes = convert(CONFIG.replace(old, new), "c.yaml")
    return parse_problem(text), notes


def test_the_example_is_imported_with_a_note_on_its_training_keys():
    text, notes = import_fossil(ROOT / "examples" / "fossil-config.yaml")
    problem = parse_problem(text)
    assert [exact(problem.graph, node, [2, 1]) for node in problem.flow] == [1, F(-22, 5)]
    assert len(notes) == 1 and notes[0].startswith("dropped N_DATA, N_HIDDEN_NEURONS, ACTIVATION, VERIFIER")


def test_rectangles_and_spheres_become_boxes_and_balls():
    problem, notes = imported()
    assert claim(problem) == {
        "states": ["x0", "x1"],
        "time": "continuous",
        "domain": {"x0": ["-2", "2"], "x1": ["-3", "3.5"]},
        "disturbances": {},
        "initial": [{"ball": {"center": ["0", "0.1"], "radius": "0.25"}}],
        "unsafe": [{"box": {"x0": ["1", "1.5"], "x1": ["1", "2"]}}],
    }
    assert (problem.name, notes) == ("c", ())


def test_a_torus_as_domain_is_the_shell_between_its_outer_and_inner_radius():
    problem, notes = imported("Rectangle([-2, -3], [2, 3.5])", "Torus([0.1, -1], 0.2, 0.1)")
    assert [claim(problem)["domain"][state] for state in problem.states] == [["-0.1", "0.3"], ["-1.2", "-0.8"]]
    for distance, inside in (("0.09", False), ("0.1", True), ("0.2", True), ("0.21", False)):
        point = [F("0.1") + F(distance) * F(3, 5), -1 + F(distance) * F(4, 5)]
        assert all(exact(problem.graph, node, point) <= 0 for node in problem.domain_inequalities) == inside
    assert "its hole" in notes[0]


def test_a_torus_as_set_is_a_ball_without_its_middle():
    problem, _ = imported("Rectangle([1, 1], [1.5, 2])", "Torus([0, 0], 2, 1.5)")
    ball = {"center": ["0", "0"], "radius": "2"}
    assert claim(problem)["unsafe"] == [{"ball": ball, "where": ["-x0^2 - x1^2 + 2.25 <= 0"]}]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("0.10000000000000000001", F(1, 10) + F(1, 10**20)),
        ("010", 10),
        ("-x0**3", -8),
        ("x1 - x0**2", -1),
        ("-1*x0**2", -4),
        ("-(x0**2)", -4),
        ("(-x0)**2", 4),
        ("-x1*x0**2", -12),
    ],
)
def test_a_formula_keeps_its_written_value(formula, expected):
    problem, _ = imported("-x0 - 0.1*x1", formula)
    assert exact(problem.graph, problem.flow[1], [2, 3]) == expected


@pytest.mark.parametrize(
    "change",
    [
        ("BARRIER", '"BarrierAlt"'),
        ("SYSTEM: [x1, -x0 - 0.1*x1]", "system:\n  - x1  # speed\n  - >\n    -x0\n    - 0.1*x1"),
        ("Sphere([0, 0.1], 0.25)", '"sphere ( [0 .1],25e-2 )"'),
        ("[-2, -3]", "[−2.0,−3]"),
        ("  X", "\tX"),
        (": BARRIER", ":\u00a0“BARRIER”"),
        ("SYSTEM", "---\nN_VARS: 2\nSYSTEM"),
    ],
)
def test_other_spellings_give_the_same_problem(change):
    assert claim(imported(*change)[0]) == claim(imported()[0])


def test_discrete_time_is_kept():
    assert imported("CONTINUOUS", "Discrete")[0].discrete


def test_a_key_that_fossil_ignores_is_named():
    assert "dropped EPOCHS" in imported("SYSTEM", "EPOCHS: !!python/name:os.getcwd x\nSYSTEM")[1][0]


def test_a_file_saved_by_notepad_is_imported(tmp_path):
    (tmp_path / "c.yaml").write_bytes(CONFIG.replace("\n", "\r\n").encode("utf-16"))
    assert import_fossil(tmp_path / "c.yaml") == convert(CONFIG, "c.yaml")


SETS = {
    "XD": "Rectangle([-2, -4], [2, 4])",
    "XI": "Sphere([0, 0.1], 0.25)",
    "XU": "Rectangle([1, 1], [1.5, 2])",
    "XS": "Rectangle([-1, -3], [1, 3])",
    "XG": "Sphere([0, 0], 0.1)",
    "XF": "Rectangle([-0.1, -0.1], [0.1, 0.1])",
}


def of_kind(kind, keys, system="[x1, -x0 - x1]", input_range=None, **sets):
    domains = "".join(f"  {key}: {(SETS | sets)[key]}\n" for key in keys.split())
    text = f"SYSTEM: {system}\nCERTIFICATE: {kind}\nTIME_DOMAIN: CONTINUOUS\nDOMAINS:\n{domains}"
    converted, notes = convert(text, "c.yaml", input_range)
    return parse_problem(converted), " ".join(notes)


@pytest.mark.parametrize(
    ("kind", "keys", "radius", "stay", "unsafe", "note"),
    [
        ("Lyapunov", "XD", "0.01", True, 0, "names no initial set"),
        ("ROA", "XD XI", "0.01", True, 0, "must stay in XD"),
        ("STABLESAFE", "XD XI XU", "0.01", True, 1, "radius 0.01"),
        ("RWA", "XD XI XS XG", "0.1", False, 4, ""),
        ("RWS", "XD XI XS XG", "0.1", False, 4, ""),
        ("RSWA", "XD XI XS XG", "0.1", True, 4, ""),
        ("RSWS", "XD XI XS XG", "0.1", True, 4, ""),
        ("RAR", "XD XI XS XG XF", "0.1", True, 4, "XF is dropped"),
    ],
)
def test_each_kind_of_certificate_becomes_its_goal(kind, keys, radius, stay, unsafe, note):
    problem, notes = of_kind(kind, keys)
    (goal,) = problem.goals
    assert (exact(problem.graph, goal.ball.radius, []), problem.stay, len(problem.unsafe)) == (F(radius), stay, unsafe)
    assert note in notes and bool(note) == bool(notes)


@pytest.mark.parametrize(
    ("safe", "inside", "outside"),
    [
        (SETS["XS"], [["0.99", "2.99"], ["-0.99", "-2.99"]], [[1, 0], [-1, 0], [0, 3], [0, -3]]),
        ("Torus([0, 1], 1.5, 0.5)", [[0, 0], ["1.49", 1]], [["1.5", 1], [0, "0.5"], [0, 1]]),
    ],
)
def test_the_edge_of_the_safe_set_and_all_beyond_it_is_unsafe(safe, inside, outside):
    problem, _ = of_kind("RWA", "XD XI XS XG", XS=safe)
    for point in (*inside, *outside):
        met = [exact(problem.graph, part.inequalities[0], list(map(F, point))) <= 0 for part in problem.unsafe]
        assert any(met) == (point in outside)


def test_the_hole_of_a_torus_is_the_goal_of_stability_and_part_of_the_domain():
    problem, _ = of_kind("LYAPUNOV", "XD", XD="Torus([0, 0], 2, 0.1)")
    assert [exact(problem.graph, part.ball.radius, []) for part in (*problem.goals, *problem.initial)] == [
        F("0.1"),
        0.5,
    ]
    assert all(exact(problem.graph, node, [0, 0]) <= 0 for node in problem.domain_inequalities)


def test_sets_that_contradict_their_certificate_are_refused():
    assert "does not hold the origin" in refusal(lambda: of_kind("LYAPUNOV", "XD", XD="Sphere([3, 0], 1)"))
    assert "XG does not lie inside XF" in refusal(lambda: of_kind("RAR", "XD XI XS XG XF", XG="Sphere([0, 0], 0.11)"))


def test_inputs_get_the_given_range_or_one_that_a_note_names():
    """On XD the system moves at a rate of up to 6 by itself, and an input at a gain of 2."""
    for given, ends in ((None, [-20, 20]), (("-1", 2.5), [-1, 2.5])):
        problem, notes = of_kind("BARRIER", "XD XI XU", "[x1 + 2*u10, u2 - x0 - x1]", given)
        assert problem.inputs == ("u2", "u10") and ("Chosen: [-20, 20]" in notes) == (given is None)
        assert [[exact(problem.graph, end, []) for end in (r.low, r.high)] for r in problem.input_ranges] == [ends] * 2


@pytest.mark.parametrize("ends", [(1, 1), (2, 1), ("a", 1), (0, float("inf")), (1,), "12"])
def test_a_bad_input_range_is_refused(ends):
    assert refusal(convert, CONFIG, "c.yaml", ends).startswith("--input-range: ")


MISTAKES = [
    ("BARRIER", "LIAPUNOV", ":2: CERTIFICATE", "Did you mean 'LYAPUNOV'?"),
    ("BARRIER", "Custom", ":2: CERTIFICATE", "is Python code"),
    ("BARRIER", "LYAPUNOV", ":6: DOMAINS.XI", "Give XD alone"),
    ("BARRIER", "RWA", ":7: DOMAINS.XU", "Give XD, XI, XS and XG alone"),
    ("0.1*x1", "x2", ":1: SYSTEM[2]", "the states x0, x1"),
    ("0.1*x1", "2x1", ":1: SYSTEM[2]", "write '2*x1'"),
    ("0.1*x1", "If(x0, 1, 0)", ":1: SYSTEM[2]", "never closed"),
    ("-x0 -", "-x0**2 -", ":1: SYSTEM[2]", "FOSSIL reads it as (-x0)**2, and Python as -(x0**2)"),
    ("0.1*x1", "exp(-(x0 + 1)**2)", ":1: SYSTEM[2]", "is ambiguous"),
    ("0.1*x1", "x1*-sin(x0)**4", ":1: SYSTEM[2]", "(-sin(x0))**4"),
    ("0.1*x1", "0,1*x1", ":5: DOMAINS.XD", "with a point in each decimal"),
    ("[x1, -x0 - 0.1*x1]", "x1", ":1: SYSTEM", "Write a list"),
    ("SYSTEM", "N_VARS: 3\nSYSTEM", ":1: N_VARS", "SYSTEM has 2 formulas"),
    ("TIME_DOMAIN: CONTINUOUS\n", "", "", "Add a line such as TIME_DOMAIN: CONTINUOUS"),
    ("TIME_DOMAIN", "TIME_DOMIAN", ":3: TIME_DOMIAN", "TIME_DOMAIN is missing"),
    ("CONTINUOUS", "HYBRID", ":3: TIME_DOMAIN", "Write CONTINUOUS or DISCRETE"),
    ("  XI", "  XU", ":7: DOMAINS.XU", "given twice, first on line 6"),
    ("  XI", "  XG", ":6: DOMAINS.XG", "Give XD, XI and XU alone"),
    ("  XI", "#", ":4: DOMAINS", "XI, the initial set, is missing"),
    ("  XU", "XU", ":7: XU", "Indent it"),
    ("  XU", " XU", ":7", "indent with spaces"),
    ("  XU", "  <<", ":7: DOMAINS.<<", "Write each key out"),
    ("Sphere", "Ellipse", ":6: DOMAINS.XI", "'Ellipse' is no set"),
    ("0.25", "0,25", ":6: DOMAINS.XI", "Write Sphere([0, 0], radius)"),
    ("0.25", "-0.25", ":6: DOMAINS.XI", "radius is not positive"),
    ("0.25", "r", ":6: DOMAINS.XI", "'r' is not a number"),
    ("Sphere([0, 0.1], 0.25)", "Torus([0, 0], 1, 2)", ":6: DOMAINS.XI", "the outer radius comes first"),
    ("[-2, -3], [2, 3.5]", "[-2, 2], [-3, 3]", ":5: DOMAINS.XD", "Rectangle([low0, low1], [high0, high1])"),
    ("BARRIER", "[" * 5000, ":2", "nested beyond the limit"),
    ("BARRIER", "#" * 500_000, "", "limit of 500,000 characters"),
    ("-x0 - 0.1*x1", f"&long {'x0+' * 1000}1" + ", *long" * 1000, ":1", "limit of 500,000 characters"),
    ("BARRIER", "\x07", ":2", "Remove it"),
    ("BARRIER", '"\\UFFFFFFFF"', "", "Check its backslashes"),
    (CONFIG, "", "", "this is empty"),
]


@pytest.mark.parametrize(("old", "new", "place", "mend"), MISTAKES, ids=[new[:20] for _, new, _, _ in MISTAKES])
def test_what_cannot_be_imported_is_refused_with_its_place_and_a_mend(old, new, place, mend):
    message = refusal(imported, old, new)
    assert message.startswith(f"c.yaml{place}: ") and mend in message
