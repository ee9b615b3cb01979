from fractions import Fraction as F

import numpy as np
import pytest

from barricert import build_problem
from barricert_formats import limits
from barricert_formats.model.graph import Affine
from barricert_formats.typed.reader import parse_problem
from problem_texts import changed, exact, meaning, refusal

MUTATES = ["values", "conditions"]
ARRAYS = {"A": [[1, 2], [3, 5]], "B": [[7], [-1]], "K": [[2, -3]], "b": [4, -6], "C": [[1, 0], [2, 1], [0, 3]]}
POINT = [F(2), F(-7)]
NUMPY = {name: np.array(value, dtype=object) for name, value in ARRAYS.items()} | {"z": np.array(POINT), "np": np}


def text(flow="A*z", *more):
    parameters = "\n".join(f"{name} = {value}" for name, value in ARRAYS.items())
    vector = ('x = "y"\ny = "-k*x - y"', f'z = "{flow}"', "[parameters]", "[vectors]\nz = ['x', 'y']\n[parameters]")
    return changed(*vector, "k = 0.5", parameters, *more)


@pytest.mark.parametrize(
    ("ours", "numpy"),
    [
        ("A*z", "A@z"),
        ("A'*z", "A.T@z"),
        ("z@A", "z@A"),
        ("A.T@z + 1", "A.T@z + 1"),
        ("(A - B*K)*z", "(A - B@K)@z"),
        ("A*z - B*K*z", "A@z - B@K@z"),
        ("b*(K*z)/2", "b*(K@z)/2"),
        ("z'*A*z*b", "(z@A@z)*b"),
        ("(z@A@z)*z", "(z@A@z)*z"),
        ("z*b'*A*z", "np.outer(z, b)@A@z"),
        ("C'*C*z", "C.T@C@z"),
        ("(A.*A)*z", "(A*A)@z"),
        ("(A.^2.*A)*z", "(A**3)@z"),
        ("b.*z./(z^2 + 1)", "b*z/(z**2 + 1)"),
        ("1/z", "1/z"),
        ("-A*A*z", "-A@A@z"),
        ("clip(z, -1, b.*b)", "np.minimum(np.maximum(z, -1), b*b)"),
        ("abs(z)*max(z)*sum(b)*dot(b, z)", "abs(z)*max(z)*sum(b)*(b@z)"),
    ],
)
def test_matrix_algebra_has_numpys_value(ours, numpy):
    problem = parse_problem(text(ours))
    assert [exact(problem.graph, node, POINT) for node in problem.flow] == list(eval(numpy, dict(NUMPY)))


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (("y >= 1", "abs(z) <= b.*b"), ("y >= 1", "abs(x) <= 16 and abs(y) <= 36")),
        (("y >= 1", "C*z >= 1"), ("y >= 1", "x >= 1 and 2*x + y >= 1 and 3*y >= 1")),
        (("y >= 1", "np.linalg.norm(z) >= 1"), ("y >= 1", "sqrt(x^2 + y^2) >= 1")),
        (("x = [-2, 2]\ny = [-3, 3]", "z = [-9, 'abs(b)']"), ("[-2, 2]", "[-9, 4]", "[-3, 3]", "[-9, 6]")),
        (("center = [0, 0]", "center = 'b/8'"), ("center = [0, 0]", "center = [0.5, -0.75]")),
        (('z = "A*z"', "z = ['x + 2*y', '3*x + 5*y']"), ()),
        (("['x', 'y']", "['y', 'x']"), ('z = "A*z"', "y = 'y + 2*x'\nx = '3*y + 5*x'")),
    ],
)
def test_a_vector_stands_for_its_entries(short, long):
    assert meaning(parse_problem(text("A*z", *short))) == meaning(parse_problem(text("A*z", *long)))


@pytest.mark.parametrize(
    ("change", "mend"),
    [
        (("A*z", "b*z"), "* of two vectors is ambiguous"),
        (("A*z", "C*z"), "a vector of 3, where a vector of 2 is needed"),
        (("A*z", "K*z"), "one value, where a vector of 2 is needed"),
        (("A*z", "A*C*z"), "a 2 by 2 matrix cannot multiply a 3 by 2 matrix"),
        (("A*z", "z + z'"), "a vector of 2 does not match a row of 2"),
        (("A*z", "A^2*z"), "Write A*A"),
        (("A*z", "z'/A"), "Give its inverse"),
        (("A*z", "z^T*A"), "Write a transpose as x'"),
        (("A*z", "z(1)*b"), "that entry's own name"),
        (("A*z", "z + if(z > 0, 1, 0)"), "ambiguous in 'if'"),
        (("A*z", "z + if(x > 0 or not z > 0, 1, 0)"), "ambiguous in 'if'"),
        (("A*z", "z*sum(A)"), "a 2 by 2 matrix, where a vector is needed"),
        (("y >= 1", "z != 0"), "ambiguous"),
        (("y >= 1", "y >= b"), "If b = [4, -6] is meant as a range, move it to [uncertain]"),
        (('z = "A*z"', "x = 'd'\ny = '0'\n[definitions]\nd = 'b*x'"), "is meant as a range"),
        (('z = "A*z"', "z = 'A*z'\ny = '0'"), "'y' is given twice"),
        (("['x', 'y']", "['x', '2*y']"), "a vector of more than states"),
        (("[[1, 2], [3, 5]]", "[[1, 2], [3]]"), "each row as a list of the same length"),
        (("[[1, 2], [3, 5]]", "[[1, 2], [3, 'x']]"), "A parameter is a constant"),
        (("[[1, 2], [3, 5]]", "[]"), "the list is empty"),
        (("[[1, 2], [3, 5]]", "[0 1; -2 -3]"), "Write [[0, 1], [-2, -3]]"),
        (("[[1, 2], [3, 5]]", "[0, 1;\n -k/m, 1 - 3]"), "Write [[0, 1], [-k/m, 1 - 3]]"),
        (("[4, -6]", "[4; -6]"), "Write [4, -6]"),
    ],
)
def test_a_mistake_with_matrices_is_refused_with_its_mend(change, mend):
    assert mend in refusal(parse_problem, text("A*z", *change))


def test_a_matrix_has_a_limit_however_it_is_made(monkeypatch):
    monkeypatch.setattr(limits, "MATRIX_ENTRIES", 6)
    assert parse_problem(text("C'*C*z")).name == "spring"
    assert "3 by 3 is beyond the limit of 6 entries" in refusal(parse_problem, text("C'*(C*C')*C*z"))


def test_a_numpy_matrix_of_100_states_gives_one_node_a_row():
    matrix, states = np.random.default_rng(0).normal(size=(100, 100)).round(2), [f"x{n}" for n in range(100)]
    problem = build_problem(
        states=states,
        vectors={"x": states},
        parameters={"A": matrix},
        dynamics={"x": "A*x"},
        domain={"x": (-1, 1)},
        initial="x'*x <= 0.1",
        unsafe="x0 >= 0.9",
    )
    assert len(problem.graph) < 400 and all(isinstance(problem.graph[node], Affine) for node in problem.flow)
    assert [float(exact(problem.graph, node, range(100))) for node in problem.flow[:3]] == pytest.approx(
        matrix[:3] @ range(100)
    )
