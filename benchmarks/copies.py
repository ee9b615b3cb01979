"""The same problem in other coordinates. Each change is exact, so a copy has a barrier just when the original has."""

import random
from collections.abc import Sequence
from typing import Any

from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.model.problem import Problem

KINDS = ("rescaled", "shifted", "faster", "permuted", "all four")


def copy_text(problem: Problem, kind: str, seed: int) -> str:
    """One state times 1e6, each state moved by 1e6, time run 1e4 times faster, the states reordered, or all that."""
    n, rng = len(problem.states), random.Random(seed)
    scales, shifts, order = ["1"] * n, ["0"] * n, list(range(n))
    if kind in ("rescaled", "all four"):
        scales[rng.randrange(n)] = "1e6"
    if kind in ("shifted", "all four"):
        shifts = [rng.choice(["1e6", "-1e6"]) for _ in range(n)]
    while kind in ("permuted", "all four") and n > 1 and order == sorted(order):
        rng.shuffle(order)
    speed = "1e4" if kind in ("faster", "all four") else "1"
    document = _Change(problem.states, scales, shifts, order).document(dict(problem.document), speed)
    return problem_text(document | {"name": f"{problem.name}, {kind}"})


class _Change:
    """new = scale * old + shift. Each old state's name becomes a definition, so that no formula has to be rewritten."""

    def __init__(self, states: Sequence[str], scales: Sequence[str], shifts: Sequence[str], order: list[int]) -> None:
        self.states, self.order = states, order
        self.scales, self.shifts = dict(zip(states, scales)), dict(zip(states, shifts))

    def document(self, old: dict[str, Any], speed: str) -> dict[str, Any]:
        if old["time"] != "continuous":
            raise ValueError("only a problem in continuous time can be run faster")
        back = {state: f"(new_{state} - ({self.shifts[state]}))/{self.scales[state]}" for state in self.states}
        rates = {f"new_{state}": f"{speed}*{self.scales[state]}*({rate})" for state, rate in old["dynamics"].items()}
        return old | {
            "states": [f"new_{self.states[index]}" for index in self.order],
            "definitions": back | old.get("definitions", {}),
            "dynamics": rates,
            "domain": self.box(old["domain"]),
            "initial": [self.region(region) for region in old["initial"]],
            "unsafe": [self.region(region) for region in old["unsafe"]],
        }

    def region(self, old: dict[str, Any]) -> dict[str, Any]:
        new: dict[str, Any] = {"box": self.box(old.get("box", {})), "where": list(old.get("where", ()))}
        if "zonotope" in old:
            generators = [self.vector(row, moved=False) for row in old["zonotope"]["generators"]]
            new["zonotope"] = {"center": self.vector(old["zonotope"]["center"]), "generators": generators}
        if "ball" in old and set(self.scales.values()) == {"1"}:
            new["ball"] = old["ball"] | {"center": self.vector(old["ball"]["center"])}
        elif "ball" in old:
            squares = " + ".join(f"({state} - ({at}))^2" for state, at in zip(self.states, old["ball"]["center"]))
            new["where"].append(f"{squares} <= ({old['ball']['radius']})^2")
        return {key: part for key, part in new.items() if part}

    def box(self, old: dict[str, list[str]]) -> dict[str, list[str]]:
        ranges = {f"new_{key}": [self.value(key, end) for end in ends] for key, ends in old.items() if key != "where"}
        return ranges | {key: old[key] for key in ["where"] if key in old}

    def vector(self, old: Sequence[str], moved: bool = True) -> list[str]:
        return [self.value(self.states[index], old[index], moved) for index in self.order]

    def value(self, state: str, old: str, moved: bool = True) -> str:
        return f"{self.scales[state]}*({old})" + (f" + ({self.shifts[state]})" if moved else "")
