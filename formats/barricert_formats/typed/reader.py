"""Reading a problem file as people type it, and making the standard copy that a certificate stores."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath

from barricert_formats.errors import InputError
from barricert_formats.model.problem import Problem
from barricert_formats.problem.controllers import file_names, load_controller
from barricert_formats.problem.entry import Entry, load
from barricert_formats.problem.standard import PROBLEM_FILE, read_standard
from barricert_formats.typed.text_file import check_size, plain_lines, read_text
from barricert_formats.typed.toml_layout import Layout, edited, first_statement, scan, toml_string
from barricert_formats.wording import printable


def read_problem(path: Path) -> Problem:
    path = Path(path)
    if path.suffix.lower() in (".yaml", ".yml") and path.is_file():
        raise InputError(f"{printable(str(path))}: a problem file is TOML. For FOSSIL's YAML, run `barricert import`")
    text, legacy_lines = read_text(path)
    try:
        return interpret(text, str(path), partial(load_controller, path.parent), legacy_lines)
    except InputError as error:
        line = re.match(r":([0-9]+):", str(error).removeprefix(printable(str(path))))
        if line and int(line[1]) in legacy_lines:
            raise InputError(f"{error}. This line is not UTF-8 and may be misread: save the file as UTF-8") from None
        raise


def parse_problem(text: str, source: str = PROBLEM_FILE, folder: Path | None = None) -> Problem:
    """`source` names the text in messages and gives the default name. Controllers' paths start from `folder`."""
    return interpret(text, source, partial(load_controller, folder or Path()))


def interpret(
    text: str, source: str, controller: Callable[[str], bytes], legacy_lines: Iterable[int] = (), numbered: bool = True
) -> Problem:
    """The problem that the text states. `controller` gives the model's bytes for a path as it is written.

    Unless `numbered`, places name no line.
    """
    default_name, source = printable(PurePath(source).stem).strip() or "problem", printable(source)
    check_size(len(text), source)
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{source}: the text is not valid Unicode. Decode it as UTF-8") from None
    layout = scan(plain_lines(text), source)
    places = layout if numbered else layout._replace(spans={})
    root = load(edited(layout.text, layout.edits), source, places.place)
    problem = read_standard(root, source, controller, default_name)
    files = {PROBLEM_FILE: _portable(layout, root, problem), **problem.files}
    return replace(
        problem, files=files, warnings=problem.warnings + _encoding_warnings(layout.text, source, legacy_lines)
    )


def _portable(layout: Layout, root: Entry, problem: Problem) -> bytes:
    """The user's text as standard TOML that needs neither its own file name nor any folder."""
    names, edits = file_names(problem.document), {edit[:2]: edit for edit in layout.edits}
    for index, table in enumerate(problem.document.get("controllers", ())):
        if "onnx" in table and names[table["onnx"]] != table["onnx"]:
            start, end = layout.spans[root.find(("controllers", index, "onnx")).path]
            edits[start, end] = (start, end, toml_string(names[table["onnx"]]))
    text = edited(layout.text, edits.values())
    if root.find(("name",)) is root and problem.name != PurePath(PROBLEM_FILE).stem:
        start = first_statement(text)
        text = f"{text[:start]}name = {toml_string(problem.name)}\n{text[start:]}"
    data = text.encode()
    check_size(len(data), layout.source)
    return data


def _encoding_warnings(text: str, source: str, legacy_lines: Iterable[int]) -> tuple[str, ...]:
    """A code page is a guess, which matters only outside comments."""
    lines = text.split("\n") if legacy_lines else []
    for number in sorted(legacy_lines):
        line = lines[number - 1].partition("#")[0].strip() if number <= len(lines) else ""
        if not line.isascii():
            return (
                f"{source}:{number}: the file is not UTF-8, and was read as Windows-1252: {printable(line[:80])}. "
                "If that is not what you wrote, save it as UTF-8",
            )
    return ()
