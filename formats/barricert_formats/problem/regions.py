"""Lowering a document's ranges and sets."""

from collections.abc import Collection, Mapping, Sequence

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.graph import SWITCH
from barricert_formats.model.problem import Ball, Range, Region, Zonotope
from barricert_formats.problem.document import Document
from barricert_formats.problem.entry import KeyPath
from barricert_formats.problem.expression.conditions import (
    Comparison,
    Condition,
    cases,
    comparisons,
    excess,
    joined,
    operands_of,
)
from barricert_formats.problem.expression.names import key_of
from barricert_formats.problem.namespace import CLOCK, COORDINATES, Namespace
from barricert_formats.problem.tables import vectors_of
from barricert_formats.wording import quoted, shortened

_ALONE = "may depend on the states alone, and on uncertain constants"
# For each kind of table: what its conditions may depend on, the mend if they do not, and whether < stays strict.
_KINDS: Mapping[str | int, tuple[Collection[str], str, bool]] = {
    "domain": (COORDINATES, f"A set {_ALONE}", False),
    "modes": (COORDINATES, f"A mode's set {_ALONE}", False),
    "jumps": ({*COORDINATES, CLOCK}, f"A jump's condition {_ALONE} and the clock", False),
    "initial": ({*COORDINATES, SWITCH}, f"A set {_ALONE}", True),
    "unsafe": ({*COORDINATES, SWITCH, CLOCK}, f"A set {_ALONE} and the clock", True),
    "goal": (COORDINATES, f"A set {_ALONE}", True),
}


class Regions:
    def __init__(self, names: Namespace) -> None:
        self._names, document = names, names.document
        self._states = len(document["states"])
        self.coordinates = [*document["states"], *document.get("uncertain", ())]
        self.places = vectors_of(self.coordinates, document.get("vectors", {}))
        self.modes = {name: index for index, name in enumerate(document.get("modes", ()))}

    def ranges(self, table: str, narrow: str = "") -> tuple[Range, ...]:
        """Of a table that declares names. `narrow` is the mend for a range with no width, if that is an error."""
        items = self._names.document.get(table, {}).items()
        return tuple(self._ranges((table, name), texts, 1, narrow)[0] for name, texts in items)

    def domain(self) -> tuple[Range | None, ...]:
        narrow = "Widen it, or make this a parameter"
        table = {key: texts for key, texts in self._names.document.get("domain", {}).items() if key != "where"}
        return self._box(("domain",), table, narrow)[: self._states] + self.ranges("uncertain", narrow)

    def domain_inequalities(self) -> tuple[int, ...]:
        texts = self._names.document.get("domain", {}).get("where", ())
        return tuple(comparison.node for comparison in self._cases(("domain", "where"), texts, whole=True)[0])

    def union(self, kind: str) -> tuple[Region, ...]:
        regions: list[Region] = []
        for index, table in enumerate(self._names.document.get(kind, ())):
            regions += self.parts((kind, index), table, str(index + 1))
            if len(regions) > limits.SETS:
                cause = f"with each case of 'or', the sets are beyond the limit of {limits.SETS:,}"
                raise self._names.error((kind, index), f"{cause}. Join some with min or max")
        return tuple(regions)

    def parts(self, path: KeyPath, table: Document, label: str, whole: bool = False) -> list[Region]:
        """One region for each case of the table's `or`, unless it must stay whole."""
        place, box = self._names.place(path), self._box((*path, "box"), table.get("box", {}))
        ball = self._ball((*path, "ball"), table["ball"]) if "ball" in table else None
        zonotope = self._zonotope((*path, "zonotope"), table["zonotope"]) if "zonotope" in table else None
        found = self._cases((*path, "where"), table.get("where", ()), whole)
        return [
            Region(
                place,
                box,
                ball,
                zonotope,
                inequalities=tuple(part.node for part in case if part.sign != "=="),
                equalities=tuple(part.node for part in case if part.sign == "=="),
                strict=frozenset(part.node for part in case if part.sign == "<" and _KINDS[path[0]][2]),
                mode=self.modes.get(table.get("mode", "")),
                label=f"{label}, part {number}" if len(found) > 1 else label,
            )
            for number, case in enumerate(found, 1)
        ]

    def _cases(self, path: KeyPath, texts: Sequence[str], whole: bool) -> list[tuple[Comparison, ...]]:
        conditions = [self._condition((*path, index), text, whole) for index, text in enumerate(texts)]
        with self._names.at(path):
            return cases(self._names.builder, joined("and", conditions))

    def _condition(self, path: KeyPath, text: str, whole: bool) -> Condition:
        names, builder = self._names, self._names.builder
        allowed, mend, _ = _KINDS[path[0]]
        with names.at(path, text):
            condition = names.scope.condition(names.expression(text))
            parts = comparisons(condition)
            if path[0] == "domain" and any(part.sign == "==" for part in parts):
                raise InputError("the domain's `where` takes no ==. Use <= or >=, or eliminate a state")
            if whole:  # a closed set, in which `or` is a minimum
                condition = joined("and", [self._closed(part) for part in operands_of("and", condition)])
            if not cases(builder, condition):
                raise InputError(f"{quoted(text)} never holds, so the set is empty. Check its terms")
        names.confine(path, [part.node for part in parts], allowed, mend)
        return condition

    def _closed(self, condition: Condition) -> Comparison:
        if isinstance(condition, Comparison) and condition.sign == "==":
            return condition
        return Comparison(excess(self._names.builder, condition), "<=")

    def _box(self, path: KeyPath, table: Document, narrow: str = "") -> tuple[Range | None, ...]:
        box: list[Range | None] = [None] * len(self.coordinates)
        for key, texts in table.items():
            places = self.places[key_of(key)]
            for place, bounds in zip(places, self._ranges((*path, key), texts, len(places), narrow)):
                box[place] = bounds
        return tuple(box)

    def _ranges(self, path: KeyPath, texts: Sequence[str], count: int, narrow: str) -> list[Range]:
        """Of a vector's entries. Each end is a vector too, or one value for them all."""
        names = self._names
        lows, highs = (
            (names.constant((*path, end), text),) * count
            if count == 1 or names.is_scalar((*path, end), text)
            else names.constants((*path, end), text, count)
            for end, text in enumerate(texts)
        )
        for low, high in zip(lows, highs):
            if names.exceeds(low, high):
                cause = f"the range is empty, since {shortened(texts[0])} is above {shortened(texts[1])}"
                raise names.error(path, f"{cause}. Write it as [low, high]")
            if narrow and low == high:
                raise names.error(path, f"the range has no width. {narrow}")
        return list(map(Range, lows, highs))

    def _ball(self, path: KeyPath, table: Document) -> Ball:
        names = self._names
        radius = names.constant((*path, "radius"), table["radius"])
        if names.exceeds(names.constant(path, "0"), radius):
            raise names.error((*path, "radius"), "the radius is negative, so the ball is empty. Make it positive")
        return Ball(names.constants((*path, "center"), table["center"], self._states), radius)

    def _zonotope(self, path: KeyPath, table: Document) -> Zonotope:
        constants, size = self._names.constants, self._states
        rows = tuple(
            constants((*path, "generators", index), row, size) for index, row in enumerate(table["generators"])
        )
        return Zonotope(constants((*path, "center"), table["center"], size), rows)
