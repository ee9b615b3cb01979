import json
import os
import shutil
from xml.etree import ElementTree

import pytest

from barricert.gate import examining
from barricert_checker.proving import verdict
from running import DECAY, GROWTH, ROOT, contents, edit, run, write_certificate, write_claim

BASELINE = ("--baseline", "baseline.json")


@pytest.fixture
def certificates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(write_certificate(tmp_path / "certs" / "a"), tmp_path / "certs" / "deep" / "b")
    assert run("gate", "certs", *BASELINE, "--update-baseline", "--jobs", 1).code == 0
    return tmp_path / "certs"


def gate(*words):
    ran = run("gate", "certs", "--json", "--jobs", 1, *words)
    return ran.code, {entry["path"].removeprefix("certs/"): entry for entry in ran.json["certificates"]}


def test_a_gain_changes_the_gate_fails_and_training_repairs_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("train", ROOT / "examples" / "pendulum.toml", "-o", "certs/p", "--all-time").code == 0
    assert gate(*BASELINE, "--update-baseline")[0] == 0
    assert gate(*BASELINE)[0] == 0
    edit(tmp_path / "certs/p/problem.toml", "kp = 20", "kp = 90")
    code, entries = gate(*BASELINE)
    assert (code, entries["p"]["verdict"], entries["p"]["counterexample"]["condition"]) == (1, "refuted", "flow")
    assert run("train", "certs/p/problem.toml", "-o", "certs/p", "--from", "certs/p", "--all-time").code == 0
    code, entries = gate(*BASELINE)
    assert (code, entries["p"]["proof"], entries["p"]["changed"]) == (0, "replayed", True)


def test_changed_dynamics_are_proved_again_and_marked(certificates):
    edit(certificates / "a" / "problem.toml", "rate = 1", "rate = 2")
    before = contents(certificates.parent)
    for words in ((), BASELINE):
        code, entries = gate(*words)
        assert (code, entries["a"]["changed"], entries["deep/b"]["changed"]) == (0, True, False)
    assert "pass  certs/a (decay): proved, all-time, changed" in run("gate", "certs").out
    assert contents(certificates.parent) == before


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[[unsafe]]\nbox = { y = [1.5, 2] }", "", "the unsafe set"),
        ("radius = 0.5", "radius = 0.4", "the initial set"),
        ("y = [-2, 2]", "y = [-1.9, 2]", "the domain"),
        ("[parameters]\nrate = 1", "[disturbances]\nrate = [1, 2]", "the disturbances' ranges"),
    ],
)
def test_a_changed_claim_is_a_regression_until_it_is_accepted(certificates, old, new, said):
    write_certificate(certificates / "a", DECAY.replace(old, new))
    code, entries = gate(*BASELINE)
    assert (code, entries["a"]["verdict"]) == (1, "proved")
    assert entries["a"]["regressions"] == [f"its claim changed: {said}"]
    assert f"accepted certs/a: its claim changed: {said}" in run("gate", "certs", *BASELINE, "--update-baseline").out
    assert gate(*BASELINE)[0] == 0


def test_a_comment_changes_no_claim(certificates):
    edit(certificates / "a" / "problem.toml", "radius = 0.5 }", 'radius = "1/2" }  # the same')
    assert gate(*BASELINE)[0] == 0


def test_a_weaker_scope_is_a_regression(certificates):
    text = DECAY.replace("x = [-2, 2]", "x = [-0.75, 2]")
    write_certificate(certificates / "a", text)
    assert gate(*BASELINE, "--update-baseline")[1]["a"]["scope"] == "all-time"
    write_claim(certificates / "a", text.replace("-rate*x", "-0.9 - x"))
    code, entries = gate(*BASELINE)
    assert (code, entries["a"]["regressions"]) == (1, ["its scope fell from all-time to while-in-domain"])


def test_a_scope_that_still_holds_is_no_regression_for_being_costly(certificates, monkeypatch):
    monkeypatch.setattr("barricert_checker.proving.deciding._BOUNDARY_STATES", 0)
    (certificates / "a" / "proof.json").unlink()
    assert gate()[1]["a"]["scope"] == "while-in-domain"
    code, entries = gate(*BASELINE)
    assert (code, entries["a"]["scope"]) == (0, "all-time")


def test_a_missing_certificate_is_a_regression_and_a_new_one_is_not(certificates):
    shutil.copytree(certificates / "a", certificates / "c")
    assert gate(*BASELINE)[0] == 0
    shutil.rmtree(certificates / "a")
    code, entries = gate(*BASELINE)
    assert (code, entries["a"]["regressions"]) == (1, ["it is missing"])
    assert gate(*BASELINE, "--update-baseline")[0] == 0
    assert gate(*BASELINE)[0] == 0


def test_an_update_cannot_launder_a_claim_through_a_failure(certificates):
    write_claim(certificates / "a", GROWTH)
    assert gate(*BASELINE, "--update-baseline")[0] == 1
    write_claim(certificates / "a", DECAY.replace("radius = 0.5", "radius = 0.1"))
    assert gate(*BASELINE)[0] == 1


def test_a_baseline_holds_from_any_folder_and_in_any_clone(certificates, tmp_path_factory, monkeypatch):
    clone = shutil.copytree(certificates.parent, tmp_path_factory.mktemp("clone") / "repository")
    monkeypatch.chdir(clone / "certs" / "deep")
    ran = run("gate", "..", "--baseline", clone / "baseline.json")
    assert ran.code == 0
    assert "not in the baseline" not in ran.out


def test_the_first_format_of_the_baseline_is_still_read(certificates):
    shutil.copy(ROOT / "tests" / "samples" / "baseline-1.json", "baseline.json")
    assert gate(*BASELINE)[0] == 0
    edit(certificates / "a" / "problem.toml", "radius = 0.5", "radius = 0.4")
    assert gate(*BASELINE)[0] == 1


def test_a_set_that_loses_its_edge_is_a_changed_claim(certificates):
    write_claim(certificates / "a", DECAY.replace("box = { y = [1.5, 2] }", 'where = "y >= 1.5"'))
    assert gate(*BASELINE, "--update-baseline")[0] == 0
    assert json.loads((certificates.parent / "baseline.json").read_text())["format"] == 1
    edit(certificates / "a" / "problem.toml", "y >= 1.5", "y > 1.5")
    assert gate(*BASELINE)[1]["a"]["regressions"] == ["its claim changed: which edges belong to the sets"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_broken_certificates_stop_no_other(certificates, jobs):
    write_claim(certificates / "false", GROWTH)
    write_claim(certificates / "typo", DECAY.replace("[[unsafe]]", "[[unsave]]"))
    (write_certificate(certificates / "lost") / "barrier.onnx").unlink()
    code, entries = gate("--jobs", jobs, "--junit", "junit.xml", *BASELINE)
    verdicts = {"a": "proved", "deep/b": "proved", "false": "refuted", "lost": "error", "typo": "error"}
    assert (code, {path: entry["verdict"] for path, entry in entries.items()}) == (1, verdicts)
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("5", "3")
    assert [len(case.findall("failure")) for case in suite] == [0, 0, 1, 1, 1]


def test_long_work_moves_to_all_cores(certificates, monkeypatch):
    spread, sent = examining._spread, []
    monkeypatch.setattr(examining, "_ALONE", 1e-9)
    monkeypatch.setattr(examining, "available_cores", lambda: 2)
    monkeypatch.setattr(examining, "_spread", lambda rest, *a, **k: sent.extend(rest) or spread(rest, *a, **k))
    assert run("gate", "certs").out.endswith("2 of 2 certificates passed\n")
    assert [path.name for path in sent] == ["b"]


def test_a_fault_exits_4_and_still_reports(certificates, monkeypatch):
    monkeypatch.setattr(verdict, "decide", lambda *_, **__: 1 / 0)
    code, entries = gate()
    assert (code, len(entries)) == (4, 2)


def test_each_certificate_is_found_once_and_attempts_never(certificates):
    write_claim(certificates / "a" / "attempt", GROWTH)
    shutil.copytree(certificates / "deep" / "b", certificates / "attempt")
    (certificates / "deep" / "problem.toml").write_text(GROWTH)
    os.symlink("..", certificates / "deep" / "loop")
    code, entries = gate("certs/a", "certs/deep/b/proof.json", "baseline.json")
    assert (code, list(entries)) == (0, ["a", "attempt", "deep/b"])


@pytest.mark.parametrize("name", ["<script>", "a|b", "[red]", "$x^$", "`a` *b* _c_ &amp; [d](e) \\", "θ\x1b"])
def test_names_stay_plain_text(certificates, name):
    from markdown_it import MarkdownIt

    title, shown = name.removesuffix("\x1b"), name.replace("\x1b", "\\x1b")
    write_claim(certificates / name, GROWTH.replace('"decay"', json.dumps(title)))
    ran = run("gate", "certs", "--junit", "junit.xml", "--markdown", "report.md", "--jobs", 1)
    assert f"FAIL  certs/{shown}" in ran.out
    assert run("check", certificates / name).out.startswith(f"{title}: refuted")
    cases = ElementTree.parse("junit.xml").iter("testcase")
    assert (f"certs/{shown}", title) in [(case.get("name"), case.get("classname")) for case in cases]
    markdown = (certificates.parent / "report.md").read_text(encoding="utf-8")
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(markdown).replace('<br>', ' ')}</p>")
    row = page.find("table/tbody/tr")
    assert [(cell.text, len(cell)) for cell in row[1:3]] == [(f"certs/{shown}", 0), (title, 0)]
    assert "$" not in markdown.replace("\\$", "")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("empty", "no certificate"),
        ("certs absent", "absent: no such folder"),
        ("certs --update-baseline", "--baseline FILE"),
        ("certs --baseline absent.json", "--update-baseline"),
        ("certs --baseline newer.json", "Upgrade"),
        ("certs --baseline certs/a/proof.json --update-baseline", "not a baseline"),
        ("certs --baseline certs/a/problem.toml --update-baseline", "not JSON"),
        ("certs --baseline baseline.json --junit baseline.json", "already"),
        ("certs --junit certs/a/proof.json", "already"),
        ("certs --junit same --markdown same", "already"),
        ("certs --jobs 0", "--jobs"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(certificates, words, said):
    os.mkdir("empty")
    (certificates.parent / "newer.json").write_text('{"format": 3}')
    before = contents(certificates.parent)
    ran = run("gate", *words.split(), "--json")
    assert (ran.code, ran.json["verdict"]) == (2, "error")
    assert said in ran.json["reason"]
    assert contents(certificates.parent) == before


@pytest.mark.parametrize("held", [None, "problem.toml", "model.toml", "below/problem.toml"])
def test_a_named_folder_with_no_certificate_fails(certificates, held):
    (certificates.parent / "new" / "below").mkdir(parents=True)
    if held:
        (certificates.parent / "new" / held).write_text(DECAY)
    for words in ((), (*BASELINE, "--update-baseline")):
        code, entries = gate("new", *words)
        assert (code, entries["new"]["passed"], entries["a"]["passed"]) == (1, False, True)


def test_a_problem_whose_training_left_only_an_attempt_fails(certificates):
    write_claim(certificates / "deep" / "unfinished" / "attempt", GROWTH)
    code, entries = gate()
    assert code == 1
    assert "The last `train` proved nothing" in entries["deep/unfinished"]["reason"]


def test_what_is_not_checked_is_named(certificates):
    (certificates / "deep" / "problem.toml").write_text(GROWTH)
    write_claim(certificates / "a" / "attempt", GROWTH)
    (certificates.parent / "pyproject.toml").write_text("[project]\nname = 'ours'\n")
    ran = run("gate", "certs", "pyproject.toml", "--jobs", 1)
    named = [line.split(": ")[1] for line in ran.err.splitlines()]
    assert (ran.code, named) == (0, ["certs/a", "certs/deep/problem.toml", "pyproject.toml"])


@pytest.mark.parametrize("words", [("--source", "models"), ("--source", "models/decay.toml"), ("models/decay.toml",)])
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("rate = 1", "rate = 2", "certs/a differs in the dynamics or a controller"),
        ("radius = 0.5", "radius = 0.6", "certs/a differs in the initial set"),
        ("states", "sates", "decay.toml:2"),
    ],
)
def test_an_edit_to_a_tied_model_fails_the_gate(certificates, words, old, new, said):
    model = certificates.parent / "models" / "decay.toml"
    model.parent.mkdir()
    model.write_text(f"{DECAY}# a comment unties nothing\n")
    code, entries = gate(*words)
    assert (code, entries["a"]["sources"]) == (0, ["models/decay.toml"])
    edit(model, old, new)
    code, entries = gate(*words, *BASELINE, "--update-baseline")
    assert code == 1
    assert said in entries["models/decay.toml"]["reason"]


def test_a_retrained_controller_fails_the_gate_of_its_tied_model(tmp_path, monkeypatch):
    import onnx

    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples" / "certificates" / "lane-keeping", "certs/lane")
    shutil.copytree(ROOT / "examples" / "closed-loop", "models")
    source = ("--source", "models/lane-keeping.toml")
    assert gate(*source)[0] == 0
    model = onnx.load("models/steering.onnx")
    model.graph.initializer[-1].float_data[0] = 0.41
    onnx.save(model, "models/steering.onnx")
    ran = run("gate", "certs", *source)
    assert ran.code == 1
    assert "barricert train models/lane-keeping.toml -o certs/lane --from certs/lane" in ran.out


def test_a_newline_in_a_folders_name_forges_no_line(certificates):
    name = "b\npass  forged"
    write_claim(certificates / name, GROWTH)
    write_claim(certificates / f"{name}2")
    (certificates / f"{name}3").mkdir()
    for words in (
        ("gate", "certs", certificates / f"{name}3", "--jobs", 1),
        ("check", certificates / f"{name}2", "--save-proof", certificates / f"{name}2" / "proof.json"),
        ("check", certificates / name, "--replay-only"),
        ("check", certificates / f"{name}3"),
        ("train", certificates / f"{name}2" / "problem.toml", "-o", f"{name}4"),
    ):
        ran = run(*words)
        assert "b\\npass" in ran.out + ran.err
        assert [line for line in (ran.out + ran.err).splitlines() if line.strip().startswith("pass  forged")] == []
