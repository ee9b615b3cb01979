"""SpaceEx models become problems with the same runs, or are refused by place and cause."""

import shutil
from fractions import Fraction as F
from xml.sax.saxutils import escape

import pytest

import barricert
from barricert_formats.errors import InputError
from problem_texts import exact
from running import ROOT, run


def component(name, variables, *parts):
    """A capital letter makes a variable const, and a leading ! a label."""
    kinds = {True: 'type="real" dynamics="const"', False: 'type="real" dynamics="any"'}
    params = [
        f'<param name="{v[1:]}" type="label"/>' if v[0] == "!" else f'<param name="{v}" {kinds[v[0].isupper()]}/>'
        for v in variables.split()
    ]
    return "\n".join([f'<component id="{name}">', " ".join(params), *parts, "</component>"])


def tags(**texts):
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in texts.items())


def location(name, flow="", invariant=""):
    return f'<location id="{name}" name="{name}">{tags(flow=flow, invariant=invariant)}</location>'


def transition(source, target, **texts):
    return f'<transition source="{source}" target="{target}">{tags(**texts)}</transition>'


def bind(name, alias, **maps):
    entries = "".join(f'<map key="{key}">{value}</map>' for key, value in maps.items())
    return f'<bind component="{name}" as="{alias}">{entries}</bind>'


@pytest.fixture
def imported(tmp_path):
    def convert(*components, initially="x == 0", forbidden="x >= 9", more="", head=""):
        (tmp_path / "m.xml").write_text("\n".join([f"{head}<sspaceex>", *components, "</sspaceex>"]), "utf-8")
        (tmp_path / "m.cfg").write_text(f'system = s\ninitially = "{initially}"\nforbidden = "{forbidden}"\n{more}')
        return barricert.import_problem(tmp_path / "m.xml")

    return convert


def values(problem, nodes, **point):
    return [exact(problem.graph, node, [F(point.get(name, 0)) for name in problem.variables]) for node in nodes]


def holds(problem, region, **point):
    boxed = [(name, values(problem, [r.low, r.high])) for name, r in zip(problem.coordinates, region.box) if r]
    return (
        all(low <= point[name] <= high for name, (low, high) in boxed)
        and all(value <= 0 for value in values(problem, region.inequalities, **point))
        and not any(values(problem, region.equalities, **point))
    )


def ranges(problem, ends):
    return [values(problem, [own.low, own.high]) for own in ends]


BALL = component(
    "s",
    "x v G",
    location("air", "x' == v & v' == -G", "x >= 0"),
    transition("air", "air", guard="x <= 0 && v < 0", assignment="v := -0.75*v"),
)


def test_an_automaton_keeps_its_flows_guards_and_resets(imported):
    problem = imported(BALL, initially="10 <= x <= 10.2 & v == 0 & G == 9.81", forbidden="x >= 12")
    (air,), (bounce,) = problem.modes, problem.jumps
    assert (problem.states, air.name, problem.scope) == (("x", "v"), "air", "all-time")
    assert values(problem, air.flow, v=2) == [2, F("-9.81")]
    assert values(problem, bounce.reset, x=1, v=-4) == [1, 3]
    assert [holds(problem, bounce.guard, x=x, v=v) for x, v in ((0, -1), (1, -1), (0, 1))] == [True, False, False]
    assert ranges(problem, problem.initial[0].box) == [[10, F("10.2")], [0, 0]]
    (floor, top), (down, up) = ranges(problem, problem.domain)
    assert floor == 0 and top > 12 and down < -14.2 and up > 10.7  # it lands at sqrt(2 g h), and leaves at 3/4 of that


def test_the_example_is_imported_and_proved(tmp_path):
    ran = run("import", ROOT / "examples" / "thermostat.xml", "-o", tmp_path / "t.toml")
    assert ran.code == 0 and "draught has no flow" in ran.err and "SpaceEx has no domain" in ran.err
    trained = run("train", tmp_path / "t.toml", "-o", tmp_path / "out", "--json").json
    assert (trained["verdict"], trained["scope"]) == ("proved", "all-time")


def test_either_file_finds_the_other_or_both_are_named(tmp_path):
    shutil.copy(ROOT / "examples" / "thermostat.xml", tmp_path / "thermostat.xml")
    ran = run("import", tmp_path / "thermostat.xml", "-o", tmp_path / "a.toml")
    assert ran.code == 2 and "no thermostat.cfg beside this" in ran.err
    config = ROOT / "examples" / "thermostat.cfg"
    assert run("import", tmp_path / "thermostat.xml", config, "-o", tmp_path / "a.toml").code == 0
    assert run("import", config, "-o", tmp_path / "b.toml").code == 0
    assert (tmp_path / "a.toml").read_text() == (tmp_path / "b.toml").read_text()


def test_a_network_takes_labelled_transitions_together_and_others_alone(imported):
    plant = component(
        "plant",
        "y K !go",
        location("up", "y' == K", "y <= 3"),
        location("down", "y' == -K^2", "y >= -3"),
        transition("up", "down", label="go", guard="y >= 1", assignment="y' == 2*y"),
    )
    timer = component(
        "timer",
        "c !tick",
        *[location(name, "c' == 1", "0 <= c <= 2") for name in ("wait", "done", "off")],
        transition("wait", "done", label="tick", guard="c >= 2", assignment="c := 0"),
        transition("done", "off"),
    )
    whole = component(
        "s", "x t !both", bind("plant", "p", y="x", K="-2", go="both"), bind("timer", "q", c="t", tick="both")
    )
    start = "x == 0 & t == 0 & loc(p) == up & loc(s.q) == wait"
    problem = imported(plant, timer, whole, initially=start, forbidden="loc(q) == off & (x >= 2 | t >= 1)")
    assert [mode.name for mode in problem.modes] == ["up_wait", "down_done", "down_off"]
    assert [values(problem, mode.flow) for mode in problem.modes] == [[-2, 1], [-4, 1], [-4, 1]]
    both, alone = problem.jumps
    assert [(jump.source, jump.target) for jump in problem.jumps] == [(0, 1), (1, 2)]
    assert [holds(problem, both.guard, x=x, t=t) for x, t in ((1, 2), (0, 2), (1, 1))] == [True, False, False]
    assert (values(problem, both.reset, x=1, t=2), values(problem, alone.reset, x=1, t=2)) == ([2, 0], [1, 2])
    assert [region.mode for region in problem.unsafe] == [2, 2]


def test_a_variable_with_no_flow_is_a_disturbance_an_output_or_an_uncertain_constant(imported):
    one = location("one", "x' == -K*x + u + y", "-1 <= u & 2*u <= 1 & y == -x/2")
    problem = imported(component("s", "x u y K", one), initially="x == 0 & 1 <= K <= 2", forbidden="y <= -4")
    assert (problem.states, problem.uncertain, problem.disturbances) == (("x",), ("K",), ("u",))
    assert ranges(problem, [*problem.disturbance_ranges, problem.domain[1]]) == [[-1, F(1, 2)], [1, 2]]
    assert values(problem, problem.flow[:1], x=2, K=3, u=1) == [-6]
    assert [holds(problem, problem.unsafe[0], x=x) for x in (7, 8)] == [False, True]


def test_a_bounded_rate_or_reset_takes_every_value_between(imported):
    parts = location("a", "1 <= x' <= 3", "0 <= x <= 5"), transition("a", "a", assignment="x' >= 0 & x' <= x/2")
    problem = imported(component("s", "x", *parts), forbidden="x >= 4")
    assert ranges(problem, problem.disturbance_ranges) == [[0, 1], [0, 1]]
    ends = [{"x": 4, "x_rate": share, "x_reset": share} for share in (0, 1)]
    assert [values(problem, [*problem.flow, *problem.jumps[0].reset], **point) for point in ends] == [[1, 0], [3, 2]]


def test_runs_that_keep_spreading_get_the_time_horizon(imported):
    problem = imported(component("s", "x", location("a", "x' == 1")), more="time-horizon = 5")
    assert values(problem, [problem.horizon]) == [5] and "time-horizon 5" in problem.warnings[0]


def test_with_nothing_forbidden_the_edge_is_unsafe_and_a_note_says_so(imported):
    problem = imported(component("s", "x", location("a", "x’ == 1 – x")), forbidden="")
    ((low, high),) = ranges(problem, problem.domain)
    assert [any(holds(problem, part, x=x) for part in problem.unsafe) for x in (low, 1, high)] == [True, False, True]
    assert "Put your own set there" in problem.warnings[-1]


def test_the_domain_grows_until_it_meets_the_forbidden_set(imported):
    model = component("s", "x y", location("a", "x' == -x & y' == -y"))
    problem = imported(model, initially="x == 1 & y == 1", forbidden="x + y >= 30")
    assert sum(high for _, high in ranges(problem, problem.domain)) >= 30


def test_a_forbidden_set_that_an_invariant_rules_out_is_kept(imported):
    problem = imported(component("s", "x", location("a", "x' == 1", "0 <= x <= 5")))
    assert ranges(problem, problem.domain)[0][1] >= 9


def test_names_that_a_problem_cannot_hold_are_changed(imported):
    problem = imported(component("s", "x max", location("a", "x' == -x & max' == -max")), initially="x==0 & max==1")
    assert problem.states == ("x", "max_") and "max is now max_" in problem.warnings[0]


def alone(*parts, variables="x"):
    return [component("s", variables, *parts)]


STILL = location("a", "x' == 0")
MISTAKES = [
    (alone(STILL), {"head": '<!DOCTYPE a [<!ENTITY b "c">]>'}, r"m.xml:1: a DOCTYPE is not read"),
    (alone("<flow>x < 1</flow>"), {}, r"m.xml:4: this is not XML.*&lt;"),
    ([component("t", "x", STILL)], {}, r"m.cfg:1: system: there is no component 's'"),
    (alone(location("a", "x' == -xx")), {}, r"m.xml:4: flow: there is no variable 'xx'. Did you mean 'x'"),
    (alone(location("a", "x' == 2 3")), {}, r"m.xml:4: flow: an operator is missing"),
    (alone(location("a", "x' == (1")), {}, r"m.xml:4: flow: the brackets"),
    (alone(location("a", "x' >= 1")), {}, r"m.xml:4: flow: x' is bounded on one side only"),
    (alone(location("a", "2*x' == 1")), {}, r"m.xml:4: flow: .* is not read"),
    (alone(location("a", "x' == 1 & x' == 2")), {}, r"x' is also given at .*m.xml:4"),
    (alone(location("a", "x' == 1", "x <= 1 | x >= 2")), {}, r"its invariant has a '\|'"),
    (alone(STILL, location("b")), {}, r"x has no flow in the location 'b'"),
    (alone(location("a", "x' == u"), variables="x u"), {}, r"u has no flow, so it may take any value"),
    (alone(location("a", "x' == K"), variables="x K"), {}, r"m.cfg:2: initially: the constant K has no value"),
    (alone(STILL, STILL), {}, r"m.xml:5: location: another location has this id"),
    (alone(STILL, transition("a", "b")), {}, r"m.xml:5: transition: no location has the id 'b'"),
    (alone(STILL, transition("a", "a", assignment="x >= 0")), {}, r"m.xml:5: assignment: 'x >= 0' is not read"),
    (alone(bind("s", "again", x="x")), {}, r"holds itself"),
    ([component("t", "x", STILL), *alone(bind("t", "one"))], {}, r"'x' is neither local nor mapped"),
    (alone(STILL), {"initially": "x >= 0"}, r"m.cfg:2: initially: it leaves x unbounded"),
    (alone(STILL), {"initially": "x == 0 & loc() == b"}, r"m.cfg:2: initially: there is no location 'b'"),
    (alone(STILL), {"initially": "x == 0 & x == 1"}, r"m.cfg:2: initially: no state meets"),
    (alone(STILL), {"forbidden": "x >= 0,5"}, r"m.cfg:3: forbidden: .*Write '0.5'"),
    (alone(STILL), {"forbidden": " & ".join(["(x >= 1 | x <= -1)"] * 11)}, r"more cases than the limit"),
    (alone(STILL), {"forbidden": "(" * 900 + "x >= 1" + ")" * 900}, r"nested beyond the limit"),
    (alone(STILL), {"more": 'forbidden = "x >= 1"'}, r"m.cfg:4: forbidden: this key is given twice"),
    (alone(STILL), {"more": 'scenario = "stc'}, r"m.cfg:4: this line is not read"),
    (alone(STILL), {"more": "time-horizon = 2,5"}, r"m.cfg:4: time-horizon: this is not a number"),
]


@pytest.mark.parametrize(("components", "settings", "message"), MISTAKES, ids=[case[2] for case in MISTAKES])
def test_what_cannot_be_imported_is_refused_with_its_place(imported, components, settings, message):
    with pytest.raises(InputError, match=message):
        imported(*components, **settings)


def test_a_network_with_too_many_modes_is_refused(imported):
    switch = component("switch", "", location("on"), location("off"), transition("on", "off"))
    binds = [bind("switch", f"n{index}") for index in range(40)]
    with pytest.raises(InputError, match="more modes than the limit"):
        imported(switch, component("t", "x", STILL), component("s", "x", bind("t", "t", x="x"), *binds))


def test_an_input_range_is_for_fossil_and_may_be_negative(tmp_path):
    text = (ROOT / "examples" / "fossil-config.yaml").read_text()
    (tmp_path / "c.yaml").write_text(text.replace("SYSTEM: [x1", "SYSTEM: [u0 + x1").replace('["x1', '["u0 + x1'))
    assert run("import", tmp_path / "c.yaml", "-o", tmp_path / "c.toml", "--input-range", "-2", "0.5").code == 0
    for problem in (
        barricert.load_problem(tmp_path / "c.toml"),
        barricert.import_problem(tmp_path / "c.yaml", input_range=(-2, 0.5)),
    ):
        assert ranges(problem, problem.input_ranges) == [[-2, F(1, 2)]]
    ran = run("import", ROOT / "examples" / "thermostat.xml", "-o", tmp_path / "t.toml", "--input-range", 0, 1)
    assert ran.code == 2 and "is for FOSSIL" in ran.err
