"""Joining the float search to the kernel: the search proposes, and the kernel decides."""

from barricert_checker.proving.deciding import PRECISION, Decision, decide, proof_cells
from barricert_checker.proving.overhang import starts_inside
from barricert_checker.proving.screening import screen
