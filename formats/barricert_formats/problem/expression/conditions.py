"""Conditions: comparisons of a node with zero, joined by `and` and `or`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from math import prod

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.builder import Builder


@dataclass(frozen=True)
class Comparison:
    node: int
    sign: str  # <=, < or ==, with zero on the right


@dataclass(frozen=True)
class Joined:
    word: str  # "and" or "or"
    parts: tuple["Condition", ...]
    depth: int
    by_row: bool  # whether it compares vectors somewhere


Condition = Comparison | Joined


def compared(builder: Builder, left: int, sign: str, right: int) -> Comparison:
    if sign == "!=":
        return Comparison(builder.scale(-1, builder.apply("abs", builder.subtract(left, right))), "<")
    return Comparison(builder.subtract(*((right, left) if ">" in sign else (left, right))), sign.replace(">", "<"))


def joined(word: str, conditions: Sequence[Condition], by_row: bool = False) -> Condition:
    by_row = by_row or any(isinstance(condition, Joined) and condition.by_row for condition in conditions)
    parts = tuple(part for condition in conditions for part in operands_of(word, condition))
    depth = 1 + max((part.depth for part in parts if isinstance(part, Joined)), default=0)
    if depth > limits.CONDITION_NESTING:
        raise InputError(f"'and' and 'or' are nested beyond the limit of {limits.CONDITION_NESTING}. Flatten them")
    return parts[0] if len(parts) == 1 else Joined(word, parts, depth, by_row)


def operands_of(word: str, condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, Joined) and condition.word == word else (condition,)


def negated(builder: Builder, condition: Condition) -> Condition:
    if isinstance(condition, Joined):
        parts = [negated(builder, part) for part in condition.parts]
        return joined("or" if condition.word == "and" else "and", parts, condition.by_row)
    opposite = {"<=": ">", "<": ">=", "==": "!="}[condition.sign]
    return compared(builder, condition.node, opposite, builder.constant(0))


def comparisons(condition: Condition) -> list[Comparison]:
    if isinstance(condition, Comparison):
        return [condition]
    return [comparison for part in condition.parts for comparison in comparisons(part)]


def cases(builder: Builder, condition: Condition) -> list[tuple[Comparison, ...]]:
    """The condition as a union of intersections. A comparison of constants that fails leaves no case."""
    if isinstance(condition, Comparison):
        value = builder.value(condition.node)
        holds = value is None or {"<=": value <= 0, "<": value < 0, "==": value == 0}[condition.sign]
        return [(condition,)] if holds else []
    parts = [cases(builder, part) for part in condition.parts]
    count = sum(map(len, parts)) if condition.word == "or" else prod(map(len, parts))
    if count > limits.SETS:
        raise InputError(f"the cases of 'or' multiply beyond the limit of {limits.SETS:,}. Join some with min or max")
    builder.count(count * sum(max(map(len, part), default=0) for part in parts) if condition.word == "and" else count)
    return list(chain(*parts)) if condition.word == "or" else [tuple(chain(*case)) for case in product(*parts)]


def excess(builder: Builder, condition: Condition) -> int:
    """A node that is <= 0 just where the condition holds once each < is read as <=."""
    if isinstance(condition, Comparison):
        return builder.apply("abs", condition.node) if condition.sign == "==" else condition.node
    parts = [excess(builder, part) for part in condition.parts]
    return reduce(builder.maximum if condition.word == "and" else builder.minimum, parts)
