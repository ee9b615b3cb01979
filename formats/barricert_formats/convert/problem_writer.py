"""Writing a document as a problem file. Reading the text gives the document back."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from barricert_formats.problem.document import FORMAT
from barricert_formats.problem.entry import SHAPES
from barricert_formats.typed.toml_layout import REPEATED_TABLES, toml_key, toml_string
from barricert_formats.wording import printable

_NUMBER = re.compile(r"0|-?(?:[1-9][0-9]{0,17}|(?:0|[1-9][0-9]*)(?:\.[0-9]+(?:[eE][-+]?[0-9]+)?|[eE][-+]?[0-9]+))")


def problem_text(document: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    """The document holds dicts, lists, text and bools. Its shape is not checked here: the reader does that."""
    lines = [*(f"# {printable(comment)}" for comment in comments), f"format = {FORMAT}"]
    headed = {key: tables for key, value in document.items() if (tables := _tables(key, value))}
    lines += [_pair(key, value, key == "horizon") for key, value in document.items() if key not in headed]
    for key, tables in headed.items():
        headers = [f"[[{key}]]" if key in REPEATED_TABLES else f"[{toml_key(key)}]"] * len(tables)
        if key == "modes" and all(isinstance(mode, Mapping) for mode in tables[0].values()):
            headers, tables = [f"[modes.{toml_key(name)}]" for name in tables[0]], list(tables[0].values())
        for header, table in zip(headers, tables):
            lines += ["", header, *(_pair(name, value, _is_numeric(key, name)) for name, value in table.items())]
    return "\n".join(lines) + "\n"


def _is_numeric(table: str, key: str) -> bool:
    """A word needs its quotes, and a constant among formulas looks better with them."""
    if table in ("modes", *REPEATED_TABLES):
        return key in (*SHAPES, "period")
    return table != "dynamics"


def _tables(key: str, value: object) -> list[Mapping[str, Any]]:
    tables: list[Any] = value if key in REPEATED_TABLES and isinstance(value, list) else [value]
    return tables if all(isinstance(table, Mapping) for table in tables) else []


def _pair(key: str, value: object, numbers: bool) -> str:
    return f"{toml_key(key)} = {_value(value, numbers)}"


def _value(value: Any, numbers: bool) -> str:
    """With `numbers`, text that is a TOML number needs no quotes."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(key, item, numbers) for key, item in value.items())} }}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(_value(item, numbers) for item in value)}]"
    return value if numbers and _NUMBER.fullmatch(value) else toml_string(value)
