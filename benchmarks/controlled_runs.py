"""Holding a certificate against runs that share no code with barricert: tomllib, numpy and onnxruntime.

It reads plain problems only: formulas, parameters, boxes, balls and `where`.
"""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_NAMES = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "abs", "pi")}
_RUNS = 100


@dataclass(frozen=True)
class Runs:
    faults: tuple[str, ...]  # the ways in which they broke the claim
    arrival: float | None  # the latest time at which one entered the goal, or with `stay` last did so
    swing: float  # the largest share of an input's range that one run used
    reversals: int  # the most times that an input turned round sharply in one run: chatter would make it large


class _Model:
    def __init__(self, text: str) -> None:
        self.tables, self.names = tomllib.loads(text), dict(_NAMES)
        for name, formula in self.tables.get("parameters", {}).items():
            self.names[name] = self.value(formula)
        self.states, self.rng = self.tables["states"], np.random.default_rng(0)
        ranges = {state: self.tables["domain"][state] for state in self.states}
        self.domain = {"box": ranges, "where": self.tables["domain"].get("where", [])}

    def value(self, formula: object, **names: Any) -> Any:
        return eval(str(formula).replace("^", "**"), {"__builtins__": {}}, self.names | names)

    def ends(self, ranges: list[list[object]]) -> np.ndarray:
        return np.array([[self.value(end) for end in pair] for pair in ranges], dtype=float).reshape(-1, 2).T

    def holds(self, tables: list[dict[str, Any]], x: np.ndarray) -> np.ndarray:
        names, found = dict(zip(self.states, x.T)), np.zeros(len(x), dtype=bool)
        for table in tables:
            tests = [self.value(condition, **names) for condition in table.get("where", [])]
            for state, (low, high) in table.get("box", {}).items():
                tests += [self.value(low) <= names[state], names[state] <= self.value(high)]
            if ball := table.get("ball"):
                tests.append(np.linalg.norm(x - ball["center"], axis=1) <= ball["radius"])
            found |= np.all(tests, axis=0)
        return found

    def extremes(self, ranges: list[list[object]], count: int) -> np.ndarray:
        """Points of a box, many of them on its faces and corners."""
        low, high = self.ends(ranges)
        return (low + (high - low) * self.rng.uniform(-0.5, 1.5, (count, len(low)))).clip(low, high)

    def starts(self, table: dict[str, Any]) -> np.ndarray:
        if ball := table.get("ball"):
            offsets = self.extremes([[-1, 1]] * len(self.states), _RUNS)
            x = ball["center"] + ball["radius"] * offsets / np.linalg.norm(offsets, axis=1, keepdims=True).clip(min=1)
            return ball["center"] + (x - ball["center"]) * (1 - 1e-12)
        x = self.extremes([(self.domain["box"] | table.get("box", {}))[state] for state in self.states], _RUNS)
        return x[self.holds([table], x)]

    def hidden(self, kind: str, count: int) -> dict[str, np.ndarray]:
        table = self.tables.get(kind, {})
        return dict(zip(table, self.extremes(list(table.values()), count).T))


def follow(problem: Path, controller: Path | None, time_bound: float | None) -> Runs:
    """By the classic Runge-Kutta method, for as long and with the step that the file's `Simulate:` line gives."""
    text = problem.read_text(encoding="utf-8")
    duration, step = map(float, re.findall(r"Simulate: time (\S+) step (\S+)", text)[0])
    model, law = _Model(text), _law(controller)
    tables, stay = model.tables, model.tables.get("stay", False)
    x = np.vstack([model.starts(table) for table in tables["initial"]])
    (low, high), hidden = model.ends(list(tables.get("inputs", {}).values())), model.hidden("uncertain", len(x))

    def flow(x: np.ndarray) -> np.ndarray:
        names = dict(zip(model.states, x.T)) | dict(zip(tables.get("inputs", {}), law(x).T)) | hidden
        return np.column_stack(
            [model.value(tables["dynamics"][state], **names) + 0 * x[:, 0] for state in model.states]
        )

    faults, inputs, entered = set(), [], np.full(len(x), np.inf)
    for count in range(round(duration / step) + 1):
        there = model.holds(tables.get("goal", []), x)
        entered = np.where(there, np.minimum(entered, count * step), np.inf if stay else entered)
        live = (entered == np.inf) | stay
        inputs.append(law(x))
        tests = {
            "a run is unsafe": model.holds(tables.get("unsafe", []), x),
            "a run leaves the domain": ~model.holds([model.domain], x),
            "an input is out of range": ~((low <= inputs[-1]) & (inputs[-1] <= high)).all(1),
            "a run is late": (entered == np.inf) & (time_bound is not None and count * step >= time_bound + step),
        }
        faults |= {fault for fault, broken in tests.items() if (broken & live).any()}
        if faults or not live.any():
            break
        hidden |= model.hidden("disturbances", len(x)) if count % 25 == 0 else {}
        after = first = flow(x)
        if tables.get("time") != "discrete":
            second = flow(x + step / 2 * first)
            third = flow(x + step / 2 * second)
            after = x + step / 6 * (first + 2 * second + 2 * third + flow(x + step * third))
        x = np.where(live[:, None], after, x)
    shares = np.array(inputs) / (high - low)
    moves = np.diff(shares, axis=0)
    reversals = (moves[1:] * moves[:-1] < -(0.01**2)).sum(0).max(initial=0)
    arrival = float(entered.max()) if "goal" in tables else None
    return Runs(tuple(sorted(faults)), arrival, float(np.ptp(shares, axis=0).max(initial=0)), int(reversals))


def _law(controller: Path | None) -> Any:
    if controller is None:
        return lambda x: x[:, :0]
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(controller.read_bytes(), options, providers=["CPUExecutionProvider"])
    name = session.get_inputs()[0].name
    return lambda x: session.run(None, {name: x})[0]
