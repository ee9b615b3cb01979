"""A problem in plain text, as it was understood. Definitions stay names, so the text is as long as the file."""

from collections.abc import Iterable, Iterator, Sequence

from barricert_formats.model.approximate import approximate
from barricert_formats.model.graph import Affine
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Problem, Range, Region
from barricert_formats.problem.document import Document
from barricert_formats.problem.expression.names import identity
from barricert_formats.problem.expression.parser import parse
from barricert_formats.problem.expression.printing import printed
from barricert_formats.wording import counted, printable

_SHOWN_BITS = 256  # of a constant's exact value


def describe(problem: Problem) -> str:
    document, writer = problem.document, _Writer(problem)
    change = "next {}" if problem.discrete else "d{}/dt"
    sections = {
        "States": [", ".join(problem.states)],
        "Parameters": writer.equations(document.get("parameters", {})),
        "Disturbances, each with any value in its range at any moment": writer.ranges(
            document.get("disturbances", {}), problem.disturbance_ranges
        ),
        "Controllers" + ("" if problem.discrete else ", acting continuously"): [
            writer.controller(table) for table in document.get("controllers", ())
        ],
        "Definitions": writer.equations(document.get("definitions", {})),
        "Dynamics": writer.equations({change.format(state): text for state, text in document["dynamics"].items()}),
        "Domain": [
            *writer.ranges({state: document["domain"][state] for state in problem.states}, problem.box),
            *map(writer.formula, document["domain"].get("where", ())),
        ],
    }
    for kind, regions in (("initial", problem.initial), ("unsafe", problem.unsafe)):
        union = f"the union of {len(regions)} parts, " if len(regions) > 1 else ""
        sections[f"{kind.capitalize()} set: {union}cut to the domain"] = list(writer.union(kind, regions))
    sections["Declared but never used"] = writer.unused()
    lines = [f"{problem.name}: {counted(len(problem.states), 'state')}, {document['time']} time"]
    for title, entries in sections.items():
        lines += ["", title, *[f"  {entry}" for entry in entries]] if entries else []
    return "\n".join(map(printable, lines))


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._used: set[str] = set()
        self._formulas: dict[str, str] = {}  # a matrix repeats a few entries many times
        self._values = approximate(problem.graph, range(len(problem.graph)))

    def formula(self, text: str) -> str:
        if text not in self._formulas:
            expression = parse(text)
            self._used.update(expression.names())
            self._formulas[text] = printed(expression)
        return self._formulas[text]

    def equations(self, table: Document) -> list[str]:
        return [f"{name} = {self.formula(text)}" for name, text in table.items()]

    def controller(self, table: Document) -> str:
        return f"{', '.join(table['outputs'])} = {table['onnx']}({', '.join(map(self.formula, table['inputs']))})"

    def ranges(self, table: Document, ranges: Iterable[Range]) -> list[str]:
        pairs = zip(table.items(), ranges)
        return [f"{name} in {self._constants(texts, (bounds.low, bounds.high))}" for (name, texts), bounds in pairs]

    def union(self, kind: str, regions: Sequence[Region]) -> Iterator[str]:
        for number, (table, region) in enumerate(zip(self._problem.document[kind], regions), 1):
            label = f"{kind}[{number}]: "
            for index, part in enumerate(self._parts(table, region)):
                yield (label if index == 0 else "and ".rjust(len(label))) + part

    def unused(self) -> list[str]:
        document = self._problem.document
        names = [name for table in ("parameters", "disturbances", "definitions") for name in document.get(table, ())]
        names += [name for table in document.get("controllers", ()) for name in table["outputs"]]
        unused = [name for name in names if identity(name) not in self._used]
        return [", ".join(unused)] if unused else []

    def _parts(self, table: Document, region: Region) -> Iterator[str]:
        yield from self.ranges(table.get("box", {}), filter(None, region.box))
        if region.ball:
            center = self._constants(table["ball"]["center"], region.ball.center)
            radius = self._constants([table["ball"]["radius"]], [region.ball.radius], "{}")
            yield f"the ball with center {center} and radius {radius}"
        if region.zonotope:
            center = self._constants(table["zonotope"]["center"], region.zonotope.center)
            rows = map(self._constants, table["zonotope"]["generators"], region.zonotope.generators)
            yield f"the zonotope with center {center} and generators {', '.join(rows) or 'none'}"
        yield from map(self.formula, table.get("where", ()))

    def _constants(self, texts: Sequence[str], nodes: Sequence[int], frame: str = "[{}]") -> str:
        """The formulas, followed by their values where those read differently."""
        formulas = frame.format(", ".join(map(self.formula, texts)))
        known = {node: self._exact(node) for node in set(nodes)}
        exact = [known[node] for node in nodes]
        values = frame.format(", ".join(text or f"{self._values[node]:.6g}" for text, node in zip(exact, nodes)))
        return formulas if formulas == values else f"{formulas} ({'=' if all(exact) else 'about'} {values})"

    def _exact(self, position: int) -> str | None:
        node = self._problem.graph[position]
        if not isinstance(node, Affine) or node.sources:
            return None
        bits = sum(part.bit_length() for part in node.offset.as_integer_ratio())
        return numeral(node.offset) if bits <= _SHOWN_BITS else None
