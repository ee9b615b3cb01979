"""Converting a SpaceEx model into all of a problem but its domain, of which SpaceEx has none.

Where the two differ, the problem allows more runs than the model, never fewer. docs/import.md lists the rules.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from pathlib import Path

from barricert_formats import limits
from barricert_formats.convert.spaceex_files import Text, read_settings, read_xml
from barricert_formats.convert.spaceex_formulas import (
    UNBOUNDED,
    Bounds,
    Ends,
    comparisons,
    hull,
    is_bounded,
    links,
    names_in,
    solved,
    substituted,
)
from barricert_formats.convert.spaceex_network import Place, System, mode_names, unique
from barricert_formats.errors import InputError
from barricert_formats.model.numerals import numeral
from barricert_formats.problem.document import Document
from barricert_formats.wording import counted, listed, printable, quoted


@dataclass(frozen=True)
class Draft:
    document: Document  # with no domain, and perhaps no unsafe set
    fences: dict[str, Ends]  # of each state: the bounds that hold in every mode
    reaches: dict[str, Ends]  # and how far down and up a domain must reach, to meet every set and every mode
    horizon: Text | None
    notes: tuple[str, ...]


def draft_spaceex(model: Path, config: Path) -> Draft:
    root, settings = read_xml(model), read_settings(config)
    for key, example in (("system", "the component's id"), ("initially", "0 <= x <= 1 & loc() == start")):
        if key not in settings or not settings[key].text:
            raise InputError(f'{printable(str(config))}: {key} is missing. Add a line such as {key} = "{example}"')
    return _Conversion(System(root, settings["system"]), settings).draft(printable(model.stem).strip() or "problem")


class _Conversion:
    def __init__(self, system: System, settings: Mapping[str, Text]) -> None:
        self._system, self._settings, self._notes = system, settings, list[str]()
        self._variables = list(system.variables.values())
        self._taken = set(self._variables)
        starts = list(system.sets(settings["initially"]))
        try:
            self._jumps = system.composed(place for allowed, _ in starts for place in product(*allowed))
        except InputError as error:
            raise settings["system"].error(
                f"{error}. Import a part of the network, or name initial locations"
            ) from None
        self._names = mode_names(system.automata, self._jumps)
        self._initial = self._spread(starts)
        if not self._initial:
            raise settings["initially"].error("no state meets it. Check its locations")
        self._invariants: dict[Place, list[Text]] = {}
        self._flows: dict[Place, dict[str, tuple[Text, Text]] | None] = {}
        for place in self._jumps:
            parts = [automaton.locations[at] for automaton, at in zip(system.automata, place)]
            self._invariants[place] = comparisons(atom for part in parts for atom in part.invariant)
            flow = [atom for part in parts for atom in part.flow or ()]
            self._flows[place] = None if any(part.flow is None for part in parts) else solved(flow, assigning=False)
        self._parameters: dict[str, str] = {}
        self._uncertain: dict[str, Ends] = {}
        self._disturbances: dict[str, Ends] = {}
        self._outputs: dict[Place, dict[str, str]] = {place: {} for place in self._jumps}  # which invariants define
        self._bounds = Bounds(self._variables, {})
        self._starts: list[dict[str, Ends]] | None = None  # the ranges of each initial set, once they are read
        self._dropped: set[str] = set()  # the variables that no condition may name
        self._shares: dict[str, str] = {}  # the disturbances that choose between bounds

    def draft(self, name: str) -> Draft:
        forbidden = self._settings.get("forbidden")
        unsafe = self._spread(list(self._system.sets(forbidden))) if forbidden and forbidden.text else []
        states = self._sort_variables([atom for _, atoms in unsafe for atom in atoms])
        for place in [place for place in self._jumps if _is_empty(self._bounds.ranges(self._invariants[place]))]:
            del self._jumps[place], self._names[place]  # as when two automata disagree on a shared variable
        unsafe = [(place, atoms) for place, atoms in unsafe if place in self._jumps]
        self._initial = [(place, atoms) for place, atoms in self._initial if place in self._jumps]
        modes = {self._names[place]: self._mode(place, states) for place in self._jumps}
        jumps = [jump for place in self._jumps for jump in self._leaving(place)]
        plain = len(modes) == 1 and not jumps and list(*modes.values()) == ["dynamics"]
        initial = self._tables([(place, self._start(place, atoms, states)) for place, atoms in self._initial])
        if not initial:
            raise self._settings["initially"].error("no state meets both it and an invariant. Check its bounds")
        document = {
            "name": name,
            "states": states,
            "parameters": self._parameters,
            "uncertain": {key: _written(ends) for key, ends in self._uncertain.items()},
            "disturbances": {key: _written(ends) for key, ends in self._disturbances.items()},
            **(next(iter(modes.values())) if plain else {"modes": modes, "jumps": jumps}),
            "initial": initial,
            "unsafe": self._tables([(place, self._where(place, atoms) or {"where": []}) for place, atoms in unsafe]),
        }
        inside = [self._bounds.ranges(self._invariants[place]) for place in self._jumps]
        fences = {state: hull(ranges.get(state, UNBOUNDED) for ranges in inside) for state in states}
        met = [*inside, *[self._bounds.ranges(atoms) for _, atoms in unsafe]]
        reaches = {x: hull([self._at_start(x), *[ranges.get(x, UNBOUNDED)[::-1] for ranges in met]]) for x in states}
        notes = (*self._remarks(bool(forbidden and forbidden.text) and not unsafe), *self._notes)
        return Draft(
            {k: v for k, v in document.items() if v}, fences, reaches, self._settings.get("time-horizon"), notes
        )

    def _spread(self, sets: Sequence[tuple[list[list[str]], list[Text]]]) -> list[tuple[Place, list[Text]]]:
        return [
            (place, comparisons(atoms))
            for allowed, atoms in sets
            for place in self._jumps
            if all(at in own for at, own in zip(place, allowed))
        ]

    def _sort_variables(self, unsafe: Sequence[Text]) -> list[str]:
        """The states. Each other variable becomes a parameter, an uncertain constant, a disturbance or an output."""
        moves = [move for jumps in self._jumps.values() for _, group in jumps for move in group]
        flows = [flow for flow in self._flows.values() if flow is not None]
        resets = [solved(move.assignment, assigning=True) for move in moves]
        moving = {name for given in (*flows, *resets) for name in given}
        if strangers := moving - set(self._variables):
            end = next(given[name][0] for given in (*flows, *resets) for name in strangers if name in given)
            raise end.error("a constant is given a flow or a new value. Map that parameter to a variable")
        used = names_in([*unsafe, *[end for given in (*flows, *resets) for ends in given.values() for end in ends]])
        used |= names_in(atom for move in moves for atom in move.guard)
        used |= names_in(atom for invariant in self._invariants.values() for atom in invariant)
        constants = [name for name in self._variables if name in self._system.constants - moving]
        while fixed := {n: e for n in constants if n not in self._parameters and (e := self._at_start(n))[0] == e[1]}:
            self._parameters |= {name: _written(ends)[0] for name, ends in fixed.items()}
            self._bounds, self._starts = Bounds(self._variables, self._parameters), None
        for name in self._variables:
            if name in moving or name in self._parameters or name not in used:
                continue
            if name not in constants:
                self._free(name)
            elif is_bounded(ends := self._at_start(name)):
                self._uncertain[name] = ends
            else:
                raise self._settings["initially"].error(f"the constant {name} has no value. Give it one, or a range")
        self._dropped = set(self._variables) - used - moving - set(self._parameters) | set(self._disturbances)
        if not moving:
            raise self._settings["system"].error("no variable has a flow or an assignment, so there is no state")
        return [name for name in self._variables if name in moving]

    def _at_start(self, name: str) -> Ends:
        if self._starts is None:
            self._starts = [self._bounds.ranges([*atoms, *self._invariants[place]]) for place, atoms in self._initial]
        return hull(ranges.get(name, UNBOUNDED) for ranges in self._starts)

    def _free(self, name: str) -> None:
        """A variable with no flow may take any value that the invariant allows, at any moment."""
        values = {place: _value(name, invariant, self._outputs[place]) for place, invariant in self._invariants.items()}
        if all(values.values()):
            for place, found in values.items():
                assert found
                self._invariants[place].remove(found[0])
                others = {k: substituted(Text(v, ""), {name: found[1]}).text for k, v in self._outputs[place].items()}
                if sum(map(len, others.values())) > limits.PROBLEM_BYTES // 10:
                    raise found[0].error("the variables that invariants define grow too long when written out")
                self._outputs[place] = others | {name: found[1]}
            return
        ranges = [self._bounds.ranges(invariant).get(name, UNBOUNDED) for invariant in self._invariants.values()]
        if not is_bounded(ends := hull(ranges)):
            raise self._settings["system"].error(
                f"{name} has no flow, so it may take any value at any moment. Give it a flow such as {name}' == 0, "
                "bound it in each invariant, or declare it const"
            )
        self._disturbances[name] = ends
        differs = ", the widest of any location" * (len(set(ranges)) > 1)
        self._notes.append(f"{name} has no flow, and becomes a disturbance in [{', '.join(_written(ends))}]{differs}")

    def _mode(self, place: Place, states: Sequence[str]) -> Document:
        flow = self._flows[place]
        for state in states:
            if flow is not None and state not in flow and state not in self._system.constants:
                raise self._settings["system"].error(
                    f"{state} has no flow in the location {quoted(', '.join(place))}, so it may take any value there. "
                    f"Add one, such as {state}' == 0"
                )
        rates = {state: self._between(place, f"{state}_rate", *ends) for state, ends in (flow or {}).items()}
        return self._where(place, self._invariants[place]) | {"dynamics": {x: rates.get(x, "0") for x in states}}

    def _between(self, place: Place, wanted: str, low: Text, high: Text) -> str:
        """A value that is only bounded gets a disturbance, which chooses between the bounds."""
        least, most = (substituted(end, self._outputs[place]).text for end in (low, high))
        if least == most:
            return least
        if wanted not in self._shares:
            self._shares[wanted] = unique(wanted, self._taken)
            self._disturbances[self._shares[wanted]] = (Fraction(0), Fraction(1))
        return f"{least} + ({most} - ({least}))*{self._shares[wanted]}"

    def _leaving(self, place: Place) -> Iterator[Document]:
        for target, moves in self._jumps[place]:
            if target not in self._jumps:
                continue
            guard = self._where(place, comparisons(atom for move in moves for atom in move.guard))
            ends = solved([atom for move in moves for atom in move.assignment], assigning=True)
            reset = {state: self._between(place, f"{state}_reset", *both) for state, both in ends.items()}
            reset = {state: value for state, value in reset.items() if value != state}
            yield {
                "from": self._names[place],
                "to": self._names[target],
                **guard,
                **({"reset": reset} if reset else {}),
            }

    def _where(self, place: Place, conditions: Sequence[Text]) -> Document:
        """A condition on a disturbance is left out, as if the disturbance could always meet it."""
        kept = []
        for condition in (substituted(own, self._outputs[place]) for own in conditions):
            names = names_in([condition])
            if not names & self._dropped:
                kept.append(condition.text)
            elif len(names - set(self._parameters)) > 1 or condition not in self._invariants[place]:
                note = f"the condition {quoted(condition.text)} is on a variable with no flow, and is taken to hold"
                self._notes += [note] * bool(names & set(self._disturbances) and note not in self._notes)
        return {"where": kept} if kept else {}

    def _start(self, place: Place, atoms: Sequence[Text], states: Sequence[str]) -> Document:
        conditions = [substituted(atom, self._outputs[place]) for atom in atoms]
        ranges = self._bounds.ranges([*conditions, *self._invariants[place]])
        box = {name: ends for name in (*states, *self._uncertain) if is_bounded(ends := ranges.get(name, UNBOUNDED))}
        if _is_empty(box):
            return {}
        moving = {*states, *self._uncertain}
        rest = [
            atom for atom in conditions if names_in([atom]) & moving and (self._bounds.of(atom) or "?")[0] not in box
        ]
        tied = names_in(atom for atom in (*rest, *self._invariants[place]) if not self._bounds.of(atom))
        if loose := [state for state in states if state not in box and state not in tied]:
            raise self._settings["initially"].error(f"it leaves {listed(loose)} unbounded. Give each a range")
        box = {name: ends for name, ends in box.items() if ends != self._uncertain.get(name)}
        return ({"box": {name: _written(ends) for name, ends in box.items()}} if box else {}) | self._where(place, rest)

    def _tables(self, sets: Sequence[tuple[Place, Document]]) -> list[Document]:
        """A set that is the same in every mode names none."""
        places: dict[str, tuple[Document, list[Place]]] = {}
        for place, table in sets:
            if table:
                places.setdefault(repr(table), ({k: v for k, v in table.items() if v}, []))[1].append(place)
        tables: list[Document] = []
        for table, own in places.values():
            everywhere = table and len(set(own)) == len(self._names)
            tables += [table] if everywhere else [{"mode": self._names[place], **table} for place in dict.fromkeys(own)]
        return tables

    def _remarks(self, unreached: bool) -> Iterator[str]:
        if len(self._system.automata) > 1:
            yield f"composed {len(self._system.automata)} automata into {counted(len(self._names), 'mode')}"
        if self._system.urgent:
            yield "a transition marked asap may also be taken later, or not at all"
        if None in self._flows.values():
            yield "in a location whose flow is false, time may pass with every state at rest"
        if unreached:
            yield "no run can be in a forbidden location, so the model is safe whatever its flows do"
        if changed := [f"{old} is now {new}" for old, new in self._system.variables.items() if old != new]:
            yield f"renamed: {listed(changed)}"


def _value(name: str, invariant: Sequence[Text], outputs: Mapping[str, str]) -> tuple[Text, str] | None:
    """The equation that gives the variable in terms of others, and those terms."""
    for condition in invariant:
        ((left, relation, right),) = links(condition)
        other = substituted(Text(right if left == name else left, condition.place), outputs)
        if relation == "==" and name in (left, right) and name not in names_in([other]):
            return condition, other.text
    return None


def _is_empty(ranges: Mapping[str, Ends]) -> bool:
    return any(low > high for low, high in ranges.values())


def _written(ends: Ends) -> list[str]:
    return [numeral(Fraction(end)) for end in ends]
