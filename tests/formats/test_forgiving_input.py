import codecs
import tomllib

import pytest

from barricert_formats.typed.reader import parse_problem, read_problem
from problem_texts import CLEAN, changed, meaning, refusal

EXPECTED = meaning(parse_problem(CLEAN))
COMMENTED = "# Müller's spring, ±5 %\n" + CLEAN


def assert_clean(problem):
    """It means what the clean file does, and so does its copy in a certificate, which is standard TOML."""
    copy = problem.files["problem.toml"].decode()
    assert tomllib.loads(copy) and "\r" not in copy
    assert meaning(problem) == meaning(parse_problem(copy)) == EXPECTED
    assert (problem.name, problem.warnings) == ("spring", ())


SAVED = {
    "utf-8 with a mark": COMMENTED.encode("utf-8-sig"),
    "utf-16 le": codecs.BOM_UTF16_LE + COMMENTED.encode("utf-16-le"),
    "utf-16 be": codecs.BOM_UTF16_BE + COMMENTED.encode("utf-16-be"),
    "utf-16 le with no mark": COMMENTED.encode("utf-16-le"),
    "utf-16 be with no mark": COMMENTED.encode("utf-16-be"),
    "utf-32": COMMENTED.encode("utf-32"),
    "windows-1252": COMMENTED.encode("cp1252"),
    "crlf": COMMENTED.replace("\n", "\r\n").encode(),
    "cr": COMMENTED.replace("\n", "\r").encode(),
    "notepad": COMMENTED.replace("\n", "\r\n").encode("utf-16"),
    "end-of-file mark": COMMENTED.encode() + b"\x1a",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_gives_the_same_problem_however_it_was_saved(tmp_path, way):
    (tmp_path / "p.toml").write_bytes(SAVED[way])
    problem = read_problem(tmp_path / "p.toml")
    assert_clean(problem)
    assert problem.files == {"problem.toml": COMMENTED.encode()}


def test_a_code_page_outside_comments_is_read_with_a_warning(tmp_path):
    (tmp_path / "p.toml").write_bytes(changed("k = 0.5", "µ = 0.5", "-k*x - y", "–µ·x¹ – y").encode("cp1252"))
    problem = read_problem(tmp_path / "p.toml")
    assert meaning(problem) == EXPECTED
    assert "p.toml:5: the file is not UTF-8" in problem.warnings[0]


def test_a_mistake_on_a_line_in_another_code_page_names_the_encoding(tmp_path):
    (tmp_path / "p.toml").write_bytes(changed("spring", "表示").encode("cp932"))
    assert refusal(read_problem, tmp_path / "p.toml").endswith("save the file as UTF-8")


def test_markdown_fences_are_passed_over(tmp_path):
    (tmp_path / "p.toml").write_text(f"```toml\n{CLEAN}```\n")
    problem = read_problem(tmp_path / "p.toml")
    assert_clean(problem)
    assert problem.unsafe[0].place.endswith(":19: unsafe[1]")


TYPED = [
    ("[dynamics]", "[Dynamics]", "[[unsafe]]", "[[UNSAFE]]", "states", "States", "ball", "Ball", "radius", "RADIUS"),
    ("[[initial]]", "[initial]", "[[unsafe]]", "[ unsafe ]"),
    ("[domain]", "[[domain]]"),
    ("0.5", ".5", "[-2, 2]", "[-2., +2]", "0.25", "1/4"),
    ("[-2, 2]", "[−2, 2]", "-k*x - y", "−k·x − y", ">=", "≥"),
    ("k = 0.5", "ζ = 0.5", "k*x", "ζ*x"),
    ("k = 0.5", "µ = 0.5", "k*x", "μ*x"),
    ('"-k*x - y"', "-k*x - max(y, y) + max(y, y) - y  # with no quotes", '["x", "y"]', "[x, y]"),
    ('"-k*x - y"', "“-k*x - y”", '"spring"', "‘spring’"),
    ('"-k*x - y"', '"""\n  -k*x\n  - y\n"""'),
    ('["y >= 1"]', '"y >= 1"'),
    ("x = [-2, 2]", "\u00a0x\u00a0=\t[-2,\u00a02]\u200b"),
    ("{ center = [0, 0], radius = 0.25 }", "{  # round\n  center = [0, 0],\n  radius = 0.25,\n}"),
    ("box = { x = [1, 1.5] }", "box.x = [1, 1.5]"),
    ("ball = { center = [0, 0], radius = 0.25 }", "[initial.ball]\ncenter = [\n0, # x\n0,\n]\nradius = 0.25"),
    ('name = "spring"', 'name = "spring"\nformat = "1"\ntime = "Continuous"'),
]


@pytest.mark.parametrize("change", TYPED, ids=[change[1] for change in TYPED])
def test_a_file_gives_the_same_problem_however_it_was_typed(change):
    assert_clean(parse_problem(changed(*change)))


def test_a_bare_number_is_a_derivative():
    assert meaning(parse_problem(changed('x = "y"', "x = -0.1"))) == meaning(
        parse_problem(changed('= "y"', '= "-1/10"'))
    )


def test_states_may_have_greek_names():
    problem = parse_problem(changed('"x"', '"θ"', "*x", "*θ", "\nx =", "\nθ =", "{ x", "{ θ"))
    assert problem.states == ("θ", "y")
    assert problem.graph == parse_problem(CLEAN).graph


@pytest.mark.parametrize("first", ["[unsafe]", "[[unsafe]]"])
@pytest.mark.parametrize("second", ["[unsafe]", "[[unsafe]]"])
def test_a_second_unsafe_table_adds_to_the_first(first, second):
    assert len(parse_problem(changed("[[unsafe]]", first) + f"{second}\nwhere = 'x <= -1'").unsafe) == 2


@pytest.mark.parametrize("second", ["[[Unsafe]]", "[UNSAFE]", '[["ｕnsafe"]]', '[["unsafe "]]', "[[unsаfe]]"])
def test_a_table_spelled_another_way_never_replaces_the_first(second):
    assert refusal(parse_problem, f"{CLEAN}{second}\nwhere = 'x <= -1'").startswith("problem.toml:21: ")


def test_what_looks_like_toml_inside_a_string_or_comment_is_left_alone():
    problem = parse_problem(changed('"spring"', '"""\n[initial]\nk = .5 # “x”"""  # [unsafe] “'))
    assert problem.name == "[initial]\nk = .5 # “x”"
    assert meaning(problem) == EXPECTED
