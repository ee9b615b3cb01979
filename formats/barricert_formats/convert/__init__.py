"""Other tools' formats, and the writers of problems and networks."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_formats.convert.description import describe
    from barricert_formats.convert.formula_writer import write_formula
    from barricert_formats.convert.fossil import import_fossil
    from barricert_formats.convert.graph_writer import OPERATORS, write_graph, write_nodes
    from barricert_formats.convert.network_writer import Writer
    from barricert_formats.convert.problem_writer import problem_text
    from barricert_formats.convert.spaceex import Draft, draft_spaceex
else:
    __all__, __getattr__ = deferred(
        __package__,
        spaceex="Draft draft_spaceex",
        graph_writer="OPERATORS write_graph write_nodes",
        network_writer="Writer",
        description="describe",
        fossil="import_fossil",
        problem_writer="problem_text",
        formula_writer="write_formula",
    )
