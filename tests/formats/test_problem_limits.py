from fractions import Fraction as F

import pytest

from barricert_formats import limits
from barricert_formats.convert.description import describe
from barricert_formats.model.graph import needed
from barricert_formats.typed.reader import parse_problem, read_problem
from problem_texts import CLEAN, ROOT, changed, exact, meaning, refusal, with_flow


def chain(depth, step, first="x"):
    lines = [f'd{index + 1} = "{step.format(f"d{index}")}"' for index in range(depth)]
    return changed("-k*x - y", f"d{depth}") + "\n".join(["[definitions]", f'd0 = "{first}"', *lines])


def ring(size):
    names = [f"x{index}" for index in range(size)]
    lines = [f"states = {names}", "[dynamics]", *(f'{a} = "{b} - {a}"' for a, b in zip(names, names[1:] + names[:1]))]
    lines += ["[domain]", *(f"{name} = [-1, 1]" for name in names)]
    return "\n".join(
        [*lines, f"[[initial]]\nball = {{ center = {[0] * size}, radius = 0.1 }}\n[[unsafe]]\nwhere = 'x0 > 1'"]
    )


def test_a_sum_of_10_000_terms_is_exact():
    problem = with_flow(" + ".join(f"{'xy'[index % 2]}/{index}" for index in range(1, 10_001)))
    assert exact(problem.graph, problem.flow[1], [1, 1]) == sum(F(1, index) for index in range(1, 10_001))
    assert len(problem.graph) < 30


def test_a_sum_of_10_000_different_terms_gives_a_graph_of_that_order():
    problem = with_flow(" + ".join(f"abs(x - {index})" for index in range(10_000)))
    assert exact(problem.graph, problem.flow[1], [0, 0]) == 9_999 * 10_000 // 2
    assert len(problem.graph) < 30_000


@pytest.mark.parametrize("step", ["{0} + {0}", "{0}*{0}", "sin({0})*{0} + {0}", "max({0}, y) - min({0}, 1/{0})"])
def test_definitions_that_reuse_one_another_60_deep_cost_what_they_take_to_write(step):
    text = chain(60, step)
    problem = parse_problem(text)
    assert len(needed(problem.graph, problem.flow)) < 600
    assert len(describe(problem)) < 2 * len(text)
    assert meaning(problem)[1] != meaning(parse_problem(chain(60, step, first="y")))[1]


def test_doubling_60_times_is_exact():
    problem = parse_problem(chain(60, "{0} + {0}"))
    assert exact(problem.graph, problem.flow[1], [1, 0]) == 2**60


def test_a_chain_of_definitions_is_not_bounded_by_pythons_stack():
    problem = parse_problem(chain(3000, "abs({0}) + 1"))
    assert exact(problem.graph, problem.flow[1], [0, 0]) == 3000


def test_1001_states_give_a_graph_of_that_order():
    problem = parse_problem(ring(1001))
    assert len(problem.states) == 1001 and len(problem.graph) < 2100
    assert exact(problem.graph, problem.flow[1000], range(1001)) == -1000


def test_the_limits_themselves_are_allowed():
    problem = with_flow("(" * limits.NESTING + f"x^{limits.EXPONENT}" + ")" * limits.NESTING)
    assert exact(problem.graph, problem.flow[1], [2, 0]) == 2**limits.EXPONENT


BEYOND = {
    "brackets": (changed("- y", "- " + "(" * 100_000), limits.NESTING),
    "signs": (changed("- y", "-" * 100_000 + "y"), limits.NESTING),
    "tower": (changed("- y", "- y" + "^y" * 100_000), limits.NESTING),
    "exponent": (changed("- y", "- y^1001"), limits.EXPONENT),
    "constant tower": (changed("- y", "- 9^9^9^9"), limits.EXPONENT),
    "decimal exponent": (changed("0.5", "1e999999999"), limits.DECIMAL_EXPONENT),
    "digits": (changed("0.5", "1" * 5000), limits.DIGITS),
    "digits in quotes": (changed("- y", "- " + "1" * 5000), limits.DIGITS),
    "squared constants": (chain(60, "{0}*{0}", first="1.0001"), limits.CONSTANT_BITS),
    "lists": (changed("0.5", "[" * 100_000), limits.TABLE_NESTING),
    "tables": (changed("0.5", "{a=" * 100_000), limits.TABLE_NESTING),
    "dotted keys": (changed("k =", "k." * 100_000 + "k ="), limits.TABLE_NESTING),
    "states": (ring(limits.STATES + 1), limits.STATES),
    "sets": (CLEAN + "[[unsafe]]\nwhere = 'x > 1'\n" * limits.SETS, limits.SETS),
    "controllers": (CLEAN + "[[controllers]]\n" * (limits.CONTROLLERS + 1), limits.CONTROLLERS),
    "numbers": (changed("[0, 0]", f"[{'0,' * limits.PROBLEM_NUMBERS}0]"), limits.PROBLEM_NUMBERS),
}


@pytest.mark.parametrize("case", BEYOND)
def test_input_beyond_a_limit_is_refused_with_that_limit(case):
    text, limit = BEYOND[case]
    message = refusal(parse_problem, text)
    assert f"limit of {limit}" in message.replace(",", "") and len(message) < 400


@pytest.mark.parametrize("name", ["PROBLEM_VALUES", "TOKENS", "GRAPH_SIZE"])
def test_the_limits_on_total_work_hold_across_expressions(monkeypatch, name):
    monkeypatch.setattr(limits, name, 300)
    assert parse_problem(CLEAN).name == "spring"
    assert "limit of 300" in refusal(parse_problem, chain(400, "sin({0})"))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.toml", "wb") as file:
        file.truncate(10 * limits.PROBLEM_BYTES)
    assert f"limit of {limits.PROBLEM_BYTES:,} bytes" in refusal(read_problem, tmp_path / "huge.toml")


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert [name for name, value in vars(limits).items() if name.isupper() and f" {value:,} " not in manual] == []
