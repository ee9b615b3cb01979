"""Small problems and barriers for the z3 cross-check, written by hand or at random."""

import json
from dataclasses import dataclass

import numpy as np

from barricert_formats.convert.network_writer import Writer
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Problem
from barricert_formats.onnx import parse_network
from barricert_formats.typed.reader import parse_problem


@dataclass(frozen=True)
class Case:
    problem: Problem
    network: Network
    all_time: bool
    kind: str


def random_case(seed):
    """A contracting system and a barrier around its centre, each spoilt often enough that about half are false."""
    chance = np.random.default_rng(seed)

    def number(low, high):
        return round(float(chance.uniform(low, high)), 2)

    discrete, disturbed, all_time, is_round = chance.random(4) < (0.3, 0.3, 0.3, 0.2)
    rate = number(-0.9, 0.3) + 1 if discrete else number(-2, 0.2)
    turn = number(-0.3, 0.3)
    extra = chance.choice(["0", "x*y", "x^2", "abs(y)", "max(x, y)", "x/(3 + y)"]) + (" + w" if disturbed else "")
    lines = ['states = ["x", "y"]', f'time = "{"discrete" if discrete else "continuous"}"']
    lines += ["[disturbances]", f"w = [{number(-2, 0)}, {number(0.1, 2)}]"] if disturbed else []
    lines += ["[dynamics]", f'x = "{rate:.2f}*x + {turn}*y"', f'y = "{rate:.2f}*y - {turn}*x + 0.1*({extra})"']
    lines += ["[domain]", f"x = [{number(-2.5, -0.8)}, 2]", "y = [-2, 2]"]
    lines += [f'where = ["x^2 + y^2 <= {number(3.5, 6)}"]'] if is_round else []
    for table, distance in (("initial", number(0, 0.5)), ("unsafe", number(1.1, 1.7))):
        angle, r = chance.uniform(-1.2, 1.2), number(0.1, 0.3)
        a, b = round(distance * np.cos(angle), 2), round(distance * np.sin(angle), 2)
        shapes = [
            f"box = {{ x = [{a - r:.2f}, {a + r:.2f}], y = [{b - r:.2f}, {b + r:.2f}] }}",
            f"ball = {{ center = [{a}, {b}], radius = {r} }}",
            f"zonotope = {{ center = [{a}, {b}], generators = [[{r}, 0], [{number(-0.1, 0.1)}, {r}]] }}",
            "where = " + json.dumps([f"abs(x - {a}) + abs(y - {b}) <= {r}"]),
            "where = " + json.dumps([f"(x - {a})^2 + (y - {b})^2 == {r}^2"]),
        ]
        lines += [f"[[{table}]]", str(chance.choice(shapes))]
    kind = str(chance.choice(["affine", "square", "relu"], p=[0.2, 0.4, 0.4]))
    return Case(
        parse_problem("\n".join(lines), f"case-{seed}.toml", None), _barrier(kind, chance), bool(all_time), kind
    )


def _barrier(kind, chance):
    writer, level = Writer(2), chance.uniform(0.6, 1.1)
    if kind == "affine":
        return parse_network(writer.finish(writer.dense(writer.input, [[1, chance.normal(0, 0.3)]], [-level])), kind)
    directions = np.eye(2) if kind == "square" else np.vstack([np.eye(2), -np.eye(2)])
    weight = directions + chance.normal(0, 0.08, directions.shape)
    hidden = writer.activate(kind, writer.dense(writer.input, weight, chance.normal(0, 0.05, len(weight))))
    return parse_network(writer.finish(writer.dense(hidden, np.ones((1, len(weight))), [-level])), kind)
