"""The values of a TOML file, each able to say where it stands and what is wrong with its shape."""

import re
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from barricert_formats.errors import InputError
from barricert_formats.problem.expression.names import key_of
from barricert_formats.wording import listed, quoted, shortened, suggestion

KeyPath = tuple[str | int, ...]

TOP_VALUES = ("format", "name", "states", "time", "scope", "horizon", "clock", "stay")
TOP_KEYS = (
    *TOP_VALUES,
    *("vectors", "parameters", "uncertain", "disturbances", "inputs", "controllers", "definitions", "dynamics"),
    *("modes", "jumps", "domain", "initial", "unsafe", "goal"),
)
SHAPES = ("box", "ball", "zonotope")

_TOML_MENDS = {
    "twice": "Merge the two tables",
    "overwrite": "Give each key and table once, and start each further set with its own [[header]]",
    "mutate": "Give a table either in braces or under a header, not both",
    "\\": "Write plain text such as sin(theta), and a path with /",
    "Illegal character": "Remove that character",
    "invalid character": "Remove that character",
}


class _Decimal(str):
    """A TOML float, as it was written."""


@dataclass(frozen=True, slots=True)
class Entry:
    """A value of the file, with the keys that lead to it."""

    where: Callable[[KeyPath], str]  # the place in the file of some keys as written, for messages
    path: KeyPath
    value: Any

    def place(self) -> str:
        return self.where(self.path)

    def locate(self, path: KeyPath) -> str:
        return self.find(path).place()

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place()}: {message}")

    def find(self, path: KeyPath) -> "Entry":
        """The entry that a path in standard spelling leads to, or the last one on the way."""
        entry = self
        for key in path:
            if isinstance(entry.value, list):
                entry = entry.child(key if isinstance(key, int) else 0)
            if isinstance(entry.value, dict) and isinstance(key, str):
                written = key if key in entry.value else _spelling(key, entry.value)
                if written is None:
                    break
                entry = entry.child(written)
        return entry

    def child(self, key: str | int) -> "Entry":
        return Entry(self.where, (*self.path, key), self.value[key])

    def wrong(self, wanted: str) -> InputError:
        kinds = {dict: "a table", list: "a list", str: "text", bool: "true or false", int: "a number"}
        found = "a number" if isinstance(self.value, _Decimal) else kinds.get(type(self.value), "a date")
        return self.error(f"this is {found}. Write {wanted}")

    def formula(self) -> str:
        if isinstance(self.value, bool) or not isinstance(self.value, str | int):
            raise self.wrong("a number, or an expression in quotes")
        return str(self.value)

    def formulas(self, wanted: str) -> list[str]:
        if isinstance(self.value, list) and {int, str, _Decimal}.issuperset(map(type, self.value)):
            return list(map(str, self.value))
        return [item.formula() for item in self.items(wanted)]

    def boolean(self) -> bool:
        word = str(self.value).lower() if isinstance(self.value, bool | str) else ""
        if word not in ("true", "false"):
            raise self.wrong("true or false")
        return word == "true"

    def string(self, wanted: str) -> str:
        if type(self.value) is not str:
            raise self.wrong(wanted)
        return self.value

    def items(self, wanted: str) -> list["Entry"]:
        if not isinstance(self.value, list):
            raise self.wrong(wanted)
        return [self.child(index) for index in range(len(self.value))]

    def one_or_more(self) -> list["Entry"]:
        return self.items("") if isinstance(self.value, list) else [self]

    def table(self, wanted: str) -> dict[str, "Entry"]:
        if isinstance(self.value, list) and len(self.value) == 1 and isinstance(self.value[0], dict):
            return self.child(0).table(wanted)
        if not isinstance(self.value, dict):
            raise self.wrong(wanted)
        return {key: self.child(key) for key in self.value}

    def fields(self, wanted: str, known: Sequence[str], required: Iterable[str] = ()) -> dict[str, "Entry"]:
        """A table with fixed keys, in any case."""
        fields: dict[str, Entry] = {}
        for key, entry in self.table(wanted).items():
            first = fields.setdefault(key.lower(), entry)
            if first is not entry:
                raise entry.error(
                    f"{quoted(str(first.path[-1]))} and {quoted(key)} differ only in case. Spell them alike"
                )
            if key.lower() not in known:
                raise entry.unknown_key("key", known)
        for key in required:
            if key not in fields:
                raise self.error(f"'{key}' is missing. Write {wanted}")
        return fields

    def unknown_key(self, noun: str, known: Sequence[str]) -> InputError:
        key = str(self.path[-1])
        mend = suggestion(key, known) or f"The {noun}s are {listed(known)}"
        if len(self.path) > 1 and key.lower() in TOP_KEYS:
            mend = "Move it above the first table"
        elif len(self.path) == 2 and key.lower() in SHAPES:
            mend = "Put it under [[initial]] or [[unsafe]]. A round domain is written with `where`"
        return self.error(f"unknown {noun} {quoted(key)}. {mend}")


def load(text: str, source: str, where: Callable[[KeyPath], str]) -> Entry:
    """The whole file."""
    try:
        return Entry(where, (), tomllib.loads(text, parse_float=_Decimal))
    except tomllib.TOMLDecodeError as error:
        cause, _, position = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", position)
        line = found[1] if found else text.count("\n", 0, -1) + 1
        mend = next((mend for sign, mend in _TOML_MENDS.items() if sign in cause), "Write key = value")
        raise InputError(f"{source}:{line}: this is not valid TOML: {shortened(cause)}. {mend}") from None


def dotted(path: KeyPath) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{shortened(key)}" for key in path)[1:]


def _spelling(key: str, written: Iterable[str]) -> str | None:
    """A user's name is found by its identity, and only then a fixed key in any case."""
    alike = [other for other in written if key_of(other.strip()).lower() == key_of(key).lower()]
    return min(alike, key=lambda other: key_of(other.strip()) != key_of(key), default=None)
