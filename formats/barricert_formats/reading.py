"""Reading problems as people type them, formulas and networks."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_formats.binary_file import read_file
    from barricert_formats.onnx import parse_network, read_network, self_contained
    from barricert_formats.onnx.protobuf import messages
    from barricert_formats.problem.controllers import load_controller
    from barricert_formats.problem.document import Document
    from barricert_formats.problem.entry import KeyPath, dotted
    from barricert_formats.problem.expression.names import FUNCTIONS, identity, is_pi
    from barricert_formats.problem.formula import read_formula
    from barricert_formats.typed.reader import interpret, parse_problem, read_problem
    from barricert_formats.typed.text_file import decode, read_text
else:
    __all__, __getattr__ = deferred(
        __package__,
        problem__document="Document",
        problem__expression__names="FUNCTIONS identity is_pi",
        problem__entry="KeyPath dotted",
        typed__text_file="decode read_text",
        typed__reader="interpret parse_problem read_problem",
        problem__controllers="load_controller",
        onnx__protobuf="messages",
        onnx="parse_network read_network self_contained",
        binary_file="read_file",
        problem__formula="read_formula",
    )
