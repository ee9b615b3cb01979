"""One thing that simulation has shown of a problem."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation import System, in_mode, named


@dataclass(frozen=True)
class Finding:
    text: str
    remedy: str | None = None
    final: bool = False  # whether no search could succeed until the problem is changed


def state(system: System, point: np.ndarray, mode: int | None = None) -> str:
    """To about four digits."""
    words = named(system.problem.coordinates, point, 100 * system.radius)
    return words if mode is None else words + in_mode(system.problem, mode)


def share(distance: float) -> str:
    return f"{float(f'{100 * distance:.2g}'):g}% of the domain's radius"
