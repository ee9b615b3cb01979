"""Checking the shape of a problem file, and turning it into a document.

A document holds the file's tables as plain dicts and lists, with keys in their standard spelling and every number and
expression as its text. A table that the file leaves out is absent. `format` is dropped, and `name` and `time` are
filled in.
"""

from collections.abc import Callable
from typing import Any
from unicodedata import normalize

from barricert_formats import limits
from barricert_formats.problem.entry import SHAPES, TOP_KEYS, Entry
from barricert_formats.problem.expression.names import identity, is_reserved
from barricert_formats.wording import counted, listed, quoted, suggestion

Document = dict[str, Any]

FORMAT = 1
_TIMES = ("continuous", "discrete")
_REQUIRED = {
    "states": 'List them above the first table, as in states = ["x", "y"]',
    "dynamics": 'Add a [dynamics] table with a line such as x = "-x + y" for each state',
    "domain": "Add a [domain] table with a line such as x = [-1, 1] for each state",
    "initial": "Add an [[initial]] table with a box, a ball, a zonotope or `where`",
    "unsafe": "Add an [[unsafe]] table with a box, a ball, a zonotope or `where`",
}


def read_document(root: Entry, default_name: str) -> Document:
    if not root.value:
        raise root.error("the file is empty. A problem needs states, [dynamics], [domain], [[initial]] and [[unsafe]]")
    _check_format(root.find(("format",)), root)
    top = root.fields("", TOP_KEYS)
    shape = _Shape(top["states"]) if "states" in top else None
    document: Document = {"name": _title(top["name"]) if "name" in top else default_name}
    if shape:
        document["states"] = list(shape.states.values())
        document["time"] = _time(top["time"]) if "time" in top else _TIMES[0]
        readers: dict[str, Callable[[Entry], object]] = {
            "parameters": lambda entry: shape.named(entry, "a parameter", Entry.formula),
            "disturbances": shape.disturbances,
            "controllers": lambda entry: _each(entry, shape.controller, limits.CONTROLLERS, "controller"),
            "definitions": lambda entry: shape.named(entry, "a definition", Entry.formula),
            "dynamics": shape.dynamics,
            "domain": shape.domain,
            "initial": lambda entry: _each(entry, shape.region, limits.SETS, "set"),
            "unsafe": lambda entry: _each(entry, shape.region, limits.SETS, "set"),
        }
        document |= {key: value for key, read in readers.items() if key in top and (value := read(top[key]))}
    for key, mend in _REQUIRED.items():
        if key not in document:
            raise top.get(key, root).error(f"'{key}' is missing. {mend}")
    return document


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


def _time(entry: Entry) -> str:
    time = entry.string('"continuous" or "discrete"').strip().lower()
    if time not in _TIMES:
        mend = suggestion(time, _TIMES) or 'Write "continuous" or "discrete"'
        raise entry.error(f"{quoted(time)} is no kind of time. {mend}")
    return time


def _limited(entry: Entry, limit: int, noun: str) -> Entry:
    if isinstance(entry.value, list | dict) and len(entry.value) > limit:
        raise entry.error(f"{counted(len(entry.value), noun)} are beyond the limit of {limit:,}. Use fewer")
    return entry


def _each(entry: Entry, read: Callable[[Entry], Document], limit: int, noun: str) -> list[Document]:
    return [read(item) for item in _limited(entry, limit, noun).one_or_more()]


def _numbers(entry: Entry, length: int, wanted: str) -> list[str]:
    numbers = entry.formulas(wanted)
    if len(numbers) != length:
        commas = len(numbers) > length and any(number.isdigit() for number in numbers[1:])
        mend = f"Write {wanted}" + (". A number takes a decimal point (0.5), never a comma (0,5)" if commas else "")
        raise entry.error(f"the list has {counted(len(numbers), 'value')} and needs {length}. {mend}")
    return numbers


def _range(entry: Entry) -> list[str]:
    return _numbers(entry, 2, "a range as [low, high]")


def _conditions(entry: Entry) -> list[str]:
    return [item.string('a condition in quotes, such as "x + y <= 1"') for item in entry.one_or_more()]


class _Shape:
    """Reads the tables that declare names or are keyed by state."""

    def __init__(self, states: Entry) -> None:
        self.declared: dict[str, tuple[str, Entry]] = {}  # what each name is, and where
        items = _limited(states, limits.STATES, "state").one_or_more()
        if not items:
            raise states.error(f"there is no state. {_REQUIRED['states']}")
        names = [self.declare(item, item.string("a name in quotes"), "a state") for item in items]
        self.states = dict(zip(self.declared, names))  # from a state's identity to its spelling

    def declare(self, entry: Entry, name: str, role: str) -> str:
        name = normalize("NFC", name.strip())
        key = identity(name)
        if key is None:
            raise entry.error(
                f"{quoted(name)} is not a name. Use letters, digits and _, starting with a letter, "
                "and give each name its own quotes"
            )
        if is_reserved(key) or (role == "a state" and key.lower() == "where"):
            raise entry.error(f"{quoted(name)} is built in, so it cannot be {role}. Remove it or rename it")
        if key in self.declared:
            first_role, first = self.declared[key]
            raise entry.error(f"{quoted(name)} is used twice: it is {first_role} too ({first.place()}). Rename one")
        self.declared[key] = (role, entry)
        return name

    def named(self, entry: Entry, role: str, read: Callable[[Entry], object]) -> Document:
        table = entry.table("a table of name = value")
        for key, item in table.items():
            if key.lower() == "time" and str(item.value).strip().lower() in _TIMES:
                raise item.error("here this would only be a name. Move it above the first table")
        return {self.declare(item, name, role): read(item) for name, item in table.items()}

    def disturbances(self, entry: Entry) -> Document:
        return self.named(_limited(entry, limits.STATES, "disturbance"), "a disturbance", _range)

    def controller(self, entry: Entry) -> Document:
        keys = ("onnx", "inputs", "outputs")
        fields = entry.fields('a table with onnx = "file", inputs = [...] and outputs = [...]', keys, keys)
        outputs = fields["outputs"].one_or_more()
        return {
            "onnx": fields["onnx"].string("a file's path in quotes"),
            "inputs": [item.formula() for item in fields["inputs"].one_or_more()],
            "outputs": [self.declare(item, item.string("a name"), "a controller's output") for item in outputs],
        }

    def by_state(self, entry: Entry, example: str, *, whole: bool, extra: str | None = None) -> dict[str, Entry]:
        """A table keyed by state, in the order of the states. If `whole`, it must have them all."""
        found = {}
        for key, item in entry.table(f"a table with an entry such as {example} for each state").items():
            name = extra if key.lower() == extra else self.states.get(identity(key.strip()) or "")
            if name is None:
                raise item.unknown_key("state", [*self.states.values(), *([extra] if extra else [])])
            if name in found:
                raise item.error(f"{quoted(name)} is given twice. Remove one")
            found[name] = item
        missing = [state for state in self.states.values() if state not in found] if whole else []
        if missing:
            raise entry.error(f"there is no entry for {listed(missing)}. Each state needs one, such as {example}")
        return {name: found[name] for name in (*self.states.values(), extra) if name and name in found}

    def dynamics(self, entry: Entry) -> Document:
        return {state: item.formula() for state, item in self.by_state(entry, 'x = "-x + y"', whole=True).items()}

    def domain(self, entry: Entry) -> Document:
        items = self.by_state(entry, "x = [-1, 1]", whole=True, extra="where")
        return {key: _conditions(item) if key == "where" else _range(item) for key, item in items.items()}

    def region(self, entry: Entry) -> Document:
        fields = entry.fields("a table with a box, a ball, a zonotope or `where`", (*SHAPES, "where"))
        readers = {"box": self.box, "ball": self.ball, "zonotope": self.zonotope, "where": _conditions}
        region = {key: value for key, read in readers.items() if key in fields and (value := read(fields[key]))}
        if not region:
            raise entry.error("this set has no bounds. Give it a box, a ball, a zonotope or `where`, or remove it")
        return region

    def box(self, entry: Entry) -> Document:
        return {state: _range(item) for state, item in self.by_state(entry, "x = [0, 1]", whole=False).items()}

    def ball(self, entry: Entry) -> Document:
        keys = ("center", "radius")
        fields = entry.fields("{ center = [0, 0], radius = 1 }", keys, keys)
        return {"center": self.vector(fields["center"]), "radius": fields["radius"].formula()}

    def zonotope(self, entry: Entry) -> Document:
        keys = ("center", "generators")
        fields = entry.fields("{ center = [0, 0], generators = [[1, 0], [0, 1]] }", keys, keys)
        rows = _limited(fields["generators"], limits.STATES, "generator").items("a list with one generator a row")
        return {"center": self.vector(fields["center"]), "generators": [self.vector(row, "each row") for row in rows]}

    def vector(self, entry: Entry, what: str = "it") -> list[str]:
        return _numbers(entry, len(self.states), f"{what} as a list with one value for each state")
