"""Defining every name of a document, and lowering its formulas to nodes of one graph."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from barricert_formats.errors import InputError
from barricert_formats.model.graph import SWITCH, Apply, Input, Network, needed, operands
from barricert_formats.problem.entry import KeyPath
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.names import key_of
from barricert_formats.problem.expression.parser import Expression
from barricert_formats.problem.expression.values import Scalar, ShapeError, Value, entries_of, shaped, vector_of
from barricert_formats.wording import counted, listed, quoted, shortened

# What a node may depend on: each kind of variable, in the graph's order, and a switch.
STATE, UNCERTAIN, DISTURBANCE, INPUT, HELD, CLOCK = (
    "state",
    "uncertain constant",
    "disturbance",
    "input",
    "sampled output",
    "clock",
)
COORDINATES = frozenset({STATE, UNCERTAIN})
# Two constants that are not rational count as in the wrong order only if rounding cannot explain it.
_ROUNDING = 1e-12


class _Binding(NamedTuple):
    """A vector, a parameter, a definition or a controller that acts continuously."""

    path: KeyPath
    names: Sequence[str]
    texts: Any  # one, a list, or a list of rows


class Namespace:
    """`place` says where a path of the document stands in the file. `networks` has each controller's, by its index."""

    def __init__(
        self, document: Mapping[str, Any], networks: Mapping[int, Network], place: Callable[[KeyPath], str]
    ) -> None:
        self.document, self.place, self._networks = document, place, networks
        controllers = document.get("controllers", ())
        self.variables = {
            name: role
            for role, names in (
                (STATE, document["states"]),
                (UNCERTAIN, document.get("uncertain", ())),
                (DISTURBANCE, document.get("disturbances", ())),
                (INPUT, document.get("inputs", ())),
                (HELD, [name for table in controllers if "period" in table for name in table["outputs"]]),
                (CLOCK, filter(None, [document.get("clock")])),
            )
            for name in names
        }
        self.scope = Scope([key_of(name) for name in self.variables])
        self.builder = self.scope.builder
        self._roles = [frozenset({role}) for role in self.variables.values()]  # of what each node depends on
        # By their text, since a matrix repeats a few many times.
        self._expressions: dict[str, Expression] = {}
        self._values: dict[str, Value] = {}
        self._constants: dict[str, int] = {}
        bindings = list(self._bindings())
        self.scope.declared.update(key_of(name) for binding in bindings for name in binding.names)
        for binding in self._ordered(bindings):
            self._bind(binding)

    def error(self, path: KeyPath, message: str) -> InputError:
        return InputError(f"{self.place(path)}: {message}")

    @contextmanager
    def at(self, path: KeyPath, text: str = "") -> Iterator[None]:
        """Gives an error its place. `text` is the formula at work."""
        try:
            yield
        except InputError as error:
            raise self.error(
                path, f"{error}{self._range_hint(text) if isinstance(error, ShapeError) else ''}"
            ) from None

    def expression(self, text: str) -> Expression:
        if text not in self._expressions:
            self._expressions[text] = self.scope.parse(text)
        return self._expressions[text]

    def is_used(self, name: str) -> bool:
        """In the formulas that were read so far."""
        return any(name in expression.names() for expression in self._expressions.values())

    def nodes(self, path: KeyPath, texts: str | list[str], length: int) -> tuple[int, ...]:
        """A vector of this length, from one formula or from a list of its pieces."""
        value = self._value(path, texts) if isinstance(texts, str) else self._matrix(path, texts)
        with self.at(path, texts if isinstance(texts, str) else ""):
            return tuple(map(self.scope.node, vector_of(value, length)))

    def constant(self, path: KeyPath, text: str) -> int:
        if text not in self._constants:
            (self._constants[text],) = self.constants(path, text, 1)
        return self._constants[text]

    def constants(self, path: KeyPath, texts: str | list[str], length: int) -> tuple[int, ...]:
        if isinstance(texts, list):
            known = self._constants
            return tuple(
                known[text] if text in known else self.constant((*path, at), text) for at, text in enumerate(texts)
            )
        nodes = self.nodes(path, texts, length)
        self.confine(path, nodes, {SWITCH}, "Only a constant can stand here: put a bound that varies in `where`")
        return nodes

    def is_scalar(self, path: KeyPath, text: str) -> bool:
        return len(entries_of(self._value(path, text))) == 1

    def exceeds(self, left: int, right: int) -> bool:
        """Whether one constant is plainly above another."""
        a, b = self.builder.value(left), self.builder.value(right)
        if a is not None and b is not None:
            return a > b
        x, y = self.scope.estimate(left), self.scope.estimate(right)
        return x - y > _ROUNDING * max(abs(x), abs(y), 1)

    def confine(self, path: KeyPath, nodes: Collection[int], allowed: Collection[str], mend: str) -> None:
        """Refuse nodes that depend on anything but what is allowed."""
        graph, roles = self.builder.nodes, self._roles
        for node in graph[len(roles) :]:
            parts = {roles[operand] for operand in operands(node)}
            union = parts.pop() if len(parts) == 1 else frozenset[str]().union(*parts)
            roles.append(union | {SWITCH} if union and isinstance(node, Apply) and node.function == SWITCH else union)
        refused = {role for node in nodes for role in roles[node] if role not in allowed}
        if refused == {SWITCH}:
            raise self.error(path, "sign, if and atan2 can jump, so they cannot stand here. Use and, or, min or max")
        if refused:
            names = list(self.variables)
            inputs = (graph[position] for position in reversed(needed(graph, nodes)))
            name = next(
                names[node.index] for node in inputs if isinstance(node, Input) and roles[node.index] <= refused
            )
            raise self.error(path, f"this depends on the {self.variables[name]} {quoted(name)}. {mend}")

    def outputs(self, index: int) -> tuple[int, ...]:
        """What a controller computes."""
        table, path, network = self.document["controllers"][index], ("controllers", index), self._networks.get(index)
        key = "inputs" if network else "laws"
        entries = self._entries((*path, key), table[key])
        if not network and len(entries) != len(table["outputs"]):
            cause = f"these give {counted(len(entries), 'value')} for {counted(len(table['outputs']), 'output')}"
            raise self.error((*path, key), f"{cause}. Give each output one law")
        sizes = (
            (("inputs", network.inputs, len(entries)), ("outputs", len(network.outputs), len(table["outputs"])))
            if network
            else ()
        )
        for name, size, given in sizes:
            if given != size:
                cause = f"{quoted(table['onnx'])} has {counted(size, name[:-1])}, and this lists {given}"
                raise self.error((*path, name), f"{cause}. List them all, in the network's order")
        with self.at(path):
            nodes: Sequence[int] = [self.scope.node(entry) for entry in entries]
            nodes = self.builder.inline(network.graph, network.outputs, nodes) if network else nodes
            return tuple(self.scope.node(self.scope.arithmetic.held(node)) for node in nodes)

    def _value(self, path: KeyPath, text: str) -> Value:
        if text not in self._values:
            with self.at(path, text):
                self._values[text] = self.scope.evaluate(self.expression(text))
        return self._values[text]

    def _entries(self, path: KeyPath, texts: list[str]) -> list[Scalar]:
        """Those of a list, in which each vector stands for its own."""
        entries: list[Scalar] = []
        for index, text in enumerate(texts):
            value = self._value((*path, index), text)
            if isinstance(value, tuple):
                entries.append(value)
                continue
            with self.at((*path, index), text):
                self.builder.count(len(value.entries))
                entries += vector_of(value)
        return entries

    def _range_hint(self, text: str) -> str:
        used = self._expressions[text].names() if text in self._expressions else []
        seen = set(used)
        for name in used:  # which grows by what each definition uses
            value = self.document.get("parameters", {}).get(name)
            if isinstance(value, list) and len(value) == 2 and isinstance(value[0], str):
                return (
                    f". If {shortened(name)} = [{listed(value)}] is meant as a range, move it to [uncertain] for a "
                    "constant, or to [disturbances] if it may vary"
                )
            inner = self.document.get("definitions", {}).get(name)
            fresh = set(self.expression(inner).names()) - seen if isinstance(inner, str) else set()
            seen |= fresh
            used += sorted(fresh)
        return ""

    def _bindings(self) -> Iterator[_Binding]:
        for table in ("vectors", "parameters", "definitions"):
            for name, texts in self.document.get(table, {}).items():
                yield _Binding((table, name), [name], texts)
        for index, controller in enumerate(self.document.get("controllers", ())):
            if "period" not in controller:
                key = "laws" if "laws" in controller else "inputs"
                yield _Binding(("controllers", index, key), controller["outputs"], controller[key])

    def _uses(self, path: KeyPath, texts: Any) -> Iterator[str]:
        if isinstance(texts, list):
            for index, text in enumerate(texts):
                yield from self._uses((*path, index), text)
            return
        if texts not in self._expressions:
            with self.at(path):
                self.expression(texts)
        yield from self._expressions[texts].names()

    def _ordered(self, bindings: list[_Binding]) -> list[_Binding]:
        owners = {key_of(name): index for index, binding in enumerate(bindings) for name in binding.names}
        needs = {
            index: [owners[name] for name in self._uses(binding.path, binding.texts) if name in owners]
            for index, binding in enumerate(bindings)
        }
        try:
            return [bindings[index] for index in TopologicalSorter(needs).static_order()]
        except CycleError as error:
            cycle = [bindings[index] for index in reversed(error.args[1])]
            chain = listed(binding.names[0] for binding in cycle).replace(", ", " -> ")
            raise self.error(cycle[0].path[:2], f"this is defined through itself: {chain}. Break the cycle") from None

    def _bind(self, binding: _Binding) -> None:
        path, texts, scope = binding.path, binding.texts, self.scope
        keys = [key_of(name) for name in binding.names]
        if path[0] == "controllers":
            scope.names.update(zip(keys, map(scope.arithmetic.held, self.outputs(int(path[1])))))
            return
        value = self._value(path, texts) if isinstance(texts, str) else self._matrix(path, texts)
        if isinstance(value, tuple):
            with self.at(path):
                value = scope.arithmetic.held(scope.node(value))
        if path[0] == "parameters":
            nodes = {position for _, position in entries_of(value) if position is not None}
            self.confine(path, nodes, (), "A parameter is a constant: move it to [definitions]")
        scope.names[keys[0]] = value
        if isinstance(texts, list) or not isinstance(value, tuple):
            scope.lists.add(keys[0])

    def _matrix(self, path: KeyPath, texts: list[Any]) -> Value:
        if isinstance(texts[0], list):
            rows = [self._entries((*path, index), row) for index, row in enumerate(texts)]
        else:
            rows = [[entry] for entry in self._entries(path, texts)]
        with self.at(path):
            if any(len(row) != len(rows[0]) for row in rows):
                raise InputError("the rows differ in length once their vectors are written out. Make them alike")
            return shaped(len(rows), len(rows[0]), (entry for row in rows for entry in row))
