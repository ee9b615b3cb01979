"""Reading a barrier that is given as a formula."""

from hashlib import sha256

from barricert_formats.errors import InputError
from barricert_formats.model.graph import SWITCH, Apply, Network, pruned
from barricert_formats.model.problem import Problem
from barricert_formats.problem.controllers import read_networks
from barricert_formats.problem.entry import dotted
from barricert_formats.problem.namespace import COORDINATES, Namespace
from barricert_formats.wording import counted, listed

_PLACE = "the formula"


def read_formula(text: str, problem: Problem) -> Network:
    """The barrier, over the problem's coordinates. It may use the problem's parameters, vectors and definitions.

    Columns are parted by `;`: one for each mode, and with a goal perhaps as many again. A single one serves every mode.
    """
    texts, modes = text.strip().removesuffix(";").split(";"), len(problem.modes)
    if "[" in text:
        texts = [text]  # a matrix, which gets its own mend
    if len(texts) not in (1, modes, 2 * modes if problem.goals else 1):
        each = f", or one for each mode in the order {listed(mode.name for mode in problem.modes)}" * (modes > 1)
        raise InputError(f"{_PLACE}: ';' parts it into {counted(len(texts), 'column')}. Write one{each}")
    names = Namespace(
        problem.document,
        read_networks(problem.document, problem.files.__getitem__, dotted, stored=True)[1],
        lambda path: _PLACE if len(texts) == 1 else f"{_PLACE}, column {path[0]}",
    )
    outputs: list[int] = []
    for number, column in enumerate(texts, 1):
        outputs += names.nodes((number,), column, 1)
        mend = "A barrier may depend on the states alone, and on uncertain constants"
        names.confine((number,), outputs[-1:], {*COORDINATES, SWITCH}, mend)
    digest = sha256(text.encode(errors="replace")).hexdigest()
    network = pruned(names.builder.nodes, len(problem.coordinates), outputs * (modes if len(texts) == 1 else 1), digest)
    if any(isinstance(node, Apply) and node.function == SWITCH for node in network.graph):
        raise InputError(f"{_PLACE}: a barrier is continuous, and sign, if and atan2 can jump. Use abs, min or max")
    return network
