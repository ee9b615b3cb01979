"""Problem files from a few short strings."""

from pathlib import Path

from barricert_formats.typed.reader import parse_problem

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


THERMOSTAT = """
states = ["T"]
domain = { T = [10, 35] }
modes.off = { where = ["T >= 18"], dynamics = { T = "-0.1*T" } }
modes.on = { where = ["T <= 29"], dynamics = { T = "-0.1*(T - 37)" } }
jumps = [{ from = "off", to = "on", where = ["T <= 19"] }, { from = "on", to = "off", where = ["T >= 29"] }]
initial = [{ mode = "off", box = { T = [19.5, 20] } }]
unsafe = [{ where = ["T >= 30"] }]
"""
BALL = """
states = ["h", "v"]
domain = { h = [-0.5, 3], v = [-8, 8] }
modes.air = { where = ["h >= 0"], dynamics = { h = "v", v = "-9.81" } }
jumps = [{ from = "air", to = "air", where = ["h == 0", "v <= 0"], reset = { v = "-0.8*v" } }]
initial = [{ box = { h = [0, 1], v = [-1, 1] } }]
unsafe = [{ where = ["h >= 2"] }]
"""
