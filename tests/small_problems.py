"""Problem files from a few short strings."""

from pathlib import Path

from barricert_formats.problem.reader import parse_problem

BENCHMARKS = Path(__file__).parent.parent / "benchmarks" / "problems"


def problem_text(dynamics, initial, unsafe, *, domain="[-2, 2]", top="", more=""):
    """`dynamics` maps states to expressions. `domain` is one range for all, or the lines of the table."""
    if domain.startswith("["):
        domain = "\n".join(f'"{state}" = {domain}' for state in dynamics)
    flow = "\n".join(f'"{state}" = "{expression}"' for state, expression in dynamics.items())
    tables = f"[dynamics]\n{flow}\n[domain]\n{domain}\n[[initial]]\n{initial}\n[[unsafe]]\n{unsafe}\n"
    return f"{top}\nstates = {list(dynamics)}\n{tables}{more}\n"


def problem(*arguments, **keywords):
    return parse_problem(problem_text(*arguments, **keywords))
