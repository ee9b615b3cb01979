"""A problem in floats: its sets, its flow and its runs."""

from barricert_checker.simulation.dynamics import Context
from barricert_checker.simulation.escape import departure, escaping_run, find_escape
from barricert_checker.simulation.leaks import leaks
from barricert_checker.simulation.naming import in_mode, named
from barricert_checker.simulation.remarks import run_remarks
from barricert_checker.simulation.runs import Jumper, Runs, early_and_late
from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.steps import Steps, joined
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Policy, advance, simulate

__all__ = [
    "Context",
    "Jumper",
    "Policy",
    "Runs",
    "Shape",
    "Steps",
    "System",
    "advance",
    "departure",
    "early_and_late",
    "escaping_run",
    "find_escape",
    "in_mode",
    "joined",
    "leaks",
    "named",
    "run_remarks",
    "simulate",
]
