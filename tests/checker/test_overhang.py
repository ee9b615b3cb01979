"""A proof covers only the part of an initial set that is in the domain, and must say so whenever there is more."""

import pytest

from barricert_checker.proving import decide
from claims import network
from small_problems import problem

ROUND = 'x = [-2, 2]\ny = [-2, 2]\nwhere = ["x^2 + y^2 <= 3.5", "y <= 1"]'
TINY = 'x = [-2e-5, 2e-5]\ny = [-2e-5, 2e-5]\nwhere = ["x^2 + y^2 <= 1e-10"]'


def decided(condition, domain="[-2, 2]", barrier="x - 1.5", unsafe="x >= 1.8"):
    read = problem({"x": "-x", "y": "-y"}, f'where = ["{condition}"]', f'where = ["{unsafe}"]', domain=domain)
    return decide(read, network(barrier)).result


@pytest.mark.parametrize(
    "condition",
    [
        *("x^2 + y^2 <= 1", "2*x^2 + 1.9*x*y + y^2 <= 1", "abs(x) + abs(y) <= 1", "-2 <= x <= 1", "x^4 + y^4 == 1"),
        "x + y <= 1 and x - y <= 1 and x >= 0",
    ],
)
def test_a_set_inside_the_domain_needs_no_remark(condition):
    result = decided(condition)
    assert (result.scope, result.remarks, result.warnings) == ("all-time", (), ())


@pytest.mark.parametrize(
    ("condition", "parts"),
    [
        ("-5 <= x <= 1", {}),
        ("abs(x) <= 0.5 or 9 <= x <= 10", {}),
        ("x^2 + y^2 <= 0.25 or (x - 2.5)^2 + (y - 2.5)^2 <= 0.1", {}),
        ("x^2 + 0.5*x*y + 0.2*y^2 <= 1", {}),
        ("x^2 + y^2 <= 1.2", {"domain": ROUND}),
        ("abs(x) <= 2e-6 and abs(y) <= 1.9e-5", {"domain": TINY, "barrier": "x - 5e-6", "unsafe": "x >= 8e-6"}),
    ],
)
def test_a_set_that_ends_outside_the_domain_is_not_proved_for_all_time(condition, parts):
    result = decided(condition, **parts)
    assert result.scope == "while-in-domain" and "only the part" in result.remarks[0]
    assert "overhangs the domain" in result.warnings[0]


@pytest.mark.parametrize("condition", ["x <= 0", "x + 0.1*y <= 0", "x^2*(x - 1e5)^2 <= 1e9"])
def test_a_set_that_is_open_ended_or_in_doubt_has_a_remark(condition):
    result = decided(condition)
    assert result.proved and "only the part" in result.remarks[0]


def test_an_overhang_is_seen_in_a_domain_that_limits_only_some_states():
    sets = 'where = ["0 <= x <= 3", "0 <= y <= 1"]', 'where = ["y >= 9"]'
    result = decide(problem({"x": "-x", "y": "-y"}, *sets, domain="x = [-2, 2]", top="horizon = 1"), None).result
    assert result.verdict == "unknown" and "overhangs" in result.reason
