"""Joining the float search to the kernel: the search proposes, and the kernel decides."""

from barricert_checker.proving.deciding import PRECISION, Decision, cells, decide
from barricert_checker.proving.screening import screen

__all__ = ["PRECISION", "Decision", "cells", "decide", "screen"]
