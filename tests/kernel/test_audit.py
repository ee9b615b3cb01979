import re
from dataclasses import replace
from pathlib import Path

import pytest

from barricert_checker.kernel.audit import Audit
from barricert_checker.kernel.conclusion import conclude
from barricert_checker.kernel.tree import Malformed
from barricert_formats.errors import InputError
from barricert_formats.model.proof import Cut, Leaf
from claims import claim, named

MUTATES = ["conclusion"]
HOLDS, EMPTY = Leaf(False), Leaf(True)
TREES = {
    "initial[1]": (Cut(0, 0.25), HOLDS, HOLDS),
    "unsafe[1]": (HOLDS,),
    "flow": (Cut(0, 0.875), Leaf(True, mus=(-1.0,)), Leaf(False, mus=(1.0,))),
    "boundary[x low]": (HOLDS,),
    "boundary[x high]": (Leaf(True, (1.0,)),),
}
SAFETY = ("initial[1]", "unsafe[1]", "flow")


def audited(made, names, trees=TREES):
    audit = Audit(made, 8)
    for name in names:
        assert audit.replay(name, audit.begin(named(made, name)), trees[name]) == []
    return audit


def test_the_verdict_counts_the_cells_and_the_least_room_of_what_it_rests_on():
    result = conclude(audited(claim(), [*SAFETY, "boundary[x low]"]))
    assert (result.verdict, result.scope, result.cells) == ("proved", "while-in-domain", 5)
    assert result.margins == {"initial": 0.5, "unsafe": 0.5, "flow": 1}
    result = conclude(audited(claim(), TREES))
    assert (result.scope, result.cells, result.margins["boundary"]) == ("all-time", 7, 2)


def test_a_conditions_margin_is_the_least_over_its_sets_and_fits_a_float():
    made = claim("1e307*(x - 1) + 0*log(x + 3)", more="[[unsafe]]\nbox = { x = [1.25, 2] }")
    trees = TREES | {"flow": (Cut(0, 0.5), TREES["flow"][1], HOLDS), "unsafe[2]": (HOLDS,), "defined": (HOLDS,)}
    margins = conclude(audited(made, [o.name for o in made.safety], trees)).margins
    assert margins == dict.fromkeys(("initial", "unsafe", "flow"), 2.0**1000)
    made = claim(more="[[unsafe]]\nbox = { x = [1.25, 2] }")
    assert conclude(audited(made, [*SAFETY, "unsafe[2]"], TREES | {"unsafe[2]": (HOLDS,)})).margins["unsafe"] == 0.25


def test_obligations_hold_together_only_if_each_does():
    made = claim()
    assert audited(made, SAFETY).holds(made.safety) and not audited(made, SAFETY[:2]).holds(made.safety)


def test_safety_alone_never_derives_the_boundary():
    made = claim()
    audit = Audit(made, 8)
    for obligation in made.safety:
        audit.replay(obligation.name, audit.begin(obligation), TREES[obligation.name])
    assert conclude(audit).scope == "while-in-domain" and "confinement" not in vars(made)


@pytest.mark.parametrize("name", TREES)
def test_an_obligation_that_is_missing_or_begun_again_is_not_shown(name):
    made = claim()
    expected = ("unknown", None) if name in SAFETY else ("proved", "while-in-domain")
    reopened = audited(made, TREES)
    reopened.begin(named(made, name))
    for audit in (audited(made, set(TREES) - {name}), reopened):
        assert (conclude(audit).verdict, conclude(audit).scope) == expected


def test_an_overhanging_start_keeps_the_scope_narrow():
    assert conclude(audited(claim(initial="box = { x = [-3, 0.5] }"), TREES)).scope == "while-in-domain"


def test_another_obligation_of_the_same_name_does_not_count():
    made = claim()
    audit = audited(made, SAFETY)
    easier = replace(named(made, "flow"), goal=made.builder.constant(-1))
    assert audit.replay("flow", audit.begin(easier), (HOLDS,)) == []
    assert conclude(audit).verdict == "unknown"


def test_each_rejected_leaf_stays_open_until_a_tree_closes_it():
    made = claim()
    audit = audited(made, SAFETY[:2])
    root = audit.begin(named(made, "flow"))
    tree = Cut(0, 1.0), TREES["flow"][2], Cut(0, 1.0), EMPTY, Cut(0, 1.0), Leaf(False, (1.0,)), HOLDS
    first, second = audit.replay("flow", root, tree)
    assert (first.index, first.outcome, second.index) == (1, 0, 2) and "multipliers" in second.outcome
    assert first.cell == second.cell == ((256, 256),)
    for _ in range(2):
        assert conclude(audit).verdict == "unknown"
        assert audit.replay("flow", first.cell, (HOLDS,)) == []
    assert conclude(audit).proved
    for closed in (first.cell, root, ((0, 1),)):
        with pytest.raises(ValueError, match="not open"):
            audit.replay("flow", closed, (HOLDS,))


def test_a_tree_that_breaks_off_or_is_interrupted_leaves_its_cell_open():
    def interrupt():
        raise KeyboardInterrupt

    made = claim()
    audit = audited(made, SAFETY[:2])
    root = audit.begin(named(made, "flow"))
    with pytest.raises(Malformed):
        audit.replay("flow", root, TREES["flow"][:2])
    with pytest.raises(KeyboardInterrupt):
        audit.replay("flow", root, TREES["flow"][2:], interrupt)
    assert conclude(audit).verdict == "unknown"


def test_a_set_outside_the_domain_is_an_error():
    made = claim("x", {"x": "0", "y": "0"}, "box = { x = [3, 4] }")
    with pytest.raises(InputError, match="empty"):
        Audit(made, 8).begin(made.safety[0])


def test_no_other_module_makes_the_verdict_proved():
    root = Path(__file__).parents[2]
    sources = [path for part in ("formats", "checker", "trainer", "cli") for path in root.glob(f"{part}/*/**/*.py")]
    makers = [path for path in sources if re.search(r'verdict ?= ?"proved"', path.read_text(encoding="utf-8"))]
    kernel = root / "checker" / "barricert_checker" / "kernel"
    assert sorted(makers) == [kernel / "conclusion.py", kernel / "tubes" / "replay.py"]
