"""The manual's examples, run in order, a page at a time, beside a copy of examples/.

A `console` block holds commands and their output, where `...` stands for any text. A `toml` block whose first line is
a comment with a file's name is saved as that file. A `python` block is run. A `yaml` block's gate is run.
"""

import inspect
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import click
import pytest
import yaml

import barricert
from barricert.commands import barricert as group
from running import ROOT, run

PAGES = ["../README.md", "tutorial.md", "commands.md", "python.md", "ci.md", "modes.md", "time.md", "control.md"]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def run_session(text):
    for line, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        words = shlex.split(line)
        if words[0] == "barricert":
            ran = run(*words[1:])
            fails = words[1] != "plot" and re.search("FAIL|: unsafe$|: refuted", expected, re.MULTILINE)
            assert ran.code == (1 if fails else 0), ran
            output = ran.out
        else:
            output = subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout
        pattern = ".*".join(map(re.escape, re.split(r" *\.\.\.\n?", expected)))
        assert re.fullmatch(pattern, output, re.DOTALL), f"$ {line}\n{output}"


def run_gates(value):
    if isinstance(value, dict | list):
        return sum(map(run_gates, value.values() if isinstance(value, dict) else value))
    if not str(value).startswith("barricert gate "):
        return 0
    assert run(*shlex.split(os.path.expandvars(value))[1:]).code == 0
    return 1


@pytest.mark.parametrize("name", PAGES)
def test_the_examples_do_what_the_page_says(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    blocks, names = re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL), {}
    assert blocks
    for kind, text in blocks:
        if kind == "console":
            run_session(text)
        elif kind == "python":
            exec(compile(text, name, "exec"), names)
        elif kind == "yaml":
            assert run_gates(yaml.safe_load(text)) == 1
        elif kind == "toml":
            Path(re.match(r"# (\S+\.toml)\n", text)[1]).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("name", group.list_commands(None))
def test_every_flag_is_in_the_manual(name):
    text = page("ci.md" if name == "gate" else "commands.md")
    options = [option for option in group.get_command(None, name).params if isinstance(option, click.Option)]
    assert [flag for option in options for flag in option.opts if f"`{flag}" not in text] in ([], ["--version"])


def test_every_public_name_and_keyword_is_in_the_manual():
    functions = [barricert.train, barricert.check, barricert.build_problem]
    words = {word for function in functions for word in inspect.signature(function).parameters}
    assert (words | {*barricert.__all__}) - {*re.findall(r"\w+", page("python.md"))} == {"__version__"}


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []
