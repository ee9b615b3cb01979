"""What SpaceEx's comparisons say of single variables: their bounds, their derivatives and their new values."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from math import inf

from barricert_formats.convert.spaceex_files import Text
from barricert_formats.convert.spaceex_network import NAME, renamed
from barricert_formats.errors import InputError
from barricert_formats.model.graph import Affine, Input
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.parser import parse
from barricert_formats.wording import quoted

Ends = tuple[Fraction | float, Fraction | float]  # infinite where there is none
UNBOUNDED: Ends = (-inf, inf)

_RELATION = re.compile("(:=|<=|>=|==|!=|<|>|=)")
_TURNED = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}
_PRIMED = re.compile(r"(\w+) ?'")


def links(atom: Text) -> Iterator[tuple[str, str, str]]:
    """Each comparison of a chain such as 0 <= x <= 1, as its left side, its relation and its right side."""
    parts = [part.strip() for part in _RELATION.split(atom.text)]
    if len(parts) == 1 or not all(parts):
        raise atom.error(f"{quoted(atom.text)} is no comparison. Write one such as x <= 1")
    for left, relation, right in zip(parts[::2], parts[1::2], parts[2::2]):
        yield left, "==" if relation in ("=", ":=") else relation, right


def comparisons(atoms: Iterable[Text]) -> list[Text]:
    """With each link of a chain on its own, and none twice."""
    return list(dict.fromkeys(Text(" ".join(link), atom.place) for atom in atoms for link in links(atom)))


def names_in(atoms: Iterable[Text]) -> set[str]:
    return {name for atom in atoms for name in NAME.findall(atom.text)}


def substituted(atom: Text, values: Mapping[str, str]) -> Text:
    return renamed(atom, lambda name: f"({values[name]})" if name in values else name) if values else atom


def solved(atoms: Iterable[Text], assigning: bool) -> dict[str, tuple[Text, Text]]:
    """The least and the greatest x' that a flow or an assignment allows. An assignment may leave out the prime."""
    ends: dict[str, dict[str, Text]] = {}
    for atom in atoms:
        for left, relation, right in links(atom):
            if _PRIMED.fullmatch(right):
                left, relation, right = right, _TURNED.get(relation, relation), left
            bare = assigning and relation == "==" and left.isidentifier()
            if not (_PRIMED.fullmatch(left) or bare) or "'" in right or relation == "!=":
                raise atom.error(f"{quoted(atom.text)} is not read. Write x' == ..., or bound x' from both sides")
            name, value = left.rstrip("' "), Text(right, atom.place)
            for side in {"=": "<>"}.get(relation[0], relation[0]):
                if ends.setdefault(name, {}).setdefault(side, value).text.replace(" ", "") != right.replace(" ", ""):
                    raise atom.error(f"{name}' is also given at {ends[name][side].place}. Keep one of the two")
    for name, sides in ends.items():
        if len(sides) == 1:
            raise next(iter(sides.values())).error(f"{name}' is bounded on one side only. Bound it on both")
        for end in dict.fromkeys(sides.values()):
            try:
                parse(end.text)
            except InputError as error:
                raise end.error(str(error)) from None
    return {name: (sides[">"], sides["<"]) for name, sides in ends.items()}


class Bounds:
    """Reads comparisons as bounds, given the values of some variables."""

    def __init__(self, variables: Sequence[str], values: Mapping[str, str]) -> None:
        self._scope, self._variables, self._values = Scope(variables), variables, values
        self._found: dict[Text, tuple[str, Ends] | None] = {}

    def of(self, comparison: Text) -> tuple[str, Ends] | None:
        """The variable and its ends, if that is all that the comparison says. A strict bound is closed."""
        if comparison not in self._found:
            self._found[comparison] = self._bound(comparison)
        return self._found[comparison]

    def ranges(self, conditions: Iterable[Text]) -> dict[str, Ends]:
        found: dict[str, Ends] = {}
        for name, (low, high) in filter(None, map(self.of, conditions)):
            old = found.get(name, UNBOUNDED)
            found[name] = (max(old[0], low), min(old[1], high))
        return found

    def _bound(self, comparison: Text) -> tuple[str, Ends] | None:
        ((left, relation, right),) = links(substituted(comparison, self._values))
        try:
            position = self._scope.value(self._scope.parse(f"({left}) - ({right})"))
        except InputError as error:
            raise comparison.error(str(error)) from None
        nodes = self._scope.builder.nodes
        node = nodes[position]
        node = node if isinstance(node, Affine) else Affine((position,), (Fraction(1),), Fraction(0))
        if len(node.sources) != 1 or not isinstance(source := nodes[node.sources[0]], Input) or relation == "!=":
            return None
        end, above = -node.offset / node.weights[0], (relation[0] == ">") == (node.weights[0] > 0)
        return self._variables[source.index], (end, end) if relation == "==" else (end, inf) if above else (-inf, end)


def hull(ranges: Iterable[Ends]) -> Ends:
    lows, highs = zip(*ranges)
    return min(lows), max(highs)


def is_bounded(ends: Ends) -> bool:
    return -inf < ends[0] and ends[1] < inf
