"""Prove that a dynamical system never reaches an unsafe state. docs/python.md describes these names."""

from barricert.api import Result, check, import_problem, load_barrier, load_problem, train
from barricert.barrier import Barrier, Controller
from barricert.building import build_problem
from barricert_checker import Counterexample, Escape, Training
from barricert_formats import VERSION as __version__
from barricert_formats import InputError, Problem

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
