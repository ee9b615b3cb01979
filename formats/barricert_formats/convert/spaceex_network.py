"""A SpaceEx system as one automaton: its components are bound to the system's variables, and then composed."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from barricert_formats import limits
from barricert_formats.convert.spaceex_files import Element, Text, cases
from barricert_formats.errors import InputError
from barricert_formats.problem.expression.names import is_reserved
from barricert_formats.wording import listed, quoted, suggestion

NAME = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()")  # of a variable, and not of a function
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LOCATION = re.compile(r"loc\s*\(\s*([\w.]*)\s*\)\s*(==?|!=)\s*(\S+)")
_DEPTH = 16  # of components within components

Place = tuple[str, ...]  # a location of each automaton


@dataclass(frozen=True)
class Location:
    invariant: list[Text]
    flow: list[Text] | None  # None where no time may pass


@dataclass(frozen=True)
class Transition:
    target: str
    label: str | None
    guard: list[Text]
    assignment: list[Text]


@dataclass(frozen=True)
class Automaton:
    path: str
    locations: dict[str, Location]
    leaving: dict[str, list[Transition]]  # by source. Each case of a guard is a transition of its own
    labels: frozenset[str]


class System:
    """The automata of a component. Each variable gets one name, which a problem file can hold."""

    def __init__(self, root: Element, chosen: Text) -> None:
        self.variables: dict[str, str] = {}  # by the name that the .cfg would use
        self.constants: set[str] = set()
        self.automata: list[Automaton] = []
        self.urgent = False
        self._components = {component.get("id"): component for component in root.all("component")}
        self._taken: set[str] = set()
        self._bind(self._component(chosen), "", {}, 0)
        self.name = chosen.text

    def sets(self, formula: Text) -> Iterator[tuple[list[list[str]], list[Text]]]:
        """For each case of a formula of the .cfg, the locations that each automaton may be in, and its conditions."""
        for case in cases(formula):
            allowed, conditions = [list(automaton.locations) for automaton in self.automata], []
            for atom in case:
                if match := _LOCATION.fullmatch(atom.text):
                    index = self._automaton(match[1], atom)
                    if match[3] not in (known := self.automata[index].locations):
                        mend = suggestion(match[3], known) or f"It has {listed(known)}"
                        raise atom.error(f"there is no location {quoted(match[3])}. {mend}")
                    allowed[index] = [own for own in allowed[index] if (own == match[3]) != (match[2] == "!=")]
                else:
                    conditions.append(renamed(atom, self._variable))
            yield allowed, conditions

    def jumps(self, place: Place) -> Iterator[tuple[Place, list[Transition]]]:
        """A transition with a label is taken together with one of that label in each automaton that knows the label."""
        own = [automaton.leaving[at] for automaton, at in zip(self.automata, place)]
        groups = [{index: [move]} for index, moves in enumerate(own) for move in moves if move.label is None]
        for label in dict.fromkeys(move.label for moves in own for move in moves if move.label):
            knowing = [index for index, automaton in enumerate(self.automata) if label in automaton.labels]
            groups.append({index: [move for move in own[index] if move.label == label] for index in knowing})
        for group in groups:
            for moves in product(*group.values()):
                targets = {index: move.target for index, move in zip(group, moves)}
                yield tuple(targets.get(index, at) for index, at in enumerate(place)), list(moves)

    def composed(self, starts: Iterable[Place]) -> dict[Place, list[tuple[Place, list[Transition]]]]:
        """The places to which transitions lead from these, each with its jumps. A lone automaton keeps them all."""
        found: dict[Place, list[tuple[Place, list[Transition]]]] = {}
        queue: list[Place] = []

        def meet(place: Place) -> None:
            if place not in found:
                found[place] = []
                queue.append(place)
            if len(found) > limits.MODES:
                raise InputError(f"composed, it has more modes than the limit of {limits.MODES:,}")

        for start in [(name,) for name in self.automata[0].locations] if len(self.automata) == 1 else starts:
            meet(start)
        count = 0
        for place in queue:
            for target, moves in self.jumps(place):
                if (count := count + 1) > limits.JUMPS:
                    raise InputError(f"composed, it has more jumps than the limit of {limits.JUMPS:,}")
                found[place].append((target, moves))
                meet(target)
        return found

    def _component(self, name: Text) -> Element:
        if name.text not in self._components:
            mend = suggestion(name.text, self._components) or f"The model has {listed(self._components) or 'none'}"
            raise name.error(f"there is no component {quoted(name.text)}. {mend}")
        return self._components[name.text]

    def _bind(self, component: Element, path: str, given: Mapping[str, str], depth: int) -> None:
        names, labels = dict(given), set()
        if depth > _DEPTH or len(self.automata) >= limits.MODES or len(self._taken) > 3 * limits.STATES:
            raise component.text.error("this component holds itself, or too many others. Check its binds")
        for parameter in component.all("param"):
            name, full = parameter.get("name"), f"{path}.{parameter.get('name')}".lstrip(".")
            if {parameter.attributes.get(size, "1") for size in ("d1", "d2")} != {"1"}:
                raise parameter.text.error(f"{quoted(name)} is a vector or a matrix. Declare each entry on its own")
            if parameter.attributes.get("type") == "label":
                labels.add(names.setdefault(name, full))
                continue
            if name not in names:
                names[name] = self.variables[full] = unique(name if name not in self._taken else full, self._taken)
            if parameter.attributes.get("dynamics") == "const":
                self.constants.add(names[name])
        binds = component.all("bind")
        if bool(binds) == bool(component.all("location")):
            raise component.text.error("a component has either locations or binds. Give it one of the two")
        if not binds:
            self.automata.append(self._read(component, path, names, frozenset(labels)))
        for bind in binds:
            inner = self._component(Text(bind.get("component"), bind.place))
            mapped = {entry.get("key"): _mapped(entry.text, names) for entry in bind.all("map")}
            for parameter in inner.all("param"):
                name = parameter.get("name")
                if name in names and name not in mapped and parameter.attributes.get("local") != "true":
                    raise bind.text.error(f"{quoted(name)} is neither local nor mapped. Add a <map> for it")
            self._bind(inner, f"{path}.{bind.get('as')}".lstrip("."), mapped, depth + 1)

    def _read(self, component: Element, path: str, names: Mapping[str, str], labels: frozenset[str]) -> Automaton:
        def formula(owner: Element, tag: str) -> list[list[Text]]:
            texts = [part.text for part in owner.all(tag) if part.text.text]
            whole = texts[0] if len(texts) == 1 else Text(" & ".join(f"({t.text})" for t in texts), owner.place)
            return [[renamed(atom, lambda name: _known(name, names)) for atom in case] for case in cases(whole)]

        def convex(owner: Element, tag: str) -> list[Text] | None:
            if len(found := formula(owner, tag)) > 1:
                raise owner.text.error(f"its {tag} has a '|', which is not read. Give each case its own {owner.tag}")
            return found[0] if found else None

        titles, locations = {}, {}
        for element in component.all("location"):
            if element.get("id") in titles or element.get("name") in locations:
                raise element.text.error("another location has this id or this name. Change one")
            titles[element.get("id")] = element.get("name")
            if (invariant := convex(element, "invariant")) is None:
                raise element.text.error("its invariant is false, so no run can be in it. Remove the location")
            locations[element.get("name")] = Location(invariant, convex(element, "flow"))
        leaving: dict[str, list[Transition]] = {name: [] for name in locations}
        for element in component.all("transition"):
            ends = [element.get(end) for end in ("source", "target")]
            if missing := [end for end in ends if end not in titles]:
                raise element.text.error(f"no location has the id {quoted(missing[0])}. Use one of {listed(titles)}")
            self.urgent |= element.attributes.get("asap") == "true"
            label = next((names.get(part.text.text) for part in element.all("label")), None)
            if (assignment := convex(element, "assignment")) is not None:
                leaving[titles[ends[0]]] += [
                    Transition(titles[ends[1]], label if label in labels else None, guard, assignment)
                    for guard in formula(element, "guard")
                ]
        return Automaton(path, locations, leaving, labels)

    def _variable(self, name: str) -> str:
        """By its whole path, or by an end of it that no other has."""
        name = name if name in self.variables else name.removeprefix(f"{self.name}.")
        ends = [full for full in self.variables if full.endswith(f".{name}")] if name not in self.variables else []
        return _known(ends[0] if len(ends) == 1 else name, self.variables)

    def _automaton(self, name: str, atom: Text) -> int:
        paths = [automaton.path for automaton in self.automata]
        found = [
            index
            for index, path in enumerate(paths)
            if f".{self.name}.{path}".rstrip(".").endswith(f".{name}")
            or not name
            or f".{name}." in f".{self.name}.{path}"
        ]
        if len(found) != 1:
            raise atom.error(f"loc({name[:60]}) names no single automaton. Use one of {listed(paths) or self.name}")
        return found[0]


def renamed(atom: Text, rename: Callable[[str], str]) -> Text:
    try:
        return Text(NAME.sub(lambda match: rename(match[0]), atom.text), atom.place)
    except InputError as error:
        raise atom.error(str(error)) from None


def unique(wanted: str, taken: set[str]) -> str:
    """A name like this one that a problem may use, which is then taken too."""
    name = re.sub(r"\A(?=\d)|[^A-Za-z0-9_]", "_", wanted)
    while name in taken or is_reserved(name) or name.lower() in ("where", "and", "or", "not", "if"):
        name += "_"
    taken.add(name)
    return name


def _known(name: str, names: Mapping[str, str]) -> str:
    if name not in names:
        mend = suggestion(name, names) or "Declare it with a <param>"
        raise InputError(f"there is no variable {quoted(name)}. {mend}")
    return names[name]


def _mapped(value: Text, names: Mapping[str, str]) -> str:
    """A variable or a label of the outer component, or a constant."""
    if value.text in names:
        return names[value.text]
    if _NUMBER.fullmatch(value.text) and value.text[0] not in "+-":
        return value.text
    return f"({renamed(value, lambda name: _known(name, names)).text})"


def mode_names(automata: Sequence[Automaton], places: Iterable[Place]) -> dict[Place, str]:
    """An automaton with one location tells no modes apart, and is left out of their names."""
    telling = [index for index, automaton in enumerate(automata) if len(automaton.locations) > 1] or [0]
    taken: set[str] = set()
    return {place: unique("_".join(place[index] for index in telling), taken) for place in places}
