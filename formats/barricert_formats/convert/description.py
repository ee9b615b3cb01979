"""A problem in plain text, as it was understood. Definitions stay names, so the text is as long as the file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from barricert_formats.model.approximate import approximate
from barricert_formats.model.graph import Affine
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Problem, Range, Region
from barricert_formats.problem.document import Document
from barricert_formats.problem.expression.names import key_of
from barricert_formats.problem.expression.parser import parse
from barricert_formats.problem.expression.printing import printed
from barricert_formats.problem.tables import declared_names, vectors_of
from barricert_formats.wording import counted, printable

_SHOWN_BITS = 256  # of a constant's exact value


def describe(problem: Problem) -> str:
    document, writer = problem.document, _Writer(problem)
    sections = {
        "Claim": writer.claim(),
        "States": [", ".join(problem.states)],
        "Vectors": writer.equations(document.get("vectors", {})),
        "Parameters": writer.equations(document.get("parameters", {})),
        "Uncertain constants, each with one unknown value along a run": writer.ranges(
            document.get("uncertain", {}), filter(None, problem.domain[len(problem.states) :])
        ),
        "Disturbances, each with any value in its range at any moment": writer.ranges(
            document.get("disturbances", {}), problem.disturbance_ranges
        ),
        "Inputs, which a controller chooses from the states alone": writer.ranges(
            document.get("inputs", {}), problem.input_ranges
        ),
        "Controllers" + ("" if writer.stepped else ", acting continuously"): writer.controllers(sampled=False),
        "Sampled controllers, which hold their outputs in between": writer.controllers(sampled=True),
        "Definitions": writer.equations(document.get("definitions", {})),
        "Dynamics" + ", unless a mode has its own" * ("modes" in document): writer.dynamics(document),
        **{f"Mode {name}": lines for name, lines in writer.modes()},
        "Jumps, each of which may be taken whenever its condition holds": list(writer.jumps()),
        "Domain": writer.domain(),
    }
    cut = ["cut to the domain"] * ("domain" in document)
    for kind, regions in (("initial", problem.initial), ("unsafe", problem.unsafe), ("goal", problem.goals)):
        tables = document.get(kind, ())
        notes = ", ".join([f"the union of {len(tables)} parts"] * (len(tables) > 1) + cut)
        sections[f"{kind.capitalize()} set: {notes}".removesuffix(": ")] = list(writer.union(kind, regions))
    sections["Declared but never used"] = writer.unused()
    lines = [f"{problem.name}: {counted(len(problem.states), 'state')}, {document['time']} time"]
    for title, entries in sections.items():
        lines += ["", title, *[f"  {entry}" for entry in entries]] if entries else []
    return "\n".join(map(printable, lines))


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._document = problem, problem.document
        self.stepped = problem.discrete
        self._places = vectors_of(problem.coordinates, problem.document.get("vectors", {}))
        self._used: set[str] = set()
        self._formulas: dict[str, str] = {}  # a matrix repeats a few entries many times
        self._values = approximate(problem.graph, range(len(problem.graph)))

    def formula(self, text: Any) -> str:
        """Of one text, or of a list or a matrix of them."""
        if isinstance(text, list):
            return f"[{', '.join(map(self.formula, text))}]"
        if text not in self._formulas:
            expression = parse(text)
            self._used.update(expression.names())
            self._formulas[text] = printed(expression)
        return self._formulas[text]

    def claim(self) -> list[str]:
        problem, safe = self._problem, "enters an unsafe set or leaves the domain"
        if problem.horizon is not None:
            safe, unit = (
                safe if "domain" in self._document else "enters an unsafe set",
                "step" if self.stepped else "time",
            )
            end = self._constants(self._document["horizon"], [problem.horizon])
            clock = [f"{problem.clock} is the {unit}, which starts at 0"] * bool(problem.clock)
            return [f"until-horizon: no run {safe} from {unit} 0 to {unit} {end}, both included", *clock]
        if problem.stay:
            return [f"reach-and-stay: no run ever {safe}, and from some time on each is in the goal for good"]
        if problem.goals:
            return [f"reach: every run enters the goal, and before that none {safe}"]
        if problem.scope == "while-in-domain":
            return ["while-in-domain: no run enters an unsafe set before it leaves the domain"]
        return [f"all-time: no run ever {safe}"] * bool(problem.scope or problem.inputs)

    def equations(self, table: Document, left: str = "{}") -> list[str]:
        return [f"{left.format(name)} = {self.formula(text)}" for name, text in table.items()]

    def dynamics(self, table: Any) -> list[str]:
        self._used.update(map(key_of, table.get("dynamics", ())))
        return self.equations(table.get("dynamics", {}), "next {}" if self.stepped else "d{}/dt")

    def controllers(self, *, sampled: bool) -> list[str]:
        tables = [table for table in self._document.get("controllers", ()) if ("period" in table) == sampled]
        lines = []
        for index, table in enumerate(tables):
            law = self.formula(table["laws" if "laws" in table else "inputs"])[1:-1]
            law = f"{table['onnx']}({law})" if "onnx" in table else law
            law += f", its output {table['onnx_output']}" if "onnx_output" in table else ""
            if sampled:
                law += f", with period {self._constants(table['period'], [self._problem.sampled[index].period])}"
            lines.append(f"{', '.join(table['outputs'])} = {law}")
        return lines

    def modes(self) -> Iterator[tuple[str, list[str]]]:
        for (name, table), mode in zip(self._document.get("modes", {}).items(), self._problem.modes):
            parts = self._parts(table, mode.invariant, closed=True) if mode.invariant else []
            yield name, [*(_conjunction("while ", parts) or ["anywhere"]), *self.dynamics(table)]

    def jumps(self) -> Iterator[str]:
        guards = _firsts([jump.guard for jump in self._problem.jumps])
        for number, (table, guard) in enumerate(zip(self._document.get("jumps", ()), guards), 1):
            parts = self._parts(table, guard, closed=True)
            yield f"jumps[{number}]: from {table['from']} to {table['to']}" + ("" if parts else ", at any time")
            yield from _conjunction("  when ", parts)
            self._used.update(map(key_of, table.get("reset", ())))
            yield from self.equations(table.get("reset", {}), "  new {}")

    def domain(self) -> list[str]:
        table = dict(self._document.get("domain", {}))
        conditions = [_closed(self.formula(text)) for text in table.pop("where", ())]
        lines = self._box(table, self._problem.domain) + conditions
        free = [state for state, bounds in zip(self._problem.states, self._problem.domain) if not bounds]
        return lines + [f"no range for {', '.join(free)}"] * bool(free)

    def ranges(self, table: Document, ranges: Iterable[Range]) -> list[str]:
        pairs = zip(table.items(), ranges)
        return [f"{name} in {self._constants(texts, (bounds.low, bounds.high))}" for (name, texts), bounds in pairs]

    def union(self, kind: str, regions: Sequence[Region]) -> Iterator[str]:
        for number, (table, region) in enumerate(zip(self._document.get(kind, ()), _firsts(regions)), 1):
            mode = [f"in mode {table['mode']}"] if "mode" in table else []
            yield from _conjunction(f"{kind}[{number}]: ", mode + self._parts(table, region))

    def unused(self) -> list[str]:
        names = declared_names(self._document)[len(self._problem.states) :]
        unused = [name for name in names if key_of(name) not in self._used]
        return [", ".join(unused)] if unused else []

    def _box(self, table: Document, box: Sequence[Range | None]) -> list[str]:
        lines = []
        for key, texts in table.items():
            self._used.add(key_of(key))
            self.formula(texts)
            for place in (places := self._places[key_of(key)]):
                if bounds := box[place]:
                    values = self._constants(texts if len(places) == 1 else None, (bounds.low, bounds.high))
                    lines.append(f"{self._problem.coordinates[place]} in {values}")
        return lines

    def _parts(self, table: Document, region: Region, closed: bool = False) -> list[str]:
        parts = self._box(table.get("box", {}), region.box)
        if region.ball:
            center = self._constants(table["ball"]["center"], region.ball.center)
            radius = self._constants(table["ball"]["radius"], [region.ball.radius])
            parts.append(f"the ball with center {center} and radius {radius}")
        if region.zonotope:
            center = self._constants(table["zonotope"]["center"], region.zonotope.center)
            rows = map(self._constants, table["zonotope"]["generators"], region.zonotope.generators)
            parts.append(f"the zonotope with center {center} and generators {', '.join(rows) or 'none'}")
        conditions = [self.formula(text) for text in table.get("where", ())]
        several = len(parts) + len(conditions) + ("mode" in table) > 1
        conditions = [f"({text})" if several and " or " in text else text for text in conditions]
        return parts + [_closed(text) if closed else text for text in conditions]

    def _constants(self, texts: str | list[str] | None, nodes: Sequence[int]) -> str:
        """The formulas, followed by their values where those read differently."""
        known = {node: self._exact(node) for node in set(nodes)}
        values = ", ".join(known[node] or f"{self._values[node]:.6g}" for node in nodes)
        values = values if isinstance(texts, str) and len(nodes) == 1 else f"[{values}]"
        if texts is None:
            return values if all(known.values()) else f"about {values}"
        formulas = self.formula(texts)
        return formulas if formulas == values else f"{formulas} ({'=' if all(known.values()) else 'about'} {values})"

    def _exact(self, position: int) -> str | None:
        node = self._problem.graph[position]
        if not isinstance(node, Affine) or node.sources:
            return None
        bits = sum(part.bit_length() for part in node.offset.as_integer_ratio())
        return numeral(node.offset) if bits <= _SHOWN_BITS else None


def _firsts(regions: Sequence[Region]) -> list[Region]:
    """One region of each table. The cases of its `or` differ only in their conditions."""
    return [next(parts) for _, parts in groupby(regions, lambda region: region.label.partition(",")[0])]


def _conjunction(label: str, parts: Iterable[str]) -> list[str]:
    return [(label if index == 0 else "and ".rjust(len(label))) + part for index, part in enumerate(parts)]


def _closed(condition: str) -> str:
    if "not " in condition or "!=" in condition:
        return f"{condition}, with its edge"
    return condition.replace(" < ", " <= ").replace(" > ", " >= ")
