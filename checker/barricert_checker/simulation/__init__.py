"""A problem in floats: its sets, its flow and its runs."""

from barricert_checker.search.layers import Program, compile_graph
from barricert_checker.simulation.dynamics import Context
from barricert_checker.simulation.escape import departure, escaping_run, find_escape
from barricert_checker.simulation.events import excesses
from barricert_checker.simulation.leaks import leaks
from barricert_checker.simulation.naming import in_mode, named
from barricert_checker.simulation.remarks import run_remarks
from barricert_checker.simulation.runs import Jumper, Runs, early_and_late
from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.steppers import jacobians
from barricert_checker.simulation.steps import Steps, joined
from barricert_checker.simulation.surfaces import TINY, Ball, Surface, Times, inputs_of, norms
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Policy, advance, simulate

__all__ = [
    "TINY",
    "Ball",
    "Context",
    "Jumper",
    "Policy",
    "Program",
    "Runs",
    "Shape",
    "Steps",
    "Surface",
    "System",
    "Times",
    "advance",
    "compile_graph",
    "departure",
    "early_and_late",
    "escaping_run",
    "excesses",
    "find_escape",
    "in_mode",
    "inputs_of",
    "jacobians",
    "joined",
    "leaks",
    "named",
    "norms",
    "run_remarks",
    "simulate",
]
