"""Checking the shape of a problem file's tables, and the names that they declare."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any
from unicodedata import normalize

from barricert_formats import limits
from barricert_formats.problem.entry import SHAPES, Entry
from barricert_formats.problem.expression.names import identity, is_reserved, key_of
from barricert_formats.wording import counted, listed, quoted, suggestion

Document = dict[str, Any]

TIMES = ("continuous", "discrete")
STATES_MEND = 'List them above the first table, as in states = ["x", "y"]'
_BOUNDS = ("box", "ball", "where")
# Top keys that land in a table if they are typed below its header, with the values that give them away.
_MISPLACED = {"time": TIMES, "scope": ("all-time", "while-in-domain"), "stay": ("true", "false")}


def limited(entry: Entry, limit: int, noun: str) -> Entry:
    if isinstance(entry.value, list | dict) and len(entry.value) > limit:
        raise entry.error(f"{counted(len(entry.value), noun)} are beyond the limit of {limit:,}. Use fewer")
    return entry


def each(entry: Entry, read: Callable[[Entry], Document], limit: int, noun: str) -> list[Document]:
    return [read(item) for item in limited(entry, limit, noun).one_or_more()]


def matrix(entry: Entry) -> str | list[str] | list[list[str]]:
    """One formula, a list of them, or a list of such rows."""
    if not isinstance(entry.value, list):
        return entry.formula()
    if not entry.value or entry.value[0] == []:
        raise entry.error("the list is empty. Write a vector as [0, 1], and a matrix as [[0, 1], [-2, -3]]")
    if not isinstance(entry.value[0], list):
        return entry.formulas("a vector as [0, 1]")
    return [_numbers(row, len(entry.value[0]), "each row as a list of the same length") for row in entry.items("")]


def declared_names(document: Mapping[str, Any]) -> list[str]:
    """The states, and then every other name that a formula may use."""
    tables = ("states", "vectors", "parameters", "uncertain", "disturbances", "inputs", "definitions")
    names = [name for table in tables for name in document.get(table, ())]
    names += [name for table in document.get("controllers", ()) for name in table["outputs"]]
    return [*names, *filter(None, [document.get("clock")])]


def vectors_of(names: Sequence[str], vectors: Mapping[str, list[str]]) -> dict[str, list[int]]:
    """The places among these names that each name stands for, and each vector that holds nothing else."""
    places = {key_of(name): [index] for index, name in enumerate(names)}
    for name, texts in vectors.items():
        parts = [places.get(key_of(text.strip()), []) for text in texts]
        if all(parts) and sum(map(len, parts)) <= len(names):
            places[key_of(name)] = [index for part in parts for index in part]
    return places


def _numbers(entry: Entry, length: int, wanted: str) -> list[str]:
    numbers = entry.formulas(wanted)
    if len(numbers) != length:
        commas = len(numbers) > length and any(number.isdigit() for number in numbers[1:])
        mend = f"Write {wanted}" + (". A number takes a decimal point (0.5), never a comma (0,5)" if commas else "")
        raise entry.error(f"the list has {counted(len(numbers), 'value')} and needs {length}. {mend}")
    return numbers


def _range(entry: Entry) -> list[str]:
    return _numbers(entry, 2, "a range as [low, high]")


def _formulas(entry: Entry) -> list[str]:
    return [item.formula() for item in entry.one_or_more()]


def _conditions(entry: Entry) -> list[str]:
    return [item.string('a condition in quotes, such as "x + y <= 1"') for item in entry.one_or_more()]


class Tables:
    """Each method reads one kind of table. One that declares names must come before those that are keyed by them."""

    def __init__(self, states: Entry) -> None:
        self._declared: dict[str, tuple[str, Entry]] = {}  # what each name is, and where
        items = limited(states, limits.STATES, "state").one_or_more()
        if not items:
            raise states.error(f"there is no state. {STATES_MEND}")
        self.states = [self.declare(item, item.string("a name in quotes"), "a state") for item in items]
        self._coordinates = self.states
        self._vectors: Document = {}
        self._places = vectors_of(self.states, {})
        self._common: Document = {}  # the dynamics that a mode need not repeat
        self._modes: Document = {}

    def declare(self, entry: Entry, name: str, role: str) -> str:
        name = normalize("NFC", name.strip())
        key = identity(name)
        if key is None:
            raise entry.error(
                f"{quoted(name)} is not a name. Use letters, digits and _, starting with a letter, "
                "and give each name its own quotes"
            )
        if is_reserved(key) or (role in ("a state", "a vector") and key.lower() == "where"):
            raise entry.error(f"{quoted(name)} is built in, so it cannot be {role}. Remove it or rename it")
        if key in self._declared:
            first_role, first = self._declared[key]
            raise entry.error(f"{quoted(name)} is used twice: it is {first_role} too ({first.place()}). Rename one")
        self._declared[key] = (role, entry)
        return name

    def named(self, entry: Entry, role: str, read: Callable[[Entry], object]) -> Document:
        table = entry.table("a table of name = value")
        for key, item in table.items():
            word = str(item.value).strip().lower() if isinstance(item.value, str | bool) else ""
            if word in _MISPLACED.get(key.lower(), ()):
                raise item.error("here this would only be a name. Move it above the first table")
        return {self.declare(item, name, role): read(item) for name, item in table.items()}

    def ranges(self, entry: Entry, role: str) -> Document:
        return self.named(limited(entry, limits.STATES, role.partition(" ")[2]), role, _range)

    def vectors(self, entry: Entry) -> Document:
        self._vectors = self.named(entry, "a vector", lambda item: _some(item, _formulas(item)))
        self._places = vectors_of(self.states, self._vectors)
        return self._vectors

    def uncertain(self, entry: Entry) -> Document:
        ranges = self.ranges(entry, "an uncertain constant")
        self._coordinates = [*self.states, *ranges]
        self._places = vectors_of(self._coordinates, self._vectors)
        return ranges

    def controller(self, entry: Entry) -> Document:
        wanted = 'a table with outputs = [...], and either laws = [...] or onnx = "file" and inputs = [...]'
        keys = ("onnx", "onnx_output", "inputs", "laws", "outputs", "period")
        fields = entry.fields(wanted, keys)
        if "laws" in fields and (spare := next((key for key in keys[:3] if key in fields), None)):
            raise fields[spare].error(f"`laws` takes the place of `onnx` and `inputs`. Remove `{spare}` or `laws`")
        entry.fields(wanted, keys, ("outputs",) if "laws" in fields else ("onnx", "inputs", "outputs"))
        readers: dict[str, Callable[[Entry], object]] = {
            "onnx": lambda item: item.string("a file's path in quotes"),
            "onnx_output": lambda item: item.string("the name of one of the network's outputs, in quotes"),
            "inputs": _formulas,
            "laws": _formulas,
            "outputs": lambda names: _some(
                names,
                [self.declare(item, item.string("a name"), "a controller's output") for item in names.one_or_more()],
            ),
            "period": Entry.formula,
        }
        return {key: read(fields[key]) for key, read in readers.items() if key in fields}

    def dynamics(self, entry: Entry, *, whole: bool) -> Document:
        self._common = self._equations(entry)
        if whole:
            self._check_whole(entry, [*self._common], 'Each state needs one, such as x = "-x + y"')
        return self._common

    def modes(self, entry: Entry) -> Document:
        for name, item in limited(entry, limits.MODES, "mode").table("a table such as [modes.on] for each").items():
            if not name.strip() or not name.isprintable() or name.strip() in self._modes:
                raise item.error("this is no name for a mode, or not a new one. Write a header such as [modes.on]")
            fields = item.fields(
                "a table with the mode's dynamics, and a box, a ball or `where`", (*_BOUNDS, "dynamics")
            )
            mode = self._modes[name.strip()] = self._bounds(fields)
            if "dynamics" in fields and (equations := self._equations(fields["dynamics"])):
                mode["dynamics"] = equations
            mend = "Each state needs one in this mode's `dynamics`, or in [dynamics] for every mode"
            self._check_whole(fields.get("dynamics", item), [*self._common, *mode.get("dynamics", ())], mend)
        return self._modes

    def jump(self, entry: Entry) -> Document:
        ends = ("from", "to")
        fields = entry.fields('a table with from = "mode" and to = "mode"', (*ends, *_BOUNDS, "reset"), ends)
        jump = {end: self._mode(fields[end]) for end in ends} | self._bounds(fields)
        return jump | ({"reset": reset} if "reset" in fields and (reset := self._equations(fields["reset"])) else {})

    def domain(self, entry: Entry, *, whole: bool) -> Document:
        items = self._by_state(entry, "x = [-1, 1]", self.states, extra="where")
        if whole:
            self._check_whole(entry, [*items], "Each state needs one, such as x = [-1, 1]")
        return {key: _conditions(item) if key == "where" else _range(item) for key, item in items.items()}

    def region(self, entry: Entry) -> Document:
        fields = entry.fields("a table with a box, a ball, a zonotope or `where`", (*SHAPES, "where", "mode"))
        region = ({"mode": self._mode(fields["mode"])} if "mode" in fields else {}) | self._bounds(fields)
        if not region:
            raise entry.error("this set has no bounds. Give it a box, a ball, a zonotope or `where`, or remove it")
        return region

    def goal(self, entry: Entry) -> Document:
        region = self.region(entry)
        if "zonotope" in region:
            raise entry.find(("zonotope",)).error("a goal cannot yet be a zonotope. Write a box, a ball or `where`")
        return region

    def _mode(self, entry: Entry) -> str:
        name = entry.formula().strip()
        alike = [name] if name in self._modes else [mode for mode in self._modes if _folded(mode) == _folded(name)]
        if len(alike) != 1:
            known = f"The modes are {listed(self._modes)}" if self._modes else "Add a table such as [modes.on] for each"
            raise entry.error(f"unknown mode {quoted(name)}. {suggestion(name, self._modes) or known}")
        return alike[0]

    def _by_state(self, entry: Entry, example: str, names: list[str], extra: str = "") -> dict[str, Entry]:
        """A table keyed by these names or by vectors of them, in their order."""
        found: dict[int, tuple[str, Entry]] = {}
        for key, item in entry.table(f"a table with an entry such as {example} for each state").items():
            own = bool(extra) and key.lower() == extra
            places = [len(names)] if own else self._places.get(key_of(key.strip()))
            if places is None or (not own and max(places) >= len(names)):
                if declared := self._declared.get(key_of(key.strip())):
                    role = declared[0] + (" of more than states" if declared[0] == "a vector" else "")
                    raise item.error(f"{quoted(key)} is {role}, and only a state can stand here. Remove or move it")
                raise item.unknown_key("state", [*names, *filter(None, [extra])])
            single = key_of(key.strip()) == key_of(names[places[0]]) if not own else False
            name = extra if own else names[places[0]] if single else normalize("NFC", key.strip())
            for place in places:
                if place in found:
                    raise item.error(f"{quoted(extra if own else names[place])} is given twice. Remove one")
                found[place] = (name, item)
        return dict(found[place] for place in sorted(found))

    def _check_whole(self, entry: Entry, keys: list[str], mend: str) -> None:
        given = {place for key in keys for place in self._places.get(key_of(key), ())}
        if missing := [state for place, state in enumerate(self.states) if place not in given]:
            raise entry.error(f"there is no entry for {listed(missing)}. {mend}")

    def _equations(self, entry: Entry) -> Document:
        items = self._by_state(entry, 'x = "-x + y"', self.states)
        return {
            key: _some(item, _formulas(item))
            if isinstance(item.value, list) and self._is_vector(key)
            else item.formula()
            for key, item in items.items()
        }

    def _is_vector(self, name: str) -> bool:
        return self._declared[key_of(name)][0] == "a vector"

    def _bounds(self, fields: Mapping[str, Entry]) -> Document:
        readers = {"box": self._box, "ball": self._ball, "zonotope": self._zonotope, "where": _conditions}
        return {key: value for key, read in readers.items() if key in fields and (value := read(fields[key]))}

    def _box(self, entry: Entry) -> Document:
        return {key: _range(item) for key, item in self._by_state(entry, "x = [0, 1]", self._coordinates).items()}

    def _ball(self, entry: Entry) -> Document:
        keys = ("center", "radius")
        fields = entry.fields("{ center = [0, 0], radius = 1 }", keys, keys)
        return {"center": self._point(fields["center"]), "radius": fields["radius"].formula()}

    def _zonotope(self, entry: Entry) -> Document:
        keys = ("center", "generators")
        fields = entry.fields("{ center = [0, 0], generators = [[1, 0], [0, 1]] }", keys, keys)
        rows = limited(fields["generators"], limits.STATES, "generator").items("a list with one generator a row")
        return {"center": self._point(fields["center"]), "generators": [self._point(row, "each row") for row in rows]}

    def _point(self, entry: Entry, what: str = "it") -> str | list[str]:
        """A list, or a formula whose value is a vector."""
        if type(entry.value) is str:
            return entry.value
        return _numbers(entry, len(self.states), f"{what} as a list with one value for each state")


def _folded(name: str) -> str:
    return normalize("NFKC", name).casefold()


def _some(entry: Entry, texts: list[str]) -> list[str]:
    if not texts:
        raise entry.error('the list is empty. Give it entries, as in ["p", "v"], or remove it')
    return texts
