"""Checking the top of a problem file, and turning the file into a document.

A document holds the file's tables as plain dicts and lists, with keys in their standard spelling and every number and
expression as its text. A table that the file leaves out is absent. `format` is dropped, and `name` and `time` are
filled in.
"""

from collections.abc import Callable, Sequence

from barricert_formats import limits
from barricert_formats.problem.entry import TOP_KEYS, Entry
from barricert_formats.problem.tables import STATES_MEND, TIMES, Document, Tables, each, matrix
from barricert_formats.wording import quoted, suggestion

__all__ = ["FORMAT", "Document", "read_document"]

FORMAT = 1
_SCOPES = ("all-time", "while-in-domain", "until-horizon", "reach", "reach-and-stay")
# Each key that is needed, what serves in its place, and the mend.
_REQUIRED = (
    ("dynamics", "modes", 'Add a [dynamics] table with a line such as x = "-x + y" for each state'),
    ("domain", "horizon", "Add a [domain] table with a line such as x = [-1, 1] for each state"),
    ("initial", None, "Add an [[initial]] table with a box, a ball, a zonotope or `where`"),
    ("unsafe", "goal", "Add an [[unsafe]] table with a box, a ball, a zonotope or `where`"),
)
_NEEDS = (
    ("clock", "horizon", "A clock needs a horizon. Add one, or for all time use a state whose derivative is 1"),
    ("stay", "goal", "Add a [[goal]] table with the set to stay in, or remove the key"),
    ("jumps", "modes", "Add a table such as [modes.on] for each mode"),
)
_EXCLUDES = (
    ("horizon", "goal", "Remove the horizon: a proof with a goal reports a bound on the time itself"),
    ("period", "goal", "Remove the period, or state the goal as an unsafe set at a horizon"),
    ("period", "inputs", "Remove the period, or give each input a law under [[controllers]]"),
)


def read_document(root: Entry, default_name: str) -> Document:
    if not root.value:
        raise root.error("the file is empty. A problem needs states, [dynamics], [domain], [[initial]] and [[unsafe]]")
    _check_format(root.find(("format",)), root)
    top = root.fields("", TOP_KEYS)
    if "states" not in top:
        raise root.error(f"'states' is missing. {STATES_MEND}")
    tables = Tables(top["states"])
    document: Document = {
        "name": _title(top["name"]) if "name" in top else default_name,
        "states": tables.states,
        "time": _choice(top["time"], TIMES, "kind of time") if "time" in top else TIMES[0],
    }
    readers: dict[str, Callable[[Entry], object]] = {
        "scope": lambda entry: _choice(entry, _SCOPES, "scope"),
        "horizon": Entry.formula,
        "clock": lambda entry: tables.declare(entry, entry.string('a name in quotes, such as "t"'), "the clock"),
        "stay": Entry.boolean,
        "vectors": tables.vectors,
        "parameters": lambda entry: tables.named(entry, "a parameter", matrix),
        "uncertain": tables.uncertain,
        "disturbances": lambda entry: tables.ranges(entry, "a disturbance"),
        "inputs": lambda entry: tables.ranges(entry, "an input"),
        "controllers": lambda entry: each(entry, tables.controller, limits.CONTROLLERS, "controller"),
        "definitions": lambda entry: tables.named(entry, "a definition", matrix),
        "dynamics": lambda entry: tables.dynamics(entry, whole=not ("modes" in top and top["modes"].value)),
        "modes": tables.modes,
        "jumps": lambda entry: each(entry, tables.jump, limits.JUMPS, "jump"),
        "domain": lambda entry: tables.domain(
            entry, whole="horizon" not in top or bool("inputs" in top and top["inputs"].value)
        ),
        "initial": lambda entry: each(entry, tables.region, limits.SETS, "set"),
        "unsafe": lambda entry: each(entry, tables.region, limits.SETS, "set"),
        "goal": lambda entry: each(entry, tables.goal, limits.SETS, "set"),
    }
    given = {key: read(top[key]) for key, read in readers.items() if key in top}
    document |= {key: value for key, value in given.items() if value not in ({}, [], False)}
    _check_together(document, top, root)
    return document


def _check_together(document: Document, top: dict[str, Entry], root: Entry) -> None:
    for key, other, mend in _REQUIRED:
        if key not in document and (other not in document or (key == "domain" and "inputs" in document)):
            raise top.get(key, root).error(f"'{key}' is missing. {mend}")
    for key, other, mend in _NEEDS:
        if key in document and other not in document:
            raise top[key].error(f"there is no '{other}'. {mend}")
    given = {key: top[key] for key in document if key in top}
    for index, table in enumerate(document.get("controllers", ())):
        if "period" in table:
            given.setdefault("period", root.find(("controllers", index, "period")))
    for key, other, mend in _EXCLUDES:
        if key in given and other in given:
            raise given[key].error(f"'{key}' and '{other}' cannot yet be combined. {mend}")
    _check_scope(document, root.find(("scope",)))


def _check_scope(document: Document, entry: Entry) -> None:
    scope, key = document.get("scope"), next((key for key in ("horizon", "goal") if key in document), None)
    own = {"horizon": _SCOPES[2], "goal": _SCOPES[4 if "stay" in document else 3], None: None}[key]
    if scope and own and scope != own:
        raise entry.error(f"a {key} sets the scope itself, here to {own}. Remove the scope or the {key}")
    if scope in _SCOPES[2:] and not own:
        raise entry.error(f"{scope} comes with {'a horizon' if scope == _SCOPES[2] else 'a [[goal]]'}. Add one")
    if own:
        document.pop("scope", None)


def _check_format(entry: Entry, root: Entry) -> None:
    """This comes first, since a newer format may have keys that are unknown here."""
    if entry is root:
        return
    version = entry.formula().strip().removesuffix(".0")
    if version.isascii() and version.isdigit() and len(version) < 20 and int(version) > FORMAT:
        raise entry.error(f"format {version} is newer than this release reads ({FORMAT}). Upgrade barricert")
    if version != str(FORMAT):
        raise entry.error(f"{quoted(version)} is no format. Write format = {FORMAT}, or leave it out")


def _title(entry: Entry) -> str:
    if not isinstance(entry.value, str | int) or not str(entry.value).strip():
        raise entry.error("this is no name. Write some text in quotes, or leave the key out to use the file's name")
    return str(entry.value)


def _choice(entry: Entry, choices: Sequence[str], noun: str) -> str:
    usual = f'"{choices[0]}" or "{choices[1]}"'
    word = "-".join(entry.string(usual).lower().replace("_", " ").split())
    if word not in choices:
        raise entry.error(f"{quoted(word)} is no {noun}. {suggestion(word, choices) or f'Write {usual}'}")
    return word
