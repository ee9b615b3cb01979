"""Searches in floating point. They yield hints for the kernel, and prove nothing."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_checker.search.branching import Branching, Cells
    from barricert_checker.search.enclosing import enclose, float_bounds
    from barricert_checker.search.forms import Basis, Forms, affine, apply, basis, multiply
    from barricert_checker.search.highs import run_apart
    from barricert_checker.search.hunting import hunt
    from barricert_checker.search.layers import Program, compile_graph
    from barricert_checker.search.multipliers import best_multiple
    from barricert_checker.search.partition import halves
    from barricert_checker.search.shape import Mode
    from barricert_checker.search.task import Task
else:
    __all__, __getattr__ = deferred(
        __package__,
        forms="Basis Forms affine apply basis multiply",
        branching="Branching Cells",
        shape="Mode",
        layers="Program compile_graph",
        task="Task",
        multipliers="best_multiple",
        enclosing="enclose float_bounds",
        partition="halves",
        hunting="hunt",
        highs="run_apart",
    )
