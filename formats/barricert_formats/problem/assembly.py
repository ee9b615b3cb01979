"""Giving a document its meaning: names are resolved, and expressions and sets become nodes of one graph."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Ball, Range, Region, Zonotope
from barricert_formats.problem.document import Document
from barricert_formats.problem.entry import Entry
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.names import identity
from barricert_formats.problem.expression.parser import Expression
from barricert_formats.typed.toml_layout import KeyPath
from barricert_formats.wording import counted, listed, quoted, shortened

# Two bounds that are not rational count as reversed only if rounding cannot explain it.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Binding:
    """A parameter, a definition or a controller: the names that it gives, and the expressions that it needs."""

    path: KeyPath
    names: Sequence[str]
    expressions: Mapping[KeyPath, Expression]
    network: Network | None = None


class Assembly:
    """Defines every name of a document. Its methods then lower the dynamics, the domain and the sets."""

    def __init__(self, root: Entry, document: Document, networks: Sequence[Network]) -> None:
        self._root, self._document = root, document
        self._states: list[str] = document["states"]
        self._inputs = [*self._states, *document.get("disturbances", ())]
        self._scope = Scope([_key(name) for name in self._inputs])
        self._constants: dict[str, int] = {}  # by their text, since a matrix repeats a few many times
        self.builder = self._scope.builder
        bindings = list(self._bindings(networks))
        self._scope.declared.update(_key(name) for binding in bindings for name in binding.names)
        for binding in self._ordered(bindings):
            self._bind(binding)

    def flow(self) -> tuple[int, ...]:
        nodes = []
        for state, text in self._document["dynamics"].items():
            with self._at(("dynamics", state)):
                nodes.append(self._scope.value(self._scope.parse(text)))
        return tuple(nodes)

    def domain(self) -> tuple[Range, ...]:
        ranges = tuple(self._range(("domain", state), self._document["domain"][state]) for state in self._states)
        for state, bounds in zip(self._states, ranges):
            if bounds.low == bounds.high:
                raise self._error(("domain", state), "the range has no width. Widen it, or make this a parameter")
        return ranges

    def domain_inequalities(self) -> tuple[int, ...]:
        return self._conditions(("domain", "where"), self._document["domain"].get("where", ()))[0]

    def disturbance_ranges(self) -> tuple[Range, ...]:
        disturbances = self._document.get("disturbances", {})
        return tuple(self._range(("disturbances", name), bounds) for name, bounds in disturbances.items())

    def regions(self, kind: str) -> tuple[Region, ...]:
        return tuple(self._region((kind, index), table) for index, table in enumerate(self._document[kind]))

    def _error(self, path: KeyPath, message: str) -> InputError:
        return self._root.find(path).error(message)

    @contextmanager
    def _at(self, path: KeyPath) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(path, str(error)) from None

    def _bindings(self, networks: Sequence[Network]) -> Iterator[_Binding]:
        for table in ("parameters", "definitions"):
            for name, text in self._document.get(table, {}).items():
                yield _Binding((table, name), [name], self._parsed({(table, name): text}))
        for index, (controller, network) in enumerate(zip(self._document.get("controllers", ()), networks)):
            path = ("controllers", index)
            for key, size in (("inputs", network.inputs), ("outputs", len(network.outputs))):
                if len(controller[key]) != size:
                    raise self._error(
                        (*path, key),
                        f"{quoted(controller['onnx'])} has {counted(size, key[:-1])}, and this lists "
                        f"{len(controller[key])}. List them all, in the network's order",
                    )
            inputs = self._parsed({(*path, "inputs", at): text for at, text in enumerate(controller["inputs"])})
            yield _Binding(path, controller["outputs"], inputs, network)

    def _parsed(self, texts: Mapping[KeyPath, str]) -> dict[KeyPath, Expression]:
        expressions = {}
        for path, text in texts.items():
            with self._at(path):
                expressions[path] = self._scope.parse(text)
        return expressions

    def _ordered(self, bindings: list[_Binding]) -> list[_Binding]:
        owners = {_key(name): index for index, binding in enumerate(bindings) for name in binding.names}
        needs = {
            index: [owners[name] for part in binding.expressions.values() for name in part.names() if name in owners]
            for index, binding in enumerate(bindings)
        }
        try:
            return [bindings[index] for index in TopologicalSorter(needs).static_order()]
        except CycleError as error:
            cycle = [bindings[index] for index in reversed(error.args[1])]
            chain = listed(binding.names[0] for binding in cycle).replace(", ", " -> ")
            raise self._error(cycle[0].path, f"this is defined through itself: {chain}. Break the cycle") from None

    def _bind(self, binding: _Binding) -> None:
        nodes = []
        for path, expression in binding.expressions.items():
            with self._at(path):
                nodes.append(self._scope.value(expression))
                if path[0] == "parameters":
                    self._confine(nodes[-1], 0, "A parameter is a constant: move it to [definitions]")
        if binding.network:
            with self._at(binding.path):
                nodes = list(self.builder.inline(binding.network.graph, binding.network.outputs, nodes))
                self._scope.inspect()
        self._scope.names.update(zip(map(_key, binding.names), nodes))

    def _confine(self, node: int, inputs: int, mend: str) -> None:
        """Refuse a node that depends on any but the first so many inputs."""
        index = self._scope.last_input(node)
        if index >= inputs:
            role = "state" if index < len(self._states) else "disturbance"
            raise InputError(f"this depends on the {role} {quoted(self._inputs[index])}. {mend}")

    def _constant(self, path: KeyPath, text: str) -> int:
        if text not in self._constants:
            with self._at(path):
                node = self._scope.value(self._scope.parse(text))
                self._confine(node, 0, "Only a constant can stand here: put a bound that varies in `where`")
            self._constants[text] = node
        return self._constants[text]

    def _vector(self, path: KeyPath, texts: Sequence[str]) -> tuple[int, ...]:
        for index, text in enumerate(texts):
            if text not in self._constants:
                self._constant((*path, index), text)
        return tuple(map(self._constants.__getitem__, texts))

    def _exceeds(self, left: int, right: int) -> bool:
        """Whether one constant is plainly above another."""
        a, b = self.builder.value(left), self.builder.value(right)
        if a is not None and b is not None:
            return a > b
        x, y = self._scope.estimate(left), self._scope.estimate(right)
        return x - y > _ROUNDING * max(abs(x), abs(y), 1)

    def _range(self, path: KeyPath, texts: Sequence[str]) -> Range:
        low, high = self._vector(path, texts)
        if self._exceeds(low, high):
            cause = f"the range is empty, since {shortened(texts[0])} is above {shortened(texts[1])}"
            raise self._error(path, f"{cause}. Write it as [low, high]")
        return Range(low, high)

    def _conditions(self, path: KeyPath, texts: Sequence[str]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        inequalities: list[int] = []
        equalities: list[int] = []
        for index, text in enumerate(texts):
            with self._at((*path, index)):
                below, zero = self._scope.condition(self._scope.parse(text))
                if zero and path[0] == "domain":
                    raise InputError("the domain's `where` takes no ==. Use <= or >=, or eliminate a state")
                for node in below + zero:
                    self._confine(node, len(self._states), "A set may depend on the states alone")
                    value = self.builder.value(node)
                    if value and (value > 0 or node in zero):
                        raise InputError(f"{quoted(text)} never holds, so the set is empty. Check its terms")
            inequalities += below
            equalities += zero
        return tuple(inequalities), tuple(equalities)

    def _region(self, path: KeyPath, table: Document) -> Region:
        ranges = {state: self._range((*path, "box", state), texts) for state, texts in table.get("box", {}).items()}
        return Region(
            self._root.find(path).place(),
            tuple(map(ranges.get, self._states)),
            self._ball((*path, "ball"), table["ball"]) if "ball" in table else None,
            self._zonotope((*path, "zonotope"), table["zonotope"]) if "zonotope" in table else None,
            *self._conditions((*path, "where"), table.get("where", ())),
            label=str(int(path[-1]) + 1),
        )

    def _ball(self, path: KeyPath, table: Document) -> Ball:
        radius = self._constant((*path, "radius"), table["radius"])
        if self._exceeds(self._constant(path, "0"), radius):
            raise self._error((*path, "radius"), "the radius is negative, so the ball is empty. Make it positive")
        return Ball(self._vector((*path, "center"), table["center"]), radius)

    def _zonotope(self, path: KeyPath, table: Document) -> Zonotope:
        rows = tuple(self._vector((*path, "generators", index), row) for index, row in enumerate(table["generators"]))
        return Zonotope(self._vector((*path, "center"), table["center"]), rows)


def _key(name: str) -> str:
    return identity(name) or name
