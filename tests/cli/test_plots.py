"""Pictures and reports, of barriers that are written by hand so that the right picture is known."""

import base64
import hashlib
import os
import re
import shutil
import subprocess
import time
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
from matplotlib.image import imread

import barricert
from barricert.plots import plot, style
from barricert.plots.figure import draw
from barricert.plots.slicing import choose_plane
from barricert.plots.subject import examine, read_source
from barricert_checker.settings import Settings
from barricert_checker.simulation.system import System
from barricert_formats.convert.network_writer import Writer
from barricert_formats.errors import InputError
from barricert_formats.typed.reader import parse_problem, read_problem
from barricert_trainer.simulation.falsify import falsify
from running import ROOT
from small_problems import BENCHMARKS, problem_text

NAME = "<script>alert(1)</script> $x^$ a|b [red] &lt;"
SPIRAL = {"x": "y - x", "y": "-x - y"}
INNER, OUTER = "ball = { center = [0, 0], radius = 0.5 }", 'where = "x >= 1.5"'
SAFE = problem_text(SPIRAL, INNER, OUTER, top=f"name = '{NAME}'")
DRIFT = problem_text({"x": "1", "y": "0"}, INNER, OUTER)


def folder(path, text, states=2, level=1.0):
    """The problem, with B = |x|^2 - level and no proof."""
    writer = Writer(states)
    barrier = writer.dense(writer.activate("square", writer.input), [[1.0] * states], [-level])
    path.mkdir(parents=True, exist_ok=True)
    (path / "problem.toml").write_text(text, encoding="utf-8")
    (path / "barrier.onnx").write_bytes(writer.finish(barrier))
    return path


def svg_text(data):
    return " ".join("".join(node.itertext()) for node in ElementTree.fromstring(data).findall(".//{*}text"))


def drawn(source, **choice):
    output = source.parent / "picture.svg"
    return plot(source, output, **choice), svg_text(output.read_bytes())


def all_axes(source):
    subject = examine(read_source(source), Settings())
    with style.applied(""):
        return draw(subject, choose_plane(subject.system, None, {}, subject.focus), True).axes


def main_axes(source):
    return all_axes(source)[0]


def outline(axes, colour):
    lines = [part for part in axes.collections if isinstance(part, ContourSet) and not part.filled]
    return np.vstack([line.get_paths()[0].vertices for line in lines if line.colors == [colour]])


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    source = folder(tmp_path_factory.mktemp("report"), SAFE)
    assert plot(source, source / "report.html").proved
    return source / "report.html"


def test_the_zero_level_the_sets_and_the_cells_are_where_they_belong(tmp_path):
    axes = main_axes(folder(tmp_path, SAFE))
    assert np.hypot(*outline(axes, style.INK).T) == pytest.approx(1, abs=1e-3)
    assert np.hypot(*outline(axes, style.INITIAL).T) == pytest.approx(0.5, abs=1e-3)
    assert outline(axes, style.UNSAFE).min(axis=0) == pytest.approx([1.5, -2], abs=0.02)
    cells = [path for part in axes.collections if type(part) is PolyCollection for path in part.get_paths()]
    assert sum(np.ptp(cell.vertices, axis=0).prod() for cell in cells) == pytest.approx(16)


def test_a_counterexample_is_marked_where_the_condition_fails(tmp_path):
    (star,) = (line for line in main_axes(folder(tmp_path, SAFE, level=3)).lines if line.get_marker() == "*")
    ((x, y),) = star.get_xydata()
    assert x >= 1.5 and x**2 + y**2 <= 3


@pytest.mark.parametrize(("suffix", "mark"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_each_format_is_written_whatever_the_name_and_the_users_settings(tmp_path, suffix, mark):
    with matplotlib.rc_context({"text.usetex": True}):
        plot(folder(tmp_path, SAFE.replace("[red]", "振り子")), tmp_path / "new" / f"picture.{suffix}")
    assert (tmp_path / "new" / f"picture.{suffix}").read_bytes().startswith(mark)


def test_a_name_is_plain_text_and_the_picture_repeats(tmp_path):
    result, text = drawn(folder(tmp_path / "in", SAFE))
    first = (tmp_path / "picture.svg").read_bytes()
    assert result.scope == "all-time" and NAME in text and "proved: safe for all time" in text
    drawn(tmp_path / "in")
    assert (tmp_path / "picture.svg").read_bytes() == first


def test_the_report_states_the_claim_and_the_hashes_and_loads_nothing(report):
    page = Page(report.read_text(encoding="utf-8"))
    text = "".join(page.text)
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert "ever enters the unsafe set or leaves the domain" in text and "dx/dt = y - x" in text and "Margins" in text
    for name in ("problem.toml", "barrier.onnx"):
        assert hashlib.sha256((report.parent / name).read_bytes()).hexdigest() in text
    assert [link.partition(",")[0] for link in links] == ["data:image/svg+xml;base64"]
    assert "barrier, B = 0" in svg_text(base64.b64decode(links[0].partition(",")[2]))
    assert NAME in page.text and "script" not in [tag for tag, _ in page.tags]


def test_a_real_browser_shows_the_name_as_text_and_draws_the_picture(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome on the PATH")
    quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
    flags = [*quiet.split(), "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += ["--headless", "--dump-dom", f"--screenshot={tmp_path / 'shot.png'}", "--window-size=900,1600"]
    page = Page(subprocess.run([browser, *flags, report.as_uri()], capture_output=True, timeout=120).stdout.decode())
    assert NAME in page.text and "script" not in [tag for tag, _ in page.tags]
    safe_side = np.abs(imread(tmp_path / "shot.png")[..., :3] - to_rgb(style.SAFE)).max(axis=2) < 0.02
    unsafe_edge = np.abs(imread(tmp_path / "shot.png")[..., :3] - to_rgb(style.UNSAFE)).max(axis=2) < 0.1
    assert safe_side.sum() > 10_000 and unsafe_edge.sum() > 100


def test_the_reports_verdict_is_not_taken_from_the_stored_proof(tmp_path):
    source = folder(tmp_path, SAFE)
    assert barricert.check(source, save_proof=source / "proof.json").proved
    (source / "problem.toml").write_text(SAFE.replace("y - x", "y + 3*x"), encoding="utf-8")
    assert plot(source, tmp_path / "report.html").verdict == "refuted"
    assert re.search('id="verdict"[^>]*>refuted', (tmp_path / "report.html").read_text(encoding="utf-8"))


def test_an_attempt_shows_its_trajectory_only_while_that_is_unsafe(tmp_path):
    attempt = folder(tmp_path / "out" / "attempt", DRIFT)
    (attempt / "trajectory.csv").write_text(falsify(parse_problem(DRIFT), 0, time.monotonic() + 60, 0).csv())
    result, text = drawn(tmp_path / "out")
    assert result.verdict == "unsafe" and "unsafe trajectory" in text
    result, text = drawn(folder(attempt, SAFE))
    assert result.proved and "unsafe trajectory" not in text and "trajectory.csv is left out" in result.warnings[-1]


@pytest.mark.parametrize("path", sorted(BENCHMARKS.glob("paper/*.toml")), ids=lambda path: path.stem)
def test_the_chosen_plane_meets_an_initial_and_an_unsafe_set(path):
    system = System(read_problem(path))
    plane = choose_plane(system, None, {}, None)
    low, high = plane.flatten(np.array([system.low, system.high]))
    states = plane.lift(np.random.default_rng(0).uniform(low, high, (20_000, 2)))
    assert all(any(shape.contains(states).any() for shape in shapes) for shapes in (system.initial, system.unsafe))


def test_a_slice_is_labelled_and_a_set_that_it_misses_is_outlined(tmp_path):
    text = problem_text(SPIRAL | {"θ": "-θ"}, "ball = { center = [0, 0, 0], radius = 0.5 }", OUTER)
    _, text = drawn(folder(tmp_path / "in", text, 3), axes=["θ", "x"], at={"y": 0.75})
    assert "A slice of 3 states:  y = 0.75" in text and "initial set, off the slice" in text and "B(x(t))" in text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (problem_text({"x": "x/2"}, "box = { x = [0, 0] }", OUTER, top="time = 'discrete'"), "direction of a step"),
        (problem_text({"x": "0", "y": "0"}, 'where = ["y == x^2", "x <= 1"]', OUTER), "initial set"),
        (problem_text({"x": "-sqrt(x)", "y": "-1/y"}, "box = { x = [0.5, 1] }", OUTER), "flow"),
        (problem_text(SPIRAL, INNER, OUTER, domain='x = [-2, 2]\ny = [-2, 2]\nwhere = "x^2 + y^2 <= 4"'), "outside"),
        (
            problem_text(
                SPIRAL,
                "box = { x = [1e9, 1000000000.1] }",
                'where = "x >= 1000000001"',
                domain="[999999998, 1000000002]",
            ),
            "flow",
        ),
    ],
    ids=["one discrete state", "no motion and a curve", "undefined flow", "round domain", "far away"],
)
def test_a_problem_with_no_barrier_is_drawn(tmp_path, text, shown):
    (tmp_path / "odd.toml").write_text(text)
    result, text = drawn(tmp_path / "odd.toml")
    assert result.verdict == "unknown" and "no barrier yet" in text and shown in text


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("picture.gif", {}, "End it in .png"),
        ("picture.png", {"axes": ["x1", "x22"]}, "Did you mean 'x2'"),
        ("picture.png", {"axes": ["x1", "x1"]}, "two different states"),
        ("picture.png", {"axes": ["x1", "x2"], "at": {"x2": 0}}, "is on an axis"),
        ("picture.png", {"at": {"x3": 7}}, "from -2 to 2"),
        ("picture.png", {"at": {"x2": 0, "x3": 0}}, "needs two states"),
    ],
)
def test_a_bad_choice_is_refused_and_writes_nothing(tmp_path, name, choice, message):
    with pytest.raises(InputError, match=message):
        plot(BENCHMARKS / "paper" / "lyapunov.toml", tmp_path / name, **choice)
    assert not any(tmp_path.iterdir())


def test_a_run_that_leaves_the_domain_and_falls_is_drawn_and_nothing_is_green(tmp_path):
    plot(ROOT / "tests" / "samples" / "release" / "certificates" / "falling", tmp_path / "report.html")
    markup = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search('id="verdict"[^>]*>proved: only within the domain.* the system is not safe', markup)
    assert style.VERDICTS["proved"] not in markup
    assert "a run that leaves the domain" in svg_text(base64.b64decode(re.search('base64,([^"]*)', markup)[1]))


@pytest.mark.parametrize("unsafe", ["box = { c = [1.9, 2] }", 'where = "c + d >= 2.1"'])
def test_the_default_axes_are_states_that_the_unsafe_set_limits(unsafe):
    """The two sets' middles differ far more in a and b."""
    start = "box = { a = [1.8, 2], b = [-2, -1.8], c = [1, 1.5], d = [0, 0.5] }"
    system = System(parse_problem(problem_text(dict.fromkeys("abcd", "0"), start, unsafe)))
    plane = choose_plane(system, None, {}, None)
    assert {"abcd".index(name) for name in re.findall(r"\b[a-d]\b", unsafe)} <= {plane.across, plane.up}


def test_each_mode_has_a_panel_with_its_own_barrier_invariant_and_guard(tmp_path):
    more = """[modes.near]\nwhere = "x <= 1.25"\n[modes."<far>"]\n"""
    more += """[[jumps]]\nfrom = "near"\nto = "<far>"\nwhere = "y <= -0.25"\n"""
    writer = Writer(2)
    columns = writer.dense(writer.activate("square", writer.input), [[1.0, 1.0]] * 2, [-1.0, -1.96])
    source = folder(tmp_path, problem_text(SPIRAL, INNER, OUTER, more=more))
    (source / "barrier.onnx").write_bytes(writer.finish(columns))
    near, far = all_axes(source)
    assert [axes.get_title("left") for axes in (near, far)] == ["mode near", "mode <far>"]
    assert np.hypot(*outline(near, style.INK).T) == pytest.approx(1, abs=1e-3)
    assert np.hypot(*outline(far, style.INK).T) == pytest.approx(1.4, abs=1e-3)
    assert outline(near, style.MUTED)[:, 0] == pytest.approx(1.25, abs=0.02)
    assert outline(near, style.GUARD).max(axis=0) == pytest.approx([1.25, -0.25], abs=0.02)
    assert [text.get_text() for text in near.texts] == ["→ <far>"] and not far.texts


def test_the_goal_and_the_controller_are_drawn(tmp_path):
    more = "[inputs]\nu = [-3, 3]\n[[goal]]\nball = { center = [0, 0], radius = 0.25 }"
    source, writer = folder(tmp_path, problem_text({"x": "u", "y": "-y"}, INNER, OUTER, more=more)), Writer(2)
    (source / "controller.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[-1.0, 0.0]])))
    loop, law, inputs = all_axes(source)
    assert np.hypot(*outline(loop, style.GOAL).T) == pytest.approx(0.25, abs=1e-3)
    assert law.get_title("left") == "the controller's u"
    times, values = inputs.lines[-1].get_data()
    assert values == pytest.approx(values[0] * np.exp(-times), abs=1e-4) and values[0]


def test_an_uncertain_constant_is_held_and_a_barrier_may_leave_it_out(tmp_path):
    text = problem_text({"x": "-m*x", "y": "-y"}, INNER, OUTER, more="[uncertain]\nm = [1, 3]")
    result, text = drawn(folder(tmp_path / "in", text))
    assert result.proved and "A slice of 2 states and the uncertain constants:  m = 2" in text


def test_a_tube_is_drawn_over_time_round_the_true_runs_and_below_the_unsafe_set(tmp_path):
    law = '[[controllers]]\nlaws = ["-x"]\noutputs = ["u"]\nperiod = 0.5'
    (tmp_path / "held.toml").write_text(
        problem_text({"x": "u"}, "box = { x = [0.5, 1] }", OUTER, top="horizon = 2", more=law)
    )
    assert barricert.train(tmp_path / "held.toml", tmp_path / "out").kind == "tube"
    (axes,) = all_axes(tmp_path / "out")
    boxes = [
        path.get_extents() for part in axes.collections if type(part) is PolyCollection for path in part.get_paths()
    ]
    for step in range(4):  # a quarter of a unit after each reading, x has lost a quarter of its value
        for start in (0.5, 1):
            assert any(box.contains(step / 2 + 0.25, 0.75 * start / 2**step) for box in boxes)
    assert max(box.y1 for box in boxes) < outline(axes, style.UNSAFE)[:, 1].min() == pytest.approx(1.5, abs=0.02)
