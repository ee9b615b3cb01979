"""Screening looks at each set in its own few coordinates, and must find there what it would find in them all."""

import pytest

from barricert_checker.proving import screen, screening
from problem_texts import refusal
from small_problems import problem

FLOW = {f"x{index}": "0" for index in range(40)}
DOMAIN = "\n".join(f"{state} = [-{index + 1}, {index + 1}]" for index, state in enumerate(FLOW))
MORE = "[uncertain]\nm = [1, 2]\n[disturbances]\nd = [5, 6]\n[modes.only]\nwhere = 'x20 <= x7'"


def wide(initial="box = { x3 = [0, 1], x30 = [0, 1] }", unsafe="x9 >= 1"):
    domain, top = f"{DOMAIN}\nwhere = 'x30 <= 2'", "horizon = 3\nclock = 't'"
    return problem(FLOW, initial, f"where = '{unsafe}'", domain=domain, top=top, more=MORE)


@pytest.mark.parametrize(
    ("inhabited", "empty"),
    [
        ("x9 >= 9.9", "x9 >= 10.1"),
        ("x9 + m >= 11.9", "x9 + m >= 12.1"),
        ("x0 + t >= 3.9", "x0 + t >= 4.1"),
        ("x30 + x0 >= 2.9", "x30 + x0 >= 3.1"),
    ],
)
def test_a_set_is_empty_by_its_own_coordinates_ranges(inhabited, empty):
    assert screen(wide(unsafe=inhabited)) == ()
    assert "unsafe[1]: this set is empty" in refusal(screen, wide(unsafe=empty))


def test_an_invariant_and_an_overhang_are_found_under_their_own_names():
    assert "no point in its mode's invariant" in refusal(screen, wide("box = { x20 = [8.1, 9] }"))
    (warning,) = screen(wide("where = '0 <= x11 <= 13'"))
    assert "initial[1] overhangs the domain. Only its part with x11 <= 12 is covered" in warning


def test_a_small_set_is_not_examined_in_every_state(monkeypatch):
    sizes = []
    monkeypatch.setattr(screening, "is_empty", lambda b, space, deadline: sizes.append(len(space.bounds)))
    screen(wide())
    assert sorted(sizes) == [2, 2, 3, 4, 4, 41]
