"""Reading a problem file. docs/problem-file.md describes the format."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Problem
from barricert_formats.problem.assembly import assemble
from barricert_formats.problem.controllers import file_names, load_controller
from barricert_formats.problem.document import Document, read_document
from barricert_formats.problem.entry import Entry, load
from barricert_formats.problem.namespace import Namespace
from barricert_formats.typed.text_file import check_size, plain_lines, read_text
from barricert_formats.typed.toml_layout import edited, first_statement, scan, toml_string
from barricert_formats.wording import printable

PROBLEM_FILE = "problem.toml"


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


def interpret(text: str, source: str, controller: Callable[[str], bytes], legacy_lines: Iterable[int] = ()) -> Problem:
    """The problem that the text states. `controller` gives the model's bytes for a path as it is written."""
    default_name, source = printable(PurePath(source).stem).strip() or "problem", printable(source)
    check_size(len(text), source)
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{source}: the text is not valid Unicode. Decode it as UTF-8") from None
    text = plain_lines(text)
    root = load(scan(text, source))
    document = read_document(root, default_name)
    models, networks = _load_controllers(root, document, controller)
    names = Namespace(document, networks, lambda path: root.find(path).place())
    problem = assemble(names, source, _portable_files(root, document, models))
    return replace(problem, warnings=_encoding_warnings(text, source, legacy_lines))


def _load_controllers(
    root: Entry, document: Document, controller: Callable[[str], bytes]
) -> tuple[dict[str, bytes], dict[int, Network]]:
    """Each file is read once, so the network that is proved and the copy that is kept are the same bytes."""
    paths = {index: table["onnx"] for index, table in enumerate(document.get("controllers", ())) if "onnx" in table}
    models: dict[str, bytes] = {}
    networks: dict[str, Network] = {}
    size = 0
    for index, path in paths.items():
        from barricert_formats.onnx import parse_network

        try:
            if path not in models:
                if not path.strip() or not path.isprintable():
                    raise InputError("this is no path. Give that of an ONNX file, with / between folders")
                models[path] = controller(path)
                networks[path] = parse_network(models[path], path)
                size += len(models[path])
            if size > limits.CONTROLLER_BYTES:
                raise InputError(f"the controllers are beyond the limit of {limits.CONTROLLER_BYTES:,} bytes in all")
        except InputError as error:
            raise root.find(("controllers", index, "onnx")).error(str(error)) from None
    return models, {index: networks[path] for index, path in paths.items()}


def _portable_files(root: Entry, document: Document, models: dict[str, bytes]) -> dict[str, bytes]:
    """The user's text as standard TOML that needs neither its own file name nor any folder, and the models."""
    layout, names = root.layout, file_names(list(models), "inputs" in document)
    edits = {edit[:2]: edit for edit in layout.edits}
    for index, table in enumerate(document.get("controllers", ())):
        if "onnx" in table and names[table["onnx"]] != table["onnx"]:
            start, end = layout.spans[root.find(("controllers", index, "onnx")).path]
            edits[start, end] = (start, end, toml_string(names[table["onnx"]]))
    text = edited(layout.text, edits.values())
    if root.find(("name",)) is root and document["name"] != PurePath(PROBLEM_FILE).stem:
        start = first_statement(text)
        text = f"{text[:start]}name = {toml_string(document['name'])}\n{text[start:]}"
    data = text.encode()
    check_size(len(data), layout.source)
    return {PROBLEM_FILE: data, **{names[path]: model for path, model in models.items()}}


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
