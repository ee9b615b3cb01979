"""What a problem claims, in a form that changes when its meaning does.

It is taken from the graph, so comments, spelling, the names of parameters and the order of sets and terms leave no
trace. Problems that differ never get the same claim. Equal ones may get two, as with x*(x + 1) and x^2 + x.
"""

import json
from collections.abc import Iterable
from fractions import Fraction
from hashlib import sha256
from typing import Any

from barricert_formats.model.graph import Affine, Apply, Input, Node, Product, needed
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Problem, Range, Region
from barricert_formats.problem.expression.names import identity

_LONGEST = 200  # a longer formula is replaced by its digest, so reused definitions cost no more than they did to read


def claim(problem: Problem) -> dict[str, Any]:
    """The states, the kind of time, the domain, the disturbances' ranges and the two sets, as JSON values."""
    texts = _Texts(problem)
    return {
        "states": texts.states,
        "time": "discrete" if problem.discrete else "continuous",
        "domain": texts.ranges(problem.coordinates, problem.box) | texts.where(problem.domain_inequalities, ()),
        "disturbances": texts.ranges(problem.disturbances, problem.disturbance_ranges),
        "initial": _unordered(map(texts.region, problem.initial)),
        "unsafe": _unordered(map(texts.region, problem.unsafe)),
    }


def dynamics_digest(problem: Problem) -> str:
    """The SHA-256 of the dynamics, with parameters, definitions and controllers' weights in place."""
    texts = _Texts(problem)
    return _digest(json.dumps([problem.discrete, texts.states, texts.of(problem.flow)]))


class _Texts:
    """Each node's formula, which depends on what the node is and never on where it stands in the graph."""

    def __init__(self, problem: Problem) -> None:
        self._graph = problem.graph
        self._inputs = [_name(name) for name in (*problem.coordinates, *problem.disturbances)]
        self._texts: dict[int, str] = {}
        self.states = self._inputs[: len(problem.coordinates)]

    def of(self, positions: Iterable[int]) -> list[str]:
        positions = list(positions)
        for position in needed(self._graph, [position for position in positions if position not in self._texts]):
            if position not in self._texts:
                text = self._formula(self._graph[position])
                self._texts[position] = text if len(text) <= _LONGEST else f"sha256:{_digest(text)}"
        return [self._texts[position] for position in positions]

    def ranges(self, names: Iterable[str], ranges: Iterable[Range | None]) -> dict[str, Any]:
        return {_name(name): self.of((bounds.low, bounds.high)) for name, bounds in zip(names, ranges) if bounds}

    def where(self, inequalities: Iterable[int], equalities: Iterable[int]) -> dict[str, Any]:
        conditions = [f"{text} <= 0" for text in self.of(inequalities)]
        conditions += [f"{text} == 0" for text in self.of(equalities)]
        return {"where": _unordered(conditions)} if conditions else {}

    def region(self, region: Region) -> dict[str, Any]:
        parts: dict[str, Any] = {}
        if box := self.ranges(self.states, region.box):
            parts["box"] = box
        if region.ball:
            parts["ball"] = {"center": self.of(region.ball.center), "radius": self.of([region.ball.radius])[0]}
        if region.zonotope:
            generators = sorted(map(self.of, region.zonotope.generators))
            parts["zonotope"] = {"center": self.of(region.zonotope.center), "generators": generators}
        return parts | self.where(region.inequalities, region.equalities)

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
        return self._inputs[node.index] if isinstance(node, Input) else "pi"

    def _factor(self, position: int, grouped: type = Affine) -> str:
        text = self._texts[position]
        return f"({text})" if isinstance(self._graph[position], (Affine, grouped)) else text


def _term(weight: Fraction, text: str) -> str:
    factors = [text] if text and abs(weight) == 1 else [numeral(abs(weight)), text]
    return (" - " if weight < 0 else " + ") + "*".join(filter(None, factors))


def _unordered(values: Iterable[Any]) -> list[Any]:
    distinct = {json.dumps(value, sort_keys=True): value for value in values}
    return [distinct[key] for key in sorted(distinct)]


def _name(name: str) -> str:
    return identity(name) or name


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
