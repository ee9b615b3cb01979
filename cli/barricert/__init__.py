"""Prove that a dynamical system never reaches an unsafe state. docs/python.md describes these names."""

import typing as _typing

from barricert_checker import Counterexample, Escape, Training
from barricert_formats import VERSION as __version__
from barricert_formats import InputError, Problem
from barricert_formats import deferred as _deferred

if _typing.TYPE_CHECKING:
    from barricert.api import Result, check, import_problem, load_barrier, load_problem, train
    from barricert.barrier import Barrier, Controller
    from barricert.building import build_problem
else:  # the commands need none of these
    _, __getattr__ = _deferred(
        __package__,
        api="Result check import_problem load_barrier load_problem train",
        barrier="Barrier Controller",
        building="build_problem",
    )

__all__ = [
    "Barrier",
    "Controller",
    "Counterexample",
    "Escape",
    "InputError",
    "Problem",
    "Result",
    "Training",
    "__version__",
    "build_problem",
    "check",
    "import_problem",
    "load_barrier",
    "load_problem",
    "train",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
