"""Reading a problem from standard TOML, as a certificate stores it. docs/problem-file.md describes the format."""

from collections.abc import Callable

from barricert_formats.model.problem import Problem
from barricert_formats.problem.assembly import assemble
from barricert_formats.problem.controllers import read_networks
from barricert_formats.problem.document import read_document
from barricert_formats.problem.entry import Entry
from barricert_formats.problem.namespace import Namespace

PROBLEM_FILE = "problem.toml"


def read_standard(root: Entry, source: str, controller: Callable[[str], bytes], default_name: str) -> Problem:
    """`controller` gives a model's bytes for its path as written. The problem's `files` hold just those models."""
    document = read_document(root, default_name)
    models, networks = read_networks(document, controller, root.locate)
    return assemble(Namespace(document, networks, root.locate), source, models)
