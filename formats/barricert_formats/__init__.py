"""Problem files, ONNX networks, proofs and certificate folders, read into plain immutable data."""

from typing import TYPE_CHECKING

from barricert_formats.errors import InputError
from barricert_formats.faces import deferred
from barricert_formats.model.approximate import approximate, nearest, node_value
from barricert_formats.model.builder import HALF, ONE, ZERO, Builder
from barricert_formats.model.graph import (
    FUNCTIONS,
    PARTIAL_FUNCTIONS,
    SWITCH,
    Affine,
    Apply,
    Graph,
    Input,
    Network,
    Node,
    Pi,
    Product,
    needed,
    operands,
)
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Jump, Problem, Range, Region
from barricert_formats.model.proof import Choice, Cut, Descent, Leaf, Proof, Sign, Step, Tree
from barricert_formats.wording import counted, listed, printable, quoted, shortened, suggestion

if TYPE_CHECKING:
    from barricert_formats.model.tube import GENERATORS, HALVINGS, ROWS, Haven, Piece, Pieces, Plan, Tube
else:
    _, __getattr__ = deferred(__package__, model__tube="GENERATORS HALVINGS ROWS Haven Piece Pieces Plan Tube")

VERSION = "0.1.0"
__all__ = [
    "FUNCTIONS",
    "GENERATORS",
    "HALF",
    "HALVINGS",
    "ONE",
    "PARTIAL_FUNCTIONS",
    "ROWS",
    "SWITCH",
    "VERSION",
    "ZERO",
    "Affine",
    "Apply",
    "Builder",
    "Choice",
    "Cut",
    "Descent",
    "Graph",
    "Haven",
    "Input",
    "InputError",
    "Jump",
    "Leaf",
    "Network",
    "Node",
    "Pi",
    "Piece",
    "Pieces",
    "Plan",
    "Problem",
    "Product",
    "Proof",
    "Range",
    "Region",
    "Sign",
    "Step",
    "Tree",
    "Tube",
    "approximate",
    "counted",
    "deferred",
    "listed",
    "nearest",
    "needed",
    "node_value",
    "numeral",
    "operands",
    "printable",
    "quoted",
    "shortened",
    "suggestion",
]
