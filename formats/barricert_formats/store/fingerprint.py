"""What a problem claims, in a form that changes when its meaning does.

It is taken from the graph, so comments, spelling, the names of parameters and the order of sets and terms leave no
trace. Problems that differ never get the same claim. Equal ones may get two, as with x*(x + 1) and x^2 + x.
"""

import json
from collections.abc import Collection, Iterable
from fractions import Fraction
from hashlib import sha256
from typing import Any

from barricert_formats.model.graph import Affine, Apply, Input, Node, Product, needed
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Jump, Problem, Range, Region
from barricert_formats.problem.expression.names import key_of

_LONGEST = 200  # a longer formula is replaced by its digest, so reused definitions cost no more than they did to read


def claim(problem: Problem) -> dict[str, Any]:
    """All that is claimed, but for the dynamics and the scope, as JSON values.

    The first six keys are always there, and each other one only if the problem uses it. The sets stand as if closed,
    and again under "strict" if they are not.
    """
    texts, size = _Texts(problem), len(problem.states)
    sets = {"initial": problem.initial, "unsafe": problem.unsafe, "goal": problem.goals}
    strict = {
        kind: texts.union(regions, True) for kind, regions in sets.items() if any(part.strict for part in regions)
    }
    optional = {
        "uncertain": texts.ranges(problem.uncertain, problem.domain[size:]),
        "inputs": texts.ranges(problem.inputs, problem.input_ranges),
        "horizon": problem.horizon is not None and texts.of([problem.horizon])[0],
        "periods": {key_of(name): texts.of([law.period])[0] for law in problem.sampled for name in law.outputs},
        "modes": {
            mode.name: texts.region(mode.invariant) if mode.invariant else {} for mode in problem.modes if mode.name
        },
        "jumps": _unordered(map(texts.jump, problem.jumps)),
        "goal": texts.union(problem.goals),
        "stay": problem.stay,
        "strict": strict,
    }
    return {
        "states": texts.variables[:size],
        "time": "discrete" if problem.discrete else "continuous",
        "domain": texts.ranges(problem.states, problem.domain) | texts.where(problem.domain_inequalities),
        "disturbances": texts.ranges(problem.disturbances, problem.disturbance_ranges),
        "initial": texts.union(problem.initial),
        "unsafe": texts.union(problem.unsafe),
    } | {key: value for key, value in optional.items() if value}


def dynamics_digest(problem: Problem) -> str:
    """The SHA-256 of the flows, resets and sampled laws, with parameters, definitions and weights in place.

    The order of the coordinates and of the modes counts, since a barrier's inputs and columns follow it.
    """
    texts = _Texts(problem)
    parts: list[Any] = [problem.discrete, texts.variables[: len(problem.coordinates)]]
    parts += [[mode.name, texts.of(mode.flow)] if mode.name else texts.of(mode.flow) for mode in problem.modes]
    parts += _unordered(texts.jump(jump) | {"reset": texts.of(jump.reset)} for jump in problem.jumps)
    parts += [dict(zip(map(key_of, law.outputs), texts.of(law.laws))) for law in problem.sampled]
    return _digest(json.dumps(parts))


class _Texts:
    """Each node's formula, which depends on what the node is and never on where it stands in the graph."""

    def __init__(self, problem: Problem) -> None:
        self._graph = problem.graph
        self._modes = [mode.name for mode in problem.modes]
        self.variables = [key_of(name) for name in problem.variables]
        self._texts: dict[int, str] = {}

    def of(self, positions: Iterable[int]) -> list[str]:
        positions = list(positions)
        for position in needed(self._graph, [position for position in positions if position not in self._texts]):
            if position not in self._texts:
                text = self._formula(self._graph[position])
                self._texts[position] = text if len(text) <= _LONGEST else f"sha256:{_digest(text)}"
        return [self._texts[position] for position in positions]

    def ranges(self, names: Iterable[str], ranges: Iterable[Range | None]) -> dict[str, Any]:
        return {key_of(name): self.of((bounds.low, bounds.high)) for name, bounds in zip(names, ranges) if bounds}

    def where(self, below: Iterable[int], zero: Iterable[int] = (), strict: Collection[int] = ()) -> dict[str, Any]:
        conditions = [f"{self.of([node])[0]} {'<' if node in strict else '<='} 0" for node in below]
        conditions += [f"{text} == 0" for text in self.of(zero)]
        return {"where": _unordered(conditions)} if conditions else {}

    def union(self, regions: Iterable[Region], strict: bool = False) -> list[Any]:
        return _unordered(self.region(region, strict) for region in regions)

    def jump(self, jump: Jump) -> dict[str, Any]:
        return {"from": self._modes[jump.source], "to": self._modes[jump.target]} | self.region(jump.guard)

    def region(self, region: Region, strict: bool = False) -> dict[str, Any]:
        parts: dict[str, Any] = {} if region.mode is None else {"mode": self._modes[region.mode]}
        if box := self.ranges(self.variables, region.box):
            parts["box"] = box
        if region.ball:
            parts["ball"] = {"center": self.of(region.ball.center), "radius": self.of([region.ball.radius])[0]}
        if region.zonotope:
            generators = sorted(map(self.of, region.zonotope.generators))
            parts["zonotope"] = {"center": self.of(region.zonotope.center), "generators": generators}
        return parts | self.where(region.inequalities, region.equalities, region.strict if strict else ())

    def _formula(self, node: Node) -> str:
        if isinstance(node, Affine):
            terms = sorted(zip(map(self._factor, node.sources), node.weights))
            signed = [_term(weight, text) for text, weight in terms]
            text = "".join(signed + ([_term(node.offset, "")] if node.offset or not terms else []))
            return ("-" if text[1] == "-" else "") + text[3:]
        if isinstance(node, Product):
            left, right = sorted(self._factor(position, Product) for position in (node.left, node.right))
            return f"{left}^2" if left == right else f"{left}*{right}"
        if isinstance(node, Apply):
            return f"{node.function}({self._texts[node.argument]})"
        return self.variables[node.index] if isinstance(node, Input) else "pi"

    def _factor(self, position: int, grouped: type = Affine) -> str:
        text = self._texts[position]
        return f"({text})" if isinstance(self._graph[position], (Affine, grouped)) else text


def _term(weight: Fraction, text: str) -> str:
    factors = [text] if text and abs(weight) == 1 else [numeral(abs(weight)), text]
    return (" - " if weight < 0 else " + ") + "*".join(filter(None, factors))


def _unordered(values: Iterable[Any]) -> list[Any]:
    distinct = {json.dumps(value, sort_keys=True): value for value in values}
    return [distinct[key] for key in sorted(distinct)]


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
